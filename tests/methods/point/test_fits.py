import subprocess
import sys
from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hbppl.coding.prepare import prepare
from hbppl.errors import HbpplError, HbpplWarning
from hbppl.methods.holdout import score_holdout
from hbppl.options.fitting import FitOptions
from hbppl.options.methods import find_method
from hbppl.reading.read import read
from hbppl.study.simulated import simulate_study

METHODS = ["ols", "monotone", "rr-het", "bayes-cv", "log-het", "logit"]


def simulated(method, **settings):
    model = "choice" if method.startswith("log") else "linear"
    return simulate_study(
        model, **{"respondents": 15, "tasks": 20, "attributes": [3, 2], "seed": 4} | settings
    )[0]


def fitted(study, method, **options):
    problem = prepare(study, FitOptions.parse({"method": method, "seed": 1} | options))
    estimates = import_module(problem.options.estimator.module).fit(problem)
    return replace(estimates, holdout=score_holdout(problem, estimates))


def utilities(estimates):
    return estimates.mean @ estimates.coding.expansion.T


@pytest.mark.parametrize("method", METHODS)
def test_changing_a_holdout_answer_changes_no_estimate(method):
    study = simulated(method)
    held, changed = (study.task_label == "3")[study.row_task], study.response.copy()
    changed[held] = np.roll(changed[held].reshape(-1, 3), 1, axis=1).ravel() * (
        9 if study.model == "linear" else 1
    )
    first, second = (fitted(s, method, holdout_tasks="3") for s in (study, replace(study, response=changed)))
    assert_array_equal(first.mean, second.mean)
    assert first.details == second.details
    assert first.holdout != second.holdout


@pytest.mark.parametrize("method", ["ols", "rr-het", "bayes-cv"])
def test_estimates_follow_the_outcomes_units(method):
    study = simulated(method)
    plain, scaled = (fitted(replace(study, response=study.response * k), method) for k in (1, 1000))
    assert_allclose(scaled.mean, 1000 * plain.mean, rtol=1e-5, atol=1e-3)
    assert_allclose(scaled.groups["posterior"]["alpha"][0, 0], scaled.mean.mean(axis=0), rtol=0.05)


@pytest.mark.parametrize("method", ["ols", "monotone", "log-het"])
def test_no_respondent_breaks_a_constraint(method):
    study = simulated(method)
    assert (np.diff(utilities(fitted(study, method))[:, -5:-2]) > 0).any()
    assert (np.diff(utilities(fitted(study, method, constraint="a1: 1 > 2 > 3"))[:, -5:-2]) <= 0).all()


def test_monotone_utilities_are_centred_with_a_unit_sum_of_squares():
    values = utilities(fitted(simulated("monotone"), "monotone", constraint=["a1: 1 > 2 > 3", "a2: 1 < 2"]))
    assert_allclose([values[:, :3].sum(axis=1), values[:, 3:].sum(axis=1)], 0, atol=1e-12)
    assert_allclose((values**2).sum(axis=1), 1)


def test_cva_standard_errors_are_of_differences_from_the_first_level():
    study = simulated("ols")
    cards, plain = (fitted(s, "ols") for s in (replace(study, cards=True), study))
    assert not cards.sd[:, [0, 3]].any()
    assert_allclose(cards.sd[:, 2], plain.sd[:, 1])


def test_deficient_respondents_are_named():
    study = simulated("ols")
    study.values[:20, 1] = 1
    with pytest.warns(HbpplWarning, match="Respondent 1 has no utilities"):
        estimates = fitted(study, "ols", holdout_tasks="1")
    assert np.isnan(estimates.mean[0]).all()
    assert estimates.details["deficient"] == ["1"]
    assert estimates.holdout["tasks"] == 14
    with pytest.raises(HbpplError, match="No respondent"):
        fitted(simulated("ols", tasks=3), "ols")


def test_theta_is_in_the_covariates_own_units_with_bootstrap_draws():
    study = simulated("rr-het")
    age = np.linspace(20, 70, 15)
    study = replace(study, demographics=pd.DataFrame({"age": age}, list(study.respondents)))
    estimates = fitted(study, "rr-het", covariates="age", gamma=0.1)
    expected = np.linalg.lstsq(np.column_stack([np.ones(15), age]), estimates.mean)[0]
    assert_allclose(estimates.groups["posterior"]["theta"][0, 0], expected, atol=1e-8)
    assert "search" not in estimates.details
    resampled = fitted(study, "rr-het", covariates="age", gamma=0.1, bootstrap=5)
    assert resampled.groups["posterior"]["theta"].shape == (1, 5, 2, 4)
    assert_array_equal(resampled.mean, estimates.mean)


def test_the_estimators_start_without_jax():
    modules = ", ".join(find_method(name).module for name in METHODS)
    code = f"import sys, {modules}, hbppl.methods.holdout; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("method", "rmse", "within"), [("ols", 1.772, 5e-4), ("rr-het", 1.609, 0.01), ("bayes-cv", 1.61, 0.01)]
)
def test_computers_holdout_rmse(reference, method, rmse, within):
    study = read(reference / "computers/ratings.csv", model="linear", response="rating", raw="all")
    assert fitted(study, method).holdout["rmse"] == pytest.approx(rmse, abs=within)


def test_carbon_aggregate_logit_has_sawtooths_log_likelihood(reference):
    estimates = fitted(read(reference / "carbon/choices_single.csv"), "logit")
    assert estimates.details["log_likelihood"] == pytest.approx(-941.9235685, abs=1e-6)
