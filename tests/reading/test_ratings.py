import numpy as np
import pandas as pd
import pytest

from hbppl import HbpplError, HbpplWarning
from hbppl.reading.read import read

pytestmark = pytest.mark.filterwarnings("error")

CARDS = pd.DataFrame({"brand": [1, 2, 1, 2], "price": [1, 1, 2, 2]})
RATINGS = pd.DataFrame([["a", 1, 5, 9, 5], ["b", 3, None, 3, 7]], columns=["id", "c1", "c2", "c3", "c4"])
RANKS = pd.DataFrame([[2, 3, 1, 4], [4, 1, 2, 3]], columns=["c1", "c2", "c3", "c4"])


def regression(cases=5, rows=4):
    rng = np.random.default_rng(0)
    columns = {name: rng.normal(size=cases * rows) for name in ("x1", "x2", "y")}
    return pd.DataFrame({"case": np.tile(np.arange(cases), rows), **columns})


def test_rows_of_a_case_need_not_be_adjacent():
    frame = regression()
    study = read(frame)
    assert (study.model, study.cards, study.raw_response) == ("linear", False, False)
    assert [attribute.kind for attribute in study.attributes] == ["linear", "linear"]
    assert list(study.response) == list(frame.sort_values(["case", "x1"])["y"])


@pytest.mark.parametrize(("raw", "expected"), [("all", True), ("x1,x2", True), ("y", True), ("x1", False)])
def test_raw_response(raw, expected):
    assert read(regression(), raw=raw).raw_response == expected


def test_one_row_a_case_keeps_its_predictors():
    with pytest.warns(HbpplWarning, match="one task"):
        study = read(regression(rows=1), model="linear", response="y", raw="all", intercept=False)
    assert len(study.attributes) == 2


def test_a_choice_among_outcomes():
    frame = regression().assign(z=lambda f: -f["y"])
    assert sorted(read(frame, response="z", attributes="x1,x2").response) == sorted(frame["z"])


def test_other_outcomes_are_no_predictors():
    study = read(regression().assign(y2=lambda f: f["y"] ** 2), response="y2")
    assert [attribute.name for attribute in study.attributes] == ["x1", "x2"]


def test_missing_ratings_are_skipped():
    study = read(RATINGS, design=CARDS)
    assert study.cards
    assert list(study.response) == [1, 5, 9, 5, 3, 3, 7]
    assert list(study.task_label[4:]) == ["1", "3", "4"]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"best": "low"}, [9, 5, 1]),
        ({"recode": "zero-centred"}, [-4, 0, 4]),
        ({"recode": "logit"}, [-np.log(9), 0, np.log(9)]),
        ({"recode": "zero-centered", "best": "low", "scale": "0,12"}, [5, 1, -3]),
    ],
)
def test_direction_and_recodes(options, expected):
    assert read(RATINGS, design=CARDS, **options).response[:3] == pytest.approx(expected)


def test_an_answer_off_the_scale():
    with pytest.raises(HbpplError, match=r"respondent a, task 3.*9 is off the scale"):
        read(RATINGS, design=CARDS, scale=(1, 7))


def test_ranks_are_never_silently_ratings():
    with pytest.warns(HbpplWarning, match="ranks, with 1 the best"):
        assert list(read(RANKS, design=CARDS).response[:4]) == [3, 2, 4, 1]
    assert list(read(RANKS, design=CARDS, answers="ranks").response[:4]) == [3, 2, 4, 1]
    assert list(read(RANKS, design=CARDS, best="high").response[:4]) == [2, 3, 1, 4]


def test_a_card_sort_lists_cards_from_best_to_worst():
    assert list(read(RANKS, design=CARDS, answers="card-sort").response[:4]) == [2, 4, 3, 1]
    with pytest.raises(HbpplError, match="row 1: a card sort"):
        read(RANKS.replace(3, 2), design=CARDS, answers="card-sort")


def test_paired_comparisons(assert_same):
    design = pd.concat([CARDS.assign(concept=1), CARDS[::-1].reset_index(drop=True).assign(concept=2)])
    design = design.rename_axis("task")
    with pytest.raises(HbpplError, match="`answers`"):
        read(RATINGS, design=design)
    study = read(RATINGS, design=design, answers="pairs", recode="zero-centred")
    assert set(study.task_size) == {2}
    assert list(study.response[:6]) == [0, -4, 0, 0, 0, 4]
    assert_same(read(study.to_frame()), study)
