from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, log_softmax, logsumexp

from hbppl.errors import HbpplError
from hbppl.study.simulated import simulate_study

PEOPLE, TASKS = 6, 5


def simulated(model="choice", **settings):
    return simulate_study(model, respondents=PEOPLE, tasks=TASKS, seed=2, **settings)[0]


def compared(problem):
    """The design's log likelihood at random parameters, and the concepts' utilities and answers by task."""
    design, study, coding = problem.design, problem.study, problem.coding
    beta = np.random.default_rng(0).normal(size=len(coding.parameters))
    runs = [slice(*ends) for ends in zip(design.start, design.start[1:], strict=False)]
    total = sum(design.y[run] @ log_softmax(design.x[run] @ beta) for run in runs)
    utility = coding.indicators(study.values, study.is_none) @ coding.expansion @ beta
    assert (np.diff(design.respondent) >= 0).all()
    return total, beta, utility.reshape(PEOPLE * TASKS, -1), study.response.reshape(PEOPLE * TASKS, -1)


def test_choice_with_none(prepared):
    total, _, utility, answer = compared(prepared(simulated(none=True)))
    assert_allclose(total, log_softmax(utility, 1)[answer == 1].sum())


def test_allocation_counts_shares_by_the_task_weight(prepared):
    study = simulated("allocation")
    study = replace(study, response=study.response * (1 + study.row_task))
    total, _, utility, points = compared(prepared(study, task_weight=3))
    assert_allclose(total, 3 * (points / points.sum(1, keepdims=True) * log_softmax(utility, 1)).sum())


def test_all_chips_on_one_concept_at_weight_one_is_a_choice(prepared):
    study = simulated()
    chips = prepared(replace(study, model="allocation", response=study.response * 7), task_weight=1).design
    choice = prepared(study).design
    assert_array_equal(chips.x, choice.x)
    assert_array_equal(chips.y, choice.y)


def test_dual_response_is_a_forced_choice_times_the_second_answer(prepared):
    buys = np.arange(PEOPLE * TASKS) % 3 - 1
    total, beta, utility, answer = compared(prepared(replace(simulated(), would_buy=buys)))
    buying = expit(logsumexp(utility, 1) - beta[-1])
    second = np.select([buys == 1, buys == 0], [buying, 1 - buying], 1)
    assert_allclose(total, log_softmax(utility, 1)[answer == 1].sum() + np.log(second).sum())


@pytest.mark.parametrize("anchored", [False, True])
def test_maxdiff_takes_best_and_worst_from_the_whole_set(prepared, anchored):
    anchors = np.random.default_rng(1).integers(-1, 2, (PEOPLE, 12)) if anchored else None
    total, beta, utility, answer = compared(prepared(replace(simulated("maxdiff"), anchors=anchors)))
    expected = log_softmax(utility, 1)[answer == 1].sum() + log_softmax(-utility, 1)[answer == -1].sum()
    if anchored:
        expected += np.log(expit(np.where(anchors == 1, beta, -beta)))[anchors >= 0].sum()
    assert len(beta) == 11 + anchored
    assert_allclose(total, expected)


def test_none_is_not_on_offer_as_the_worst(prepared):
    study = simulated(none=True)
    answers = study.response.reshape(-1, 4)
    answers[np.arange(len(answers)), answers[:, :3].argmin(axis=1)] = -1
    total, _, utility, _ = compared(prepared(study))
    worst = log_softmax(-utility[:, :3], 1)[answers[:, :3] == -1]
    assert_allclose(total, log_softmax(utility, 1)[answers == 1].sum() + worst.sum())


def test_precision_follows_the_method(prepared):
    assert prepared(simulated()).design.x.dtype == np.float32
    assert prepared(simulated(), float64=True).design.x.dtype == np.float64
    assert prepared(simulated(), method="logit").design.x.dtype == np.float64


def test_holdouts_by_label_by_mark_and_at_random_add_up(prepared):
    study = simulated()
    study = replace(study, is_holdout=study.task_label == "1")
    first, again, other = (prepared(study, holdout_tasks="2", holdout_random=2, seed=s) for s in (1, 1, 2))
    assert_array_equal(first.design.respondent, np.arange(PEOPLE))
    assert not {"1", "2"} & set(study.task_label[first.design.task])
    assert sorted([*first.design.task, *first.holdout.task]) == list(range(study.num_tasks))
    assert list(first.design.task) == list(again.design.task) != list(other.design.task)


@pytest.mark.parametrize(
    ("people", "short", "whole"),
    [(1, "1 respondent has", "respondent 1"), (2, "2 respondents have", "respondents 1, 2")],
)
def test_notes_on_holdouts_count_respondents(prepared, people, short, whole):
    study = simulated()
    study = replace(study, is_holdout=study.task_respondent < people)
    first, second = prepared(study, holdout_random=1, seed=1).notes
    assert first.startswith(f"{short} 1 task or fewer")
    assert second.startswith(f"Every task of {whole} is held out")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"holdout_tasks": "4,9"}, "names 9, but the tasks"),
        ({"holdout_tasks": "1,2,3,4,5"}, "none is left"),
        ({"holdout_random": 5}, "leaves nothing"),
    ],
)
def test_impossible_holdouts_are_refused(prepared, options, message):
    with pytest.raises(HbpplError, match=message):
        prepared(simulated(), **options)
