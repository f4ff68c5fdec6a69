"""Labels, demographics, filters and anchors."""

import numpy as np
import pandas as pd
import pytest

from hbppl import HbpplError, HbpplWarning, simulate_study
from hbppl.reading.read import read

pytestmark = pytest.mark.filterwarnings("error")

PEOPLE = pd.DataFrame(
    {
        "id": [16, 13, 10, 7, 4, 1],
        "age": [60, 50, 40, 30, 20, 10],
        "income": ["$1,000 or less", "more", "more", "most", "$1,000 or less", "most"],
    }
)


def test_labels_name_and_order_levels(choices):
    sizes = pd.DataFrame({"attribute": "Size", "level": [3, 1, 2], "label": ["20 oz", "8 oz", "12 oz"]})
    study = read(choices, labels=sizes)
    assert study.attributes[1].levels == ("8 oz", "12 oz", "20 oz")
    assert list(study.values[:, 1]) == list(choices["size"])
    assert list(read(choices, labels=sizes, linear="size").values[:, 1]) == list(
        choices["size"].map({1: 8, 2: 12, 3: 20})
    )
    study = read(choices, labels=pd.DataFrame({"attribute": "brand", "label": ["None", "NA", "Café"]}))
    assert study.attributes[0].levels == ("None", "NA", "Café")
    assert list(study.to_frame()["brand"]) == list(choices["brand"])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"attribute": "size", "level": [1, 2], "label": ["S", "M"]}, "size is '3', which the labels do not"),
        ({"attribute": "size", "level": [1, 2, 3], "label": ["S", "M", "M"]}, "repeats a level or a label"),
        ({"attribute": "colour", "level": [1, 2], "label": ["red", "blue"]}, "labels colour, but"),
        ({"levels": ["S", "M", "L"]}, "bare list"),
    ],
)
def test_labels_that_do_not_fit(labels, message, choices):
    with pytest.raises(HbpplError, match=message):
        read(choices, labels=pd.DataFrame(labels))


def test_demographics_join_by_id_even_without_leading_zeros(choices):
    demographics = read(choices, demographics=PEOPLE).demographics
    assert list(demographics["age"]) == [10, 20, 30, 40, 50, 60]
    assert demographics.loc["013", "income"] == "more"


def test_a_respondent_without_demographics_has_blanks(choices):
    study = read(choices, demographics=PEOPLE[1:])
    assert study.demographics.loc["016"].isna().all()
    with pytest.warns(HbpplWarning, match="1 respondent with no age: 016"):
        assert read(choices, demographics=PEOPLE[1:], filter="age != 10").num_respondents == 4


@pytest.mark.parametrize(
    ("people", "message"),
    [(PEOPLE.assign(id=range(100, 106)), "No id in"), (PEOPLE.assign(id=4), "repeats respondent 4")],
)
def test_demographics_that_do_not_join(people, message, choices):
    with pytest.raises(HbpplError, match=message):
        read(choices, demographics=people)


@pytest.mark.parametrize(
    ("conditions", "kept"),
    [
        ("age >= 50", ("013", "016")),
        ("age = 10,20", ("001", "004")),
        ("income = $1,000 or less", ("004", "016")),
        (["Income != MORE, most", "age < 30"], ("004",)),
    ],
)
def test_a_filter_keeps_a_subgroup(conditions, kept, choices):
    study = read(choices, demographics=PEOPLE, filter=conditions)
    assert study.respondents == tuple(study.demographics.index) == kept
    assert list(study.response) == list(choices.loc[choices["id"].isin(kept), "choice"])


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("age > 99", "No respondent"),
        ("income = none", "its values are"),
        ("income < 3", "compares text"),
        ("sex = f", "described by age, income"),
        ("age", "Write it as"),
    ],
)
def test_bad_filters(condition, message, choices):
    with pytest.raises(HbpplError, match=message):
        read(choices, demographics=PEOPLE, filter=condition)


def test_anchors_by_column_or_by_row():
    frame = simulate_study("maxdiff", respondents=2, concepts=3, attributes={"item": "abcd"}, seed=0)[
        0
    ].to_frame()
    wide = pd.DataFrame({"id": [2, 1], "c": ["yes", "no"], "a": [None, 1]})
    expected = [[1, -1, 0, -1], [-1, -1, 1, -1]]
    np.testing.assert_equal(read(frame, anchors=wide).anchors, expected)
    np.testing.assert_equal(read(frame, anchors=wide.melt("id")).anchors, expected)
    with pytest.raises(HbpplError, match="'z', which is not an item"):
        read(frame, anchors=wide.assign(z=1))
