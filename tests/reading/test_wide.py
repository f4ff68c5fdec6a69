"""A row of answers a respondent, with a design."""

import numpy as np
import pandas as pd
import pytest

from hbppl import HbpplError, HbpplWarning
from hbppl.reading.read import read

pytestmark = pytest.mark.filterwarnings("error")

SETS = pd.DataFrame(
    [[1, 1, 5, 2, 3], [1, 2, 4, 1, 5], [2, 1, 1, 2, 4], [2, 2, 3, 4, 5]],
    columns=["Version", "Set", "Item1", "Item2", "Item3"],
)


@pytest.fixture
def design(choices):
    versions = choices.assign(id=choices.index // 12 + 1).rename(columns={"id": "Version"})
    return versions.drop(columns="choice")


@pytest.fixture
def answers(choices):
    positions = choices.loc[choices["choice"] == 1, "concept"].to_numpy().reshape(6, 4)
    columns = {f"q{task + 1}": positions[:, task] for task in range(4)}
    return pd.DataFrame({"id": choices["id"].unique(), "Version": np.arange(6) + 1, **columns})


def interleaved(answers, suffix, make):
    for task in range(4):
        answers.insert(3 + 2 * task, f"q{task + 1}{suffix}", make(answers[f"q{task + 1}"]))
    return answers


def test_design_and_answers_give_the_long_table(choices, design, answers, assert_same):
    study = read(choices)
    assert_same(read(answers[::-1], design=design[::-1]), study)
    assert_same(read(answers[["id", "Version", "q3", "q1", "q4", "q2"]], design=design), study)
    assert_same(read(answers.set_axis(list("abcdef"), axis=1), design=design), study)
    assert_same(read(answers, design=design.assign(task=design.index // 3 + 1)), study)
    assert list(read(answers.assign(age=range(6)), design=design).demographics) == ["age"]


def test_none_is_one_past_the_last_concept(design, answers, assert_same):
    answers = answers.assign(q1=4, q2=[None, 1, 1, 1, 1, 1])
    study = read(answers, design=design)
    assert list(study.response[:4]) == list(study.is_none[:4]) == [0, 0, 0, 1]
    assert list(study.task_label[:3]) == ["1", "3", "4"]
    zeros = design[design["concept"] == 1].assign(concept=4, brand=0, size=0, price=0)
    assert_same(read(answers, design=pd.concat([design, zeros])), study)


@pytest.mark.parametrize("suffix", ["none", "x"])
def test_dual_response_none(suffix, design, answers):
    study = read(interleaved(answers, suffix, lambda _: [1, 2, 1, 2, 1, None]), design=design)
    assert list(study.would_buy[::4]) == [1, 0, 1, 0, 1, -1]
    assert not study.is_none.any()


def test_best_worst(design, answers):
    study = read(interleaved(answers, "x", lambda best: best % 3 + 1), design=design)
    response = study.response.reshape(-1, 3)
    assert (response.argmin(axis=1) == (response.argmax(axis=1) + 1) % 3).all()


@pytest.mark.parametrize("concepts", [3, 4])
def test_allocation_has_a_column_a_concept(concepts, design, answers):
    chips = {f"q{task + 1}_{concept + 1}": 2 * concept for task in range(4) for concept in range(concepts)}
    study = read(answers[["id", "Version"]].assign(**chips), design=design)
    assert (study.model, study.has_none) == ("allocation", concepts == 4)
    assert list(study.response[:concepts]) == [0, 2, 4, 6][:concepts]


def test_lighthouse_export(design, answers):
    names = {f"q{task}": f"CBC_Random{task}" for task in range(1, 5)}
    export = answers.rename(columns=names | {"id": "sys_RespNum", "Version": "sys_CBCVersion_CBC"})
    export.insert(3, "CBC_Fixed1", 2)
    export = export.assign(sys_RespStatus=[5, 2, 5, 5, 5, 5], Other_Random1=1)
    design = pd.concat([design, design[3:6].assign(Version=0, task=1)]).rename(
        columns={"size": "Att 2 - Size"}
    )
    with pytest.raises(HbpplError, match=r"CBC, Other.*`exercise`"):
        read(export, design=design)
    with pytest.raises(HbpplError, match="`design`"):
        read(export)
    with pytest.warns(HbpplWarning, match="4 tasks per version, but the DataFrame answers 3"):
        read(export.drop(columns="CBC_Random4"), design=design, exercise="CBC")
    study = read(export, design=design, exercise="cbc")
    assert "004" not in study.respondents
    assert any("1 incomplete respondent" in note for note in study.notes)
    assert study.attributes[1].name == "Size"
    assert list(study.task_label[study.is_holdout]) == ["Fixed1"] * 5
    np.testing.assert_equal(study.values[12:15], study.values[3:6])


def test_maxdiff_by_item_by_position_and_from_lighthouse(assert_same):
    headers = ["id", "version", "best1", "worst1", "best2", "worst2"]
    items = pd.DataFrame([[1, 1, 5, 3, 1, 4], [2, 2, 4, 1, 3, 5]], columns=headers)
    study = read(items, design=SETS)
    assert (study.model, list(study.values[:3, 0])) == ("maxdiff", [5, 2, 3])
    assert list(study.response) == [1, 0, -1, -1, 1, 0, -1, 0, 1, 1, 0, -1]
    assert_same(
        read(pd.DataFrame([[1, 1, 1, 3, 2, 1], [2, 2, 3, 1, 1, 3]], columns=headers), design=SETS), study
    )
    lighthouse = ["sys_RespNum", "sys_MXDVersion_M", "M_1_b", "M_1_w", "M_2_b", "M_2_w"]
    assert_same(read(items.set_axis(lighthouse, axis=1), design=SETS), study)
    with pytest.raises(HbpplError, match="not an item of that set"):
        read(items.assign(best1=4), design=SETS)


def test_qualtrics_with_and_without_its_design(choices, design, answers, save, assert_same):
    export = answers.set_axis(["ResponseId", "vers_CBCONJOINT", "C1", "C2", "C3", "C4"], axis=1)
    shown = {
        f"{name}.{place // 3 + 1}.{place % 3 + 1}_CBCONJOINT": choices[name].to_numpy()[place::12]
        for name in ("brand", "size", "price")
        for place in range(12)
    }
    export = export.assign(Finished=True, revision_CBCONJOINT=1, **shown)
    unfinished = export[:1].assign(ResponseId="x", Finished=False)
    headings = pd.DataFrame(
        [export.columns, [f'{{"ImportId":"{name}"}}' for name in export]], columns=export.columns
    )
    path = save(pd.concat([headings, export, unfinished]))
    assert_same(read(path), read(choices))
    design = design.rename(columns={"Version": "question_set", "task": "question", "concept": "choice"})
    assert_same(read(path, design=design), read(choices))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.assign(q2=[1, 1, 9, 1, 1, 1]), r"row 4 \(respondent 007, task 2\).*is 9"),
        (lambda f: f.assign(Version=[1, 2, 3, 4, 5, 77]), r"row 7.*version 77"),
        (lambda f: f.assign(id="a"), "row 3 repeats respondent a"),
        (lambda f: f.drop(columns="q4"), "4 tasks per version.*3 columns"),
        (lambda f: f.assign(**{q: f[q] - 1 for q in ("q1", "q2", "q3", "q4")}), "the answer is 0"),
    ],
)
def test_answers_that_do_not_fit_the_design(spoil, message, design, answers, save):
    with pytest.raises(HbpplError, match=message):
        read(save(spoil(answers)), design=design)


def test_a_code_for_no_answer(design, answers, assert_same):
    coded = answers.assign(q2=[1, 99, 1, 2, 3, 1])
    assert_same(read(coded, design=design, missing="99"), read(coded.replace(99, None), design=design))
    cards = pd.DataFrame({"a": [1, 1, 2, 2, 1], "b": [1, 2, 1, 2, 1]})
    ratings = pd.DataFrame([[1, 5, 7, 9, 5], [2, 99, 4, 8, 2]], columns=["c1", "c2", "c3", "c4", "c5"])
    assert read(ratings, design=cards, missing="99").response.tolist() == [1, 5, 7, 9, 5, 2, 4, 8, 2]


def test_availability_is_a_column_of_the_design(choices, design, answers, assert_same):
    offered = ((choices.index % 5 > 0) | (choices["choice"] == 1)).astype(int)
    study = read(answers, design=design.assign(av=offered), available="av")
    assert_same(study, read(choices.assign(av=offered), available="av"))
    assert len(study.values) == offered.sum()
    with pytest.warns(HbpplWarning, match='available="av"'):
        read(answers, design=design.assign(av=offered))
    with pytest.raises(HbpplError, match="`available` names 'av'"):
        read(answers.assign(av=1), design=design, available="av")
    with pytest.raises(HbpplError, match="`alternatives` does not apply"):
        read(answers, design=design, alternatives="a,b")


def test_a_design_alone_cannot_be_fitted(design):
    with pytest.raises(HbpplError, match=r"holds no answers.*design="):
        read(design)
    with pytest.raises(HbpplError, match="Give it as `design`"):
        read(design, design=SETS)
