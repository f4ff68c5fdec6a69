from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hbppl
from hbppl import HbpplError
from hbppl.coding.prepare import prepare
from hbppl.results.bootstrap_intervals import BOOTSTRAP
from hbppl.results.shrinkage import SHRINKAGE

FIRST_RELEASE = Path(__file__).parents[1] / "release/stored/format-1/results/rr-het"


@pytest.fixture(scope="module")
def ratings():
    """Ratings in large units, with a slope and a covariate, so that fitted units differ from the user's."""
    study, _ = hbppl.simulate_study("linear", respondents=30, tasks=12, attributes=[3, 3], seed=0)
    frame = study.to_frame()
    frame = frame.assign(a2=100 * frame["a2"].astype(float), response=50 * frame["response"])
    people = pd.DataFrame({"respondent": study.respondents, "age": np.linspace(20, 70, 30)})
    return hbppl.read(frame, model="linear", linear="a2", demographics=people)


@pytest.fixture(scope="module")
def choices():
    return hbppl.simulate_study(respondents=30, tasks=8, attributes=[3, 2], seed=0)[0]


def as_first_released(result):
    return replace(result, groups={"posterior": result.groups["posterior"]}, sd=None)


@pytest.mark.parametrize("method", ["rr-het", "bayes-cv"])
def test_gamma_and_d_give_each_respondents_estimates_by_the_papers_formula(ratings, method):
    result = hbppl.fit(ratings, method=method, seed=1)
    found, design = result.shrinkage(), prepare(ratings, result.options).design
    beta = result.coding.to_fitted_units(result.mean)
    mean = result.coding.to_fitted_units(result.groups["posterior"]["alpha"].to_numpy()[0, 0])
    x, y, d = design.x[:12], design.y[:12], found.D.to_numpy()
    pull = np.linalg.solve(x @ d @ x.T + found.gamma * np.eye(12), y - x @ mean)
    assert_allclose(beta[0], mean + d @ x.T @ pull, atol=1e-6)
    assert found.amount == pytest.approx(beta.var(axis=0).sum())
    assert list(found.D.index) == list(found.D.columns) == list(result.coding.parameters)


def test_the_amount_leaves_out_what_covariates_explain(ratings):
    result = hbppl.fit(ratings, method="rr-het", gamma=0.1, covariates="age")
    z = np.column_stack([np.ones(30), np.linspace(20, 70, 30)])
    means = z @ result.groups["posterior"]["theta"].to_numpy()[0, 0]
    gaps = result.coding.to_fitted_units(result.mean) - result.coding.to_fitted_units(means)
    assert result.shrinkage().amount == pytest.approx((gaps**2).sum() / 30)


def test_a_larger_gamma_lowers_the_amount_and_the_rank(choices):
    small, large = (hbppl.fit(choices, method="log-het", gamma=gamma).shrinkage() for gamma in (0.05, 100))
    assert small.amount > 100 * large.amount
    assert (small.rank, large.rank) == (3, 1)
    assert np.trace(large.D) == pytest.approx(1)
    assert repr(large) == f"gamma 100, amount of shrinkage {large.amount:.4g}; D has rank 1 of 3"


def test_everything_survives_saving(choices, tmp_path):
    result = hbppl.fit(choices, method="log-het", bootstrap=4, seed=1, out=tmp_path, report=False)
    loaded = hbppl.load(tmp_path)
    before, after = result.shrinkage(), loaded.shrinkage()
    assert (after.gamma, after.amount, after.rank) == (before.gamma, before.amount, before.rank)
    pd.testing.assert_frame_equal(after.D, before.D)
    pd.testing.assert_frame_equal(after.intervals(), before.intervals())
    pd.testing.assert_frame_equal(loaded.cross_validation(), result.cross_validation())
    assert {SHRINKAGE, BOOTSTRAP} <= set(loaded.groups)

    curve = loaded.cross_validation()
    assert list(curve.index[curve["chosen"]]) == [curve["log score"].idxmax()] == [after.gamma]
    (path,) = loaded.export(tmp_path / "export", "stddev")
    assert_allclose(pd.read_csv(path).iloc[:, -5:], loaded.standard_errors(), atol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "rr-het", "covariates": "age", "bootstrap": 3},
        {"method": "rr-het", "constraint": "a2 < 0"},
        {"method": "bayes-cv", "constraint": "a2 < 0"},
    ],
)
def test_d_is_worked_out_where_it_was_not_stored(ratings, options):
    result = hbppl.fit(ratings, gamma=0.3, seed=1, **options)
    assert_allclose(as_first_released(result).shrinkage().D, result.shrinkage().D, atol=1e-4)


def test_a_result_of_the_first_release_gives_what_a_new_fit_gives():
    old = hbppl.load(FIRST_RELEASE)
    found = old.shrinkage()
    new = hbppl.fit(old.study, method="rr-het", gamma=found.gamma, holdout_random=1, seed=1).shrinkage()
    assert_allclose(found.D, new.D, atol=1e-4)
    assert (found.amount, found.rank) == (pytest.approx(new.amount), new.rank)
    assert old.cross_validation()["RMSE"].idxmin() == found.gamma


def test_what_the_first_release_lost_is_said(ratings):
    old = as_first_released(hbppl.fit(ratings, method="rr-het", gamma=1, constraint="a2 < 0", bootstrap=2))
    found = old.shrinkage()
    assert repr(found).endswith("D was not saved")
    with pytest.raises(HbpplError, match="earlier release saved this result without D"):
        found.D.to_numpy()
    with pytest.raises(HbpplError, match="Fit it again with bootstrap=2"):
        found.intervals()


def test_a_result_without_the_figure_says_how_to_get_it(choices):
    with pytest.raises(HbpplError, match=r"aggregate logit has no gamma or D.*log-het"):
        hbppl.fit(choices, method="logit").shrinkage()
    given = hbppl.fit(choices, method="log-het", gamma=1).shrinkage()
    with pytest.raises(HbpplError, match="Fit with bootstrap=500"):
        given.intervals()
    with pytest.raises(HbpplError, match="The interval cannot be 90"):
        given.intervals(90)
