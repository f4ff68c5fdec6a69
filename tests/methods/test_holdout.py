from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.special import expit, logsumexp, softmax

from hbppl.coding.prepare import prepare
from hbppl.methods.holdout import score_holdout, scores_by_respondent
from hbppl.methods.point.pooled import pooled_parameters
from hbppl.options.fitting import FitOptions
from hbppl.results.estimates import Estimates
from hbppl.study.simulated import simulate_study
from hbppl.study.study import Attribute

PEOPLE, TASKS, DRAWS = 12, 6, 7


def simulated(model="choice", **settings):
    return simulate_study(model, respondents=PEOPLE, tasks=TASKS, seed=5, **settings)[0]


def scored(study):
    """Scores of random draws on the last two tasks, with (draws, people, 2, concepts) of their utilities."""
    problem = prepare(study, FitOptions(holdout_tasks=("5", "6")))
    coding = problem.coding
    draws = coding.to_user_units(
        np.random.default_rng(0).normal(size=(DRAWS, PEOPLE, len(coding.parameters)))
    )
    posterior = xr.Dataset({"beta": (("chain", "draw", "respondent", "parameter"), draws[None])})
    estimates = Estimates(
        study, coding, problem.options, draws.mean(0), None, pd.DataFrame(), {"posterior": posterior}
    )
    x = coding.indicators(study.values, study.is_none).reshape(PEOPLE, TASKS, -1, len(coding.utilities))
    utility = np.einsum("ntcu,dnu->dntc", x[:, 4:], draws @ coding.expansion.T)
    return problem, estimates, utility, study.response.reshape(PEOPLE, TASKS, -1)[:, 4:]


def test_the_log_score_is_of_the_posterior_predictive_in_any_units():
    study = simulated(none=True)
    study.values[:, 3] *= 5000
    study = replace(study, attributes=(*study.attributes[:3], Attribute("Price", "linear")))
    problem, estimates, utility, answer = scored(study)
    share, scores = softmax(utility, 3).mean(0), score_holdout(problem, estimates)
    assert scores["tasks"] == 2 * PEOPLE
    assert scores["log_score"] == pytest.approx(np.log(share[answer == 1]).mean())
    assert scores["hit_rate"] == pytest.approx((share.argmax(2) == answer.argmax(2)).mean())
    assert scores["rmse"] is scores["share_error"] is None
    assert_allclose(
        scores_by_respondent(problem, estimates)["log_score"], (answer * np.log(share)).sum(2).mean(1)
    )
    baseline = softmax((problem.holdout.x @ pooled_parameters(problem.design)).reshape(answer.shape), 2)
    assert scores["baseline"]["log_score"] == pytest.approx(np.log(baseline[answer == 1]).mean())


def test_a_dual_response_is_one_answer_and_its_hit_is_the_forced_choice():
    buys = np.arange(PEOPLE * TASKS) % 2
    problem, estimates, utility, answer = scored(replace(simulated(), would_buy=buys))
    buying = expit(logsumexp(utility, 3) - estimates.beta_draws()[..., -1:])
    joint = (softmax(utility, 3) * answer).sum(3) * np.where([0, 1], buying, 1 - buying)
    scores = score_holdout(problem, estimates)
    assert scores["log_score"] == pytest.approx(np.log(joint.mean(0)).mean())
    assert scores["hit_rate"] == pytest.approx(
        (softmax(utility, 3).mean(0).argmax(2) == answer.argmax(2)).mean()
    )


def test_best_and_worst_are_one_answer():
    problem, estimates, utility, answer = scored(simulated("maxdiff"))
    joint = softmax(utility, 3)[:, answer == 1] * softmax(-utility, 3)[:, answer == -1]
    assert score_holdout(problem, estimates)["log_score"] == pytest.approx(np.log(joint.mean(0)).mean())


def test_allocations_are_scored_by_the_chip_and_fixed_tasks_by_their_shares():
    study = simulated("allocation")
    values = study.values.reshape(PEOPLE, TASKS, 3, -1)
    values[:, 5] = values[0, 5]
    values[1, 5] = values[0, 5, ::-1]
    problem, estimates, utility, chips = scored(study)
    share, scores = softmax(utility, 3).mean(0), score_holdout(problem, estimates)
    assert scores["log_score"] == pytest.approx((chips / 5 * np.log(share)).sum(2).mean())
    errors = (share - chips / 5)[:, 1]
    errors[1] = errors[1, ::-1]
    assert scores["share_error"] == pytest.approx(100 * np.abs(errors.mean(0)).mean())


def test_rmse_is_by_respondent_and_in_the_users_units():
    study = simulated("linear")
    problem, estimates, utility, rating = scored(replace(study, response=study.response * 100))
    expected = np.sqrt(((utility.mean(0) - rating) ** 2).mean(axis=(1, 2)))
    assert_allclose(scores_by_respondent(problem, estimates)["rmse"], expected)
    assert score_holdout(problem, estimates)["rmse"] == pytest.approx(expected.mean())


def test_without_holdouts_there_are_no_scores():
    problem, estimates, *_ = scored(simulated())
    assert score_holdout(replace(problem, holdout=None), estimates) == {}
