"""Real studies against results that others obtained."""

import numpy as np
import pandas as pd
import pytest

import hbppl
from hbppl.mcmc.runner.convergence import mcse_mean
from hbppl.results.estimates import population_draws

CAMERA_ALPHA = [1.99, 1.58, 1.69, 1.19, 1.39, 1.71, 1.30, 0.75, 1.17, -3.50]
CAMERA_VARIANCES = [30.9, 33.9, 33.0, 32.7, 3.47, 3.47, 1.79, 1.97, 2.39, 6.43]


def test_carbon_gives_sawtooths_utilities(reference):
    result = hbppl.fit(
        reference / "carbon/choices_single.csv", sampler="metropolis", prior_variance=1, seed=1
    )
    theirs = pd.read_csv(reference / "carbon/sawtooth_utilities_raw.csv", index_col=0)
    x, y = (
        theirs.iloc[:, 1:].to_numpy().ravel(),
        result.utilities().loc[theirs.index.astype(str)].to_numpy().ravel(),
    )
    assert 0.97 <= np.polyfit(x, y, 1)[0] <= 1.03
    assert np.sqrt(np.mean((x - y) ** 2)) <= 0.065
    assert result.fit["RLH"].mean() == pytest.approx(0.649, abs=0.005)
    assert result.diagnostics["acceptance"] == pytest.approx(0.30, abs=0.02)


@pytest.mark.parametrize("sampler", ["interweaved", "metropolis"])
def test_camera_gives_the_known_population(reference, sampler):
    options = {"raw": "all", "prior_variance": 1, "prior_df": 3, "sampler": sampler, "seed": 1}
    draws = population_draws(hbppl.fit(reference / "camera/choices.csv", **options))
    # The reference is a Monte Carlo estimate too. It is credited with 1,000 independent draws.
    error = np.hypot(mcse_mean(draws), draws.std(axis=(0, 1)) / np.sqrt(1_000))
    assert (np.abs(draws.mean(axis=(0, 1)) - (CAMERA_ALPHA + CAMERA_VARIANCES)) < 4 * error).all()


def test_computers_holdouts(reference):
    study = hbppl.read(reference / "computers/ratings.csv", model="linear", response="rating", raw="all")
    assert hbppl.fit(study, intercept=True, seed=1).holdout["rmse"] == pytest.approx(1.662, abs=0.005)
    assert hbppl.fit(study, intercept=True, prior_variance="auto", seed=1).holdout["rmse"] <= 1.60


@pytest.mark.slow
def test_cruise_holdouts(reference):
    study = hbppl.read(reference / "cruise/cruise.cho", holdout_tasks="13,14,15", seed=1)
    usual, chosen = (hbppl.fit(study, prior_variance=v).holdout["log_score"] for v in (2, "auto"))
    assert usual < -0.853 <= chosen


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("chocolate_dual_none/responses.csv", {"constraint": "Price: 1 > 2 > 3 > 4"}),
        ("chocolate_dual_none/responses.csv", {"covariates": "gender,age,income"}),
        ("issues_maxdiff/answers.csv", {"model": "maxdiff"}),
        ("icecream/quantities.csv", {"model": "allocation", "response": "x", "linear": "p"}),
    ],
)
def test_real_studies_converge_at_default_settings(reference, data, options):
    beside = {name: (reference / data).with_name(f"{name}.csv") for name in ("design", "demographics")}
    files = {name: path for name, path in beside.items() if path.exists()}
    assert hbppl.fit(reference / data, seed=1, **files, **options).diagnostics["converged"]
