"""SPSS, Stata and R files."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

from hbppl import HbpplError, HbpplWarning
from hbppl.reading.read import read
from hbppl.reading.tables.column import Column

pytestmark = pytest.mark.filterwarnings("error::hbppl.HbpplWarning")

SIZES = {1: "small", 2: "medium", 3: "large"}
CONCEPTS = {1: "Concept 1", 2: "Concept 2", 3: "Concept 3", 4: "None of these"}


@pytest.fixture
def write(tmp_path):
    def write_file(frame, name="data.sav", missing=None, **labels):
        path = tmp_path / name
        if name.endswith(".dta"):
            pyreadstat.write_dta(frame, path, variable_value_labels=labels)
        elif name.endswith(".por"):
            pyreadstat.write_por(frame, path)
        elif name.endswith(".rds"):
            rdata.write_rds(path, frame)
        else:
            compress = name.endswith(".zsav")
            pyreadstat.write_sav(
                frame, path, variable_value_labels=labels, missing_ranges=missing, compress=compress
            )
        return path

    return write_file


def sized(frame):
    return frame.assign(size=pd.Categorical(frame["size"].map(SIZES), list(SIZES.values())))


def chosen(frame):
    return frame.loc[frame["choice"] == 1, "concept"].to_numpy()


@pytest.mark.parametrize("name", ["data.sav", "data.zsav", "data.dta"])
def test_labels_name_levels_and_leave_the_roles_numbers(name, choices, write, assert_same):
    tasks = {number: f"Task {number}" for number in range(1, 5)}
    path = write(choices, name, size=SIZES, concept=CONCEPTS, task=tasks, choice={0: "Left", 1: "Taken"})
    assert_same(read(path), read(sized(choices)))


def test_a_portable_file(choices, write):
    frame = choices.drop(columns="brand")
    path = write(frame, "data.por")
    np.testing.assert_equal(read(path).values, read(frame).values)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(HbpplError, match=r"data\.por is a damaged SPSS file"):
        read(path)


@pytest.mark.parametrize(
    ("codes", "labels"),
    [
        ((2, 1), {1: "Yes", 2: "No"}),
        ((1, 2), {1: "Not chosen", 2: "Chosen"}),
        ((2, 1), {1: "gewählt", 2: "nicht gewählt"}),
    ],
)
def test_yes_and_no_outrank_their_codes(codes, labels, choices, write, assert_same):
    frame = choices.assign(choice=np.take(codes, choices["choice"]))
    assert_same(read(write(frame, choice=labels)), read(choices))


@pytest.mark.parametrize("labels", [CONCEPTS, {1: "Left", 2: "Middle", 3: "Right", 4: "Neither"}])
def test_labelled_answers_beside_a_labelled_design(labels, choices, write, assert_same):
    design = choices[:12].drop(columns=["id", "choice"])
    answers = pd.DataFrame(chosen(choices).reshape(6, 4), columns=["q1", "q2", "q3", "q4"])
    answers = answers.assign(id=range(1, 7), q2=[4, 1, 4, 2, 3, 1])
    data = write(answers, **dict.fromkeys(["q1", "q2", "q3", "q4"], labels))
    study = read(data, design=write(design, "design.dta", size=SIZES))
    assert_same(study, read(answers, design=sized(design)))


@pytest.mark.parametrize("labels", [{1: "Never", 9: "Surely"}, dict(enumerate("abcdefghi", 1))])
def test_a_labelled_scale_with_a_missing_code(labels, choices, write, assert_same):
    frame = choices.drop(columns=["choice", "concept", "task"]).assign(rating=np.arange(72) // 2 % 9 + 1.0)
    coded = frame.assign(rating=frame["rating"].mask(frame.index == 5, 99))
    path = write(coded, missing={"rating": [99]}, rating=labels | {99: "No answer"})
    assert_same(read(path), read(frame.drop(index=5)))


def test_a_slope_takes_the_amounts_in_the_labels(choices, write):
    path = write(choices, size={1: "$10", 2: "$25", 3: "$70"})
    assert list(read(path, linear="size").values[:, 1]) == list(choices["size"].map({1: 10, 2: 25, 3: 70}))


@pytest.mark.parametrize(
    ("shift", "labels", "levels"),
    [
        (-1, {0: "z", 1: "y", 2: "x"}, ("z", "y", "x")),
        (0, {1: "Size 1", 2: "Size 2", 3: "Size 3"}, ("Size 1", "Size 2", "Size 3")),
        (0, {1: "a", 3: "b", 4: "unused"}, ("a", "2", "b")),
        (0, {1: "a", 2: "a", 3: "b"}, ("a (1)", "a (2)", "b")),
        (-1, {2: "most"}, ("0", "1", "most")),
    ],
)
def test_every_code_is_a_level_of_its_own(shift, labels, levels, choices, write):
    study = read(write(choices.assign(size=choices["size"] + shift), size=labels))
    assert study.attributes[1].levels == levels
    assert list(study.values[:, 1]) == list(choices["size"])


@pytest.mark.parametrize("zero", [{}, {0: "Keine Auswahl"}])
def test_a_none_concept_of_zeros(zero, choices, write):
    frame = choices.drop(columns="brand")
    none = frame[frame["concept"] == 1].assign(concept=4, size=0, price=0, choice=0)
    study = read(write(pd.concat([frame, none]), size=SIZES | zero))
    assert list(study.is_none) == [False, False, False, True] * 24
    assert study.attributes[0].levels == ("small", "medium", "large")


def test_a_file_of_labels_outranks_value_labels(choices, write):
    labels = pd.DataFrame({"attribute": "size", "level": [1, 2, 3], "label": ["S", "M", "L"]})
    study = read(write(choices, size=SIZES), labels=write(labels, "labels.dta"))
    assert study.attributes[1].levels == ("S", "M", "L")


def test_demographics_and_products(choices, write, known):
    people = pd.DataFrame({"id": [1, 4, 7, 10, 13, 16], "area": [1, 2] * 3, "age": [20, 30, 99, 50, 60, 70]})
    path = write(people, missing={"age": [99]}, area={1: "Area 1", 2: "Area 2"}, age={99: "Refused"})
    demographics = read(choices, demographics=path).demographics
    assert list(demographics["area"][:2]) == ["Area 1", "Area 2"]
    np.testing.assert_equal(demographics["age"].to_numpy()[:3], [20, 30, np.nan])
    products = write(pd.DataFrame({"a": [2, 1]}), a={1: "Model 1", 2: "Model 2"})
    result = known({"a": ["Model 1", "Model 2"]}, [[1]])
    assert list(result.simulate(products, rule="utility")["utility"]) == [-1, 1]


def test_statas_single_precision_keeps_the_typed_number(choices, tmp_path):
    frame = choices.assign(price=np.float32(choices["size"] + 0.99)).drop(columns=["brand", "size"])
    frame.to_stata(tmp_path / "data.dta", write_index=False)
    assert read(tmp_path / "data.dta").attributes[0].levels == ("1.99", "2.99", "3.99")


def test_a_comma_in_a_label_changes_no_stored_number(choices, write):
    frame = choices.assign(price=choices["price"].map({0.5: 1.125, 2.25: 2.125, 10: 3.125}))
    study = read(write(frame, size={1: "0,5", 2: "1,5", 3: "4,5"}), linear="price")
    assert study.values[:, 2].max() == 3.125


def test_stacked_columns_share_their_labels():
    first = Column.of_values("a1", np.array([3, 3])).with_value_labels(SIZES)
    stacked = Column.stacked("a", [first, Column.of_values("a2", np.array([1, 2]))])
    assert list(stacked.texts) == ["small", "medium", "large"]
    assert list(stacked.numbers[stacked.codes]) == [3, 1, 3, 2]
    other = Column.of_values("a2", np.array([3, 1])).with_value_labels({1: "red", 3: "blue"})
    stacked = Column.stacked("a", [first, other])
    assert list(stacked.texts[stacked.codes]) == ["large", "blue", "large", "red"]


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_factors_keep_their_order(compression, choices, tmp_path, assert_same):
    frame = sized(choices).astype({"id": object, "brand": object})
    saved = frame.assign(choice=frame["choice"] == 1, concept=pd.Categorical(frame["concept"].map(CONCEPTS)))
    rdata.write_rds(tmp_path / "data.rds", saved, compression=compression)
    assert_same(read(tmp_path / "data.rds"), read(frame))


def test_a_workspace_with_several_frames(choices, tmp_path, assert_same):
    path, frame = tmp_path / "all.RData", choices.astype({"id": object, "brand": object})
    people = pd.DataFrame({"id": [1, 4, 7, 10, 13, 16], "age": range(6)})
    rdata.write_rda(path, {"pilot": frame[:24].copy(), "main": frame, "demographics": people, "seed": 1})
    with pytest.raises(HbpplError, match=r"data frames pilot, main, demographics.*`sheet`"):
        read(path)
    study = read(path, sheet="main", demographics=path)
    assert_same(study, read(choices))
    assert list(study.demographics["age"]) == list(range(6))
    rdata.write_rda(path, {"seed": 1})
    with pytest.raises(HbpplError, match="holds no data frame"):
        read(path)


@pytest.mark.parametrize("name", ["data.sav", "data.zsav", "data.dta", "data.rds"])
def test_damaged_files(name, choices, write):
    path = write(choices.drop(columns=["brand"]).astype(float), name)
    content = path.read_bytes()
    for damaged in (content[:40], content[: len(content) * 3 // 4], b"\0\1" + content[2:]):
        path.write_bytes(damaged)
        with pytest.raises(HbpplError, match=f"{name} is (a )?damaged"):
            read(path)


def test_a_stata_file_that_lost_its_labels(choices, tmp_path):
    path, frame = tmp_path / "data.dta", choices.drop(columns="brand")
    frame.to_stata(path, write_index=False, value_labels={"size": SIZES}, version=118)
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(HbpplError, match="ends too early"):
        read(path)
    frame.to_stata(path, write_index=False, value_labels={"size": SIZES}, version=114)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.warns(HbpplWarning, match="names value labels for size but does not hold them"):
        read(path)


def test_a_file_of_one_table_has_no_sheets(choices, write):
    with pytest.raises(HbpplError, match="`sheet` does not apply"):
        read(write(choices), sheet="main")
