import numpy as np
import pandas as pd
import pytest

from hbppl import HbpplError, HbpplWarning
from hbppl.reading.read import read

pytestmark = pytest.mark.filterwarnings("error")


def with_cell(frame, row, column, value):
    frame = frame.astype(object)
    frame.loc[row, column] = value
    return frame


def with_none(frame, cell=0):
    none = frame[frame["concept"] == 1].assign(concept=4, brand=cell, size=cell, price=cell, choice=0)
    return pd.concat([frame, none], ignore_index=True)


def kinds(study):
    return [attribute.kind for attribute in study.attributes]


@pytest.mark.parametrize(
    ("headers", "tool"),
    [
        (("respID", "qID", "altID", "choice"), "cbcTools"),
        (("RESPONDENT_ID", "CHOICE_SET", "LABEL", "CHOICE_INDICATOR"), "Conjointly"),
        (("PARTICIPANT", "QES", "ALT", "CHOICE"), "Conjointly"),
        (("id", "chid", "alt", "choice"), "xlogit"),
        (("Befragter", "Aufgabe", "Konzept", "Wahl"), "id = Befragter, task = Aufgabe, concept = Konzept"),
    ],
)
def test_layouts_of_other_tools(headers, tool, choices, assert_same):
    study = read(choices.rename(columns=dict(zip(("id", "task", "concept", "choice"), headers, strict=True))))
    assert_same(study, read(choices))
    assert tool in " ".join(study.notes)


def test_cbctools_bookkeeping_and_no_choice(choices, assert_same):
    frame = with_none(choices, np.nan).rename(columns={"id": "respID", "task": "qID", "concept": "altID"})
    frame.insert(0, "profileID", frame.index % 17)
    frame = frame.assign(obsID=frame.groupby(["respID", "qID"]).ngroup(), no_choice=frame["altID"] // 4)
    assert_same(read(frame), read(with_none(choices)))


def test_choicemodelr_answer_on_the_first_row(choices, assert_same):
    chosen = (choices["concept"] * choices["choice"]).groupby(choices.index // 3).transform("sum")
    frame = choices.assign(choice=chosen.where(choices["concept"] == 1, 0))
    assert_same(read(frame[::-1]), read(choices))
    assert_same(read(choices.assign(choice=chosen)), read(choices))
    study = read(with_cell(frame, 0, "choice", 4))
    assert list(study.response[:4]) == list(study.is_none[:4]) == [0, 0, 0, 1]


@pytest.mark.parametrize("numbers", [(0, 1, 2), (1, 3, 4), (2, 3, 4)])
def test_the_answer_names_a_concept_by_its_own_number(numbers, choices, assert_same):
    concept = np.tile(numbers, 24)
    frame = choices.assign(concept=concept, choice=np.repeat(concept[choices["choice"] == 1], 3))
    assert_same(read(frame), read(choices))
    assert read(with_cell(frame, [0, 1, 2], "choice", None)).num_tasks == 23


def test_a_concept_that_a_task_lacks_shifts_no_answer(choices, assert_same):
    chosen = np.repeat(choices.loc[choices["choice"] == 1, "concept"].to_numpy(), 3)
    shown = (choices["concept"] > 1) | (chosen == 1)
    # Concept 1 is chosen wherever it is shown, which would earn a warning if its role were a guess.
    told = {"concept": "concept", "attributes": "brand,size,price"}
    assert_same(read(choices.assign(choice=chosen)[shown], **told), read(choices[shown], **told))
    study = read(choices.assign(choice=np.where(choices["task"] == 1, 4, chosen))[shown], **told)
    assert list(study.response[study.is_none]) == [1, 0, 0, 0] * 6


def test_the_answer_is_a_position_where_it_is_no_concepts_number(choices, assert_same):
    chosen = np.repeat(choices.loc[choices["choice"] == 1, "concept"].to_numpy(), 3)
    for concept in (choices["concept"] - 1, choices.index + 1, np.tile(list("abc"), 24)):
        assert_same(read(choices.assign(concept=concept, choice=chosen)), read(choices))


def test_ragged_tasks_with_gaps(choices):
    frame = choices.drop(choices.index[:3]).assign(task=lambda f: f["task"] * 5)
    study = read(frame.drop(frame.index[frame["choice"] == 0][0]))
    assert list(study.task_label[:4]) == ["10", "15", "20", "5"]
    assert list(study.task_size[:2]) == [2, 3]


@pytest.mark.parametrize("cell", [0, None, "None"])
def test_a_none_concept(cell, choices):
    study = read(with_none(choices, cell), linear="price")
    assert list(study.is_none) == [False, False, False, True] * 24
    assert np.isnan(study.values[study.is_none]).all()
    assert study.attributes[1].levels == ("1", "2", "3")


def test_zero_is_absent_among_codes_and_a_level_among_amounts(choices):
    frame = with_cell(with_cell(choices, [0, 1, 2], "size", 0), 5, "price", 0)
    study = read(frame)
    assert np.isnan(study.values[0, 1])
    assert study.attributes[2].levels[0] == "0"
    assert read(frame, part_worth="size").attributes[1].levels == ("0", "1", "2", "3")


def test_codes_from_zero_are_not_taken_for_none(make_choices):
    frame = make_choices(30).drop(columns="brand")
    with pytest.warns(HbpplWarning, match="0 was taken for a level"):
        study = read(frame.assign(size=frame["size"] - 1, price=frame["price"].rank(method="dense") - 1))
    assert not study.has_none
    assert study.attributes[0].levels == ("0", "1", "2")


def test_raw_all_keeps_a_row_of_zeros(choices):
    study = read(with_none(choices).drop(columns="brand"), raw="all")
    assert not study.has_none
    assert list(study.values[3]) == [0, 0]


def test_kinds_of_numeric_columns(choices):
    rng = np.random.default_rng(1)
    frame = choices.assign(wifi=rng.integers(2, size=72), side=rng.choice([-1, 1], 72), km=rng.random(72))
    assert kinds(read(frame)) == ["levels", "levels", "levels", "raw", "raw", "linear"]
    assert kinds(read(frame.drop(columns=["brand", "size"]))) == ["linear", "raw", "raw", "linear"]
    assert kinds(read(frame, log_linear="PRICE", linear=["size"]))[1:3] == ["linear", "log-linear"]


def test_a_slope_on_amounts_with_a_unit(choices):
    study = read(choices.assign(price=choices["price"].map("${:,.2f}".format)), linear="price")
    assert list(study.values[:, 2]) == list(choices["price"])


@pytest.mark.parametrize(
    ("texts", "amounts"),
    [(("Rs.50", "Rs.500", "Rs.1,000"), (50, 500, 1000)), (("$.50", "$.99", "$1.50"), (0.5, 0.99, 1.5))],
)
def test_the_point_of_an_abbreviation_is_no_decimal_point(texts, amounts, choices):
    study = read(choices.assign(price=np.tile(texts, 24)), linear="price", decimal="point")
    assert tuple(study.values[:3, 2]) == amounts


def test_respondent_columns_are_no_attributes(choices):
    person = choices["id"].astype(int)
    study = read(choices.assign(age=person + 20, weights=person / 2, holdout=choices["task"] // 4))
    assert len(study.attributes) == 3
    assert list(study.demographics["age"]) == [21, 24, 27, 30, 33, 36]
    assert list(study.weights) == [0.5, 2, 3.5, 5, 6.5, 8]
    assert set(study.task_label[study.is_holdout]) == {"4"}
    with pytest.raises(HbpplError, match="price changes within a respondent"):
        read(choices, covariates="price")


def test_best_worst_and_dual_response(choices):
    worst = choices["choice"].groupby(choices.index // 3).transform(lambda c: np.roll(c, 1))
    frame = choices.assign(choice=choices["choice"] - worst, buy=choices["task"] % 2 + 1)
    study = read(frame, would_buy="buy")
    assert (study.model, list(study.response)) == ("choice", list(frame["choice"]))
    assert list(study.would_buy[:4]) == [0, 1, 0, 1]
    assert read(frame.drop(columns=["size", "price", "buy"])).model == "maxdiff"


def test_allocations(choices):
    frame = choices.assign(choice=np.tile([5, 0, 5], 24))
    with pytest.warns(HbpplWarning, match="concept .* predicts the choices"):
        study = read(with_cell(frame, [3, 5], "choice", 0))
    assert (study.model, study.num_tasks) == ("allocation", 23)
    assert any("1 all-zero task" in note for note in study.notes)
    with pytest.raises(HbpplError, match=r"row 14 \(respondent 004, task 1\).*negative"):
        read(with_cell(frame, 13, "choice", -2), model="allocation")
    with pytest.raises(HbpplError, match=r"model=.allocation.*model=.linear"):
        read(choices.assign(choice=np.arange(72) % 7 + 1))


def test_an_unanswered_task_is_reported(choices):
    with pytest.warns(HbpplWarning, match=r"1 task with no chosen concept.*respondent 001, task 2"):
        assert read(with_cell(choices, [3, 4, 5], "choice", 0)).num_tasks == 23
    assert read(with_cell(choices, [3, 4, 5], "choice", None)).num_tasks == 23


def test_a_constant_attribute_is_reported_or_refused(choices):
    with pytest.warns(HbpplWarning, match="colour is red throughout"):
        assert len(read(choices.assign(colour="red")).attributes) == 3
    with pytest.raises(HbpplError, match="colour is red throughout"):
        read(choices.assign(colour="red"), attributes="brand,colour")


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda f: with_cell(f, [3, 4], "choice", 1), {}, r"row 5 \(respondent 001, task 2\).*more than one"),
        (lambda f: with_cell(f, 7, "choice", 7), {}, r"row 9.*the answer is 7"),
        (lambda f: with_cell(f, 7, "choice", "x"), {}, r"row 9: choice is 'x'"),
        (lambda f: with_cell(f, 7, "choice", None), {}, r"row 9.*answer is blank"),
        (lambda f: with_cell(f, 7, "brand", None), {}, r"row 9.*brand is blank"),
        (lambda f: with_cell(f, 7, "size", "NA"), {}, r"row 9.*size is NA.*`part_worth`"),
        (lambda f: with_cell(f, 7, "size", "2x"), {}, r"row 9.*size is '2x'"),
        (lambda f: with_cell(f, 7, "id", None), {}, r"row 9: id is blank"),
        (lambda f: pd.concat([f, f[7:8]]), {}, r"row 74.*repeats the concept in row 9"),
        (lambda f: pd.concat([f, f[7:8]]).drop(columns="concept"), {}, r"row 74.*repeats"),
        (lambda f: f[:-2], {}, r"row 71.*only concept"),
        (lambda f: f.assign(id=f.index // 3), {}, r"one task.*`id`"),
        (lambda f: f.assign(why=[f"remark {n}" for n in f.index]), {}, r"why.*free text.*`attributes`"),
        (lambda f: f.drop(columns="task").rename(columns={"concept": "x"}), {}, "`task`"),
        (lambda f: f.rename(columns={"size": "rating", "choice": "pick"}), {}, "rating or pick.*`response`"),
        (lambda f: f, {"id": "task"}, "`id` and `task`"),
        (lambda f: f, {"linear": "prize"}, "Did you mean 'price'"),
        (lambda f: f, {"linear": "brand"}, "brand is .* not clearly a number"),
        (lambda f: f, {"linear": "price", "raw": "price"}, "Keep one"),
        (lambda f: f, {"prior_varaince": 1}, "Did you mean 'prior_variance'"),
        (lambda f: f, {"chains": 0}, "`chains` cannot be 0"),
        (lambda f: f, {"model": "maxdiff"}, "MaxDiff has one column"),
        (lambda f: with_cell(f, 7, "price", 0), {"log_linear": "price"}, "row 9.*no logarithm"),
    ],
)
def test_bad_input_names_the_place_and_the_fix(spoil, options, message, choices, save):
    with pytest.raises(HbpplError, match=message):
        read(save(spoil(choices)), **options)


def test_too_many_levels(make_choices):
    frame = make_choices(100)
    with pytest.raises(HbpplError, match="1,200 different values, and the limit is 1,000"):
        read(frame.assign(why=[f"remark {n}" for n in frame.index]), part_worth="why")
