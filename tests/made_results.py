"""Fixtures that make results with known numbers, without a sampler."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hbppl import simulate_study
from hbppl.api.result import Result
from hbppl.coding.coding import Coding, Factor
from hbppl.options.fitting import FitOptions
from hbppl.study.study import Attribute, Study


def _result(study, coding, mean, draws=0, noise=0.3, **more):
    """A result with these parameters: as from HB with `draws` per chain, or else as imported utilities."""
    mean = np.asarray(mean, float)
    fit = pd.DataFrame(
        {"R2" if study.model == "linear" else "RLH": np.linspace(0.4, 0.8, len(mean))},
        pd.Index(study.respondents, name="respondent"),
    )
    if not draws:
        fields = {"options": FitOptions(method="imported"), "mean": mean, "sd": None, "fit": fit}
        return Result(study, coding, **fields | more)
    rng = np.random.default_rng(0)
    beta = mean + noise * rng.normal(size=(2, draws, *mean.shape))
    alpha = beta.mean(axis=2) + mean.std(axis=0) / len(mean) ** 0.5 * rng.normal(size=beta[:, :, 0].shape)
    cov = np.broadcast_to(np.cov(mean.T), (*alpha.shape, alpha.shape[-1]))
    axes, names = ("chain", "draw", "parameter"), list(coding.parameters)
    coords = {"chain": [0, 1], "draw": np.arange(draws), "parameter": names}
    posterior = xr.Dataset(
        {
            "alpha": (axes, alpha),
            "cov": ((*axes, "parameter_2"), cov),
            "beta": (("chain", "draw", "respondent", "parameter"), beta),
        },
        coords | {"parameter_2": names, "respondent": list(study.respondents)},
    )
    stats = {"mean_beta": (axes, beta.mean(axis=2)), "diverging": (axes[:2], np.zeros((2, draws), bool))}
    fields = {
        "options": FitOptions(seed=1, chains=2, prior_variance=2.0),
        "mean": beta.mean(axis=(0, 1)),
        "sd": (beta @ coding.expansion.T).std(axis=(0, 1)),
        "fit": fit,
        "groups": {
            "posterior": posterior,
            "sample_stats": xr.Dataset(stats, coords),
            "warmup_posterior": xr.Dataset({"alpha": (axes, alpha / 2)}, coords),
        },
        "seconds": {"compile": 1.0, "warmup": 0.5, "sampling": 2.0},
        "diagnostics": {"max_rhat": 1.004, "min_ess_bulk": 812.0, "converged": True},
    }
    return Result(study, coding, **fields | more)


@pytest.fixture(scope="session")
def simulated():
    """Make a result from a simulated study's true utilities, with no sampler."""

    def make(model="choice", draws=20, respondents=40, attributes=None, none=False, **more):
        study, truth = simulate_study(
            model, respondents=respondents, tasks=6, attributes=attributes, none=none, seed=3
        )
        scheme = "dummy" if model == "maxdiff" else "effects"
        factors = tuple(Factor(attribute, scheme) for attribute in study.attributes)
        coding = Coding(factors, intercept=model == "linear", none=none)
        values = truth.to_numpy()
        if model == "maxdiff":  # The last item is the reference.
            values = values - values[:, -1:]
        return _result(study, coding, values @ np.linalg.pinv(coding.expansion).T, draws, **more)

    return make


@pytest.fixture(scope="session")
def known():
    """Make a result with these parameters. An attribute is a list of levels, or a `Factor`."""

    def make(attributes, mean, draws=0, *, model="choice", coding=None, study=None, **more):
        factors = tuple(
            given if isinstance(given, Factor) else Factor(Attribute(name, "levels", tuple(given)))
            for name, given in attributes.items()
        )
        fields = {
            "respondents": tuple(str(number + 1) for number in range(len(mean))),
            "values": np.empty((0, len(factors))),
            "response": np.empty(0),
            "is_none": np.empty(0, bool),
            "task_start": np.zeros(1, int),
            "task_respondent": np.empty(0, int),
            "task_label": np.empty(0, object),
        }
        bare = Study(model, tuple(factor.attribute for factor in factors), **fields | (study or {}))
        return _result(bare, Coding(factors, **coding or {}), mean, draws, **more)

    return make
