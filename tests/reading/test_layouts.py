"""The seam by which a layout is added, tried with a small layout that has one row per task."""

import numpy as np
import pandas as pd
import pytest

from hbppl import HbpplError
from hbppl.reading.assembly.long_table import LongTable
from hbppl.reading.layouts import choose
from hbppl.reading.layouts.layout import Claim, Layout, Strength
from hbppl.reading.read import read, read_study_or_design
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.table import Table, find
from hbppl.study.unanswered import UnansweredDesign


def claim_sides(source):
    if find(source.table.columns, "left_price"):
        return Claim("two sides per row", Strength.PATTERN, "it has the column left_price")
    return None


def unfold_sides(source):
    wide = source.table
    sides = [[wide.named(f"{side}_{name}", "") for side in ("left", "right")] for name in ("price", "score")]
    price, score = Column.stacked("price", sides[0]), Column.stacked("score", sides[1])
    side = Column.of_values("side", np.tile([1, 2], len(wide)))
    rest = tuple(column for column in wide.columns if not column.name.startswith(("left_", "right_")))
    repeated = Table(wide.name, rest, wide.row_numbers).take(np.repeat(np.arange(len(wide)), 2))
    table = Table(wide.name, (*repeated.columns, side, price, score), repeated.row_numbers)
    return LongTable(table, roles={"concept": side}, attributes=(price, score))


@pytest.fixture
def sides(monkeypatch):
    others = [layout for layout in choose.LAYOUTS if layout is not choose.ROW_PER_TASK]
    monkeypatch.setattr(choose, "LAYOUTS", (*others, Layout(claim_sides, unfold_sides)))
    return pd.DataFrame(
        {
            "person": ["a", "a", "b", "b"],
            "question": [1, 2, 1, 2],
            "age": [30, 30, 45, 45],
            "left_price": ["10", "20", "30", "10"],
            "right_price": ["20", "30", "10", "30"],
            "left_score": [1, 2, 3, 1],
            "right_score": [2, 1, 1, 3],
            "picked": [2, 1, 1, 2],
        }
    )


def test_the_roles_that_a_layout_leaves_open_are_found(sides, save):
    study = read(save(sides), response="picked", linear="price")
    assert study.notes[0] == "Read data.csv as two sides per row, because it has the column left_price."
    assert study.respondents == ("a", "b")
    assert [attribute.name for attribute in study.attributes] == ["price", "score"]
    assert study.values[:, 0].tolist() == [10, 20, 20, 30, 30, 10, 10, 30]
    assert study.response.tolist() == [0, 1, 1, 0, 1, 0, 0, 1]
    assert study.demographics["age"].tolist() == [30, 45]


def test_a_known_attribute_is_not_taken_for_the_answer(sides):
    with pytest.raises(HbpplError, match="no column that is clearly the answer"):
        read(sides)


def test_errors_name_the_row_and_the_column_of_the_users_file(sides, save):
    sides.loc[2, "right_price"] = "ten"
    with pytest.raises(HbpplError, match=r"data.csv, row 2 \(respondent b, task 1\): right_price is 'ten'"):
        read(save(sides.iloc[[2, 0, 3, 1]]), response="picked", linear="price")


def test_two_equal_claims_are_refused_with_the_evidence_for_each(sides):
    with pytest.raises(HbpplError, match=r"Lighthouse.*group_random1; or as two sides.*left_price"):
        read(sides.assign(group_random1=1))


def test_a_signature_outranks_a_pattern(save):
    shown = ",".join(f"f.{task}.{concept}_CBCONJOINT" for task in (1, 2) for concept in (1, 2))
    export = f"ResponseId,group_random1,C1,C2,{shown}\nR1,x,1,2,a,b,b,c\nR2,y,2,2,c,b,a,c\n"
    assert "Qualtrics" in read(save(export)).notes[0]
    with pytest.raises(HbpplError, match=r"row 3: f.2.1_CBCONJOINT is blank"):
        read(save(export.replace("b,a,c", "b,,c")))


def test_a_design_has_a_type_of_its_own(choices):
    frame = choices.drop(columns="choice").rename(columns={"id": "Version"})
    design = read_study_or_design(frame, {"linear": "price"})
    assert isinstance(design, UnansweredDesign)
    study = read(choices, linear="price")
    assert (design.versions, design.attributes) == (study.respondents, study.attributes)
    np.testing.assert_equal(design.values, study.values)
    with pytest.raises(HbpplError, match="is a design and holds no answers"):
        read(frame)
