import dataclasses

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hbppl import simulate_study
from hbppl.coding.prepare import prepare
from hbppl.options.fitting import FitOptions
from hbppl.results.estimates import Estimates

AWKWARD = {"Brand": ("=1+1", "@home", "Żółć, ltd"), "Wifi": ("No", "Yes"), "Case": ("No", "Yes")}


@pytest.fixture(scope="session")
def made_up():
    """Estimates shaped as HB's are, from random draws: 2 chains of 30 + 120 iterations."""

    def make(model="choice", study=None, none=False, **options):
        attributes = None if model == "maxdiff" else AWKWARD
        if study is None:
            study = simulate_study(model, respondents=9, attributes=attributes, none=none, seed=0)[0]
            study = dataclasses.replace(study, respondents=(*study.respondents[:-1], "=cmd"))
        options = FitOptions.parse({"chains": 2, "seed": 1} | options)
        coding = prepare(study, options).coding
        rng, size = np.random.default_rng(0), len(coding.parameters)
        beta = rng.normal(size=(2, 5, study.num_respondents, size))
        roots = rng.normal(size=(2, 120, size, size))
        axes = ("chain", "draw", "parameter")

        def history(draws):
            stats = {name: (axes[:2], rng.random((2, draws))) for name in ("acceptance_rate", "rlh")}
            stats["mean_beta"] = (axes, rng.normal(size=(2, draws, size)))
            return xr.Dataset({"alpha": (axes, rng.normal(size=(2, draws, size)))}), xr.Dataset(stats)

        names = ("posterior", "sample_stats", "warmup_posterior", "warmup_sample_stats")
        groups = dict(zip(names, history(120) + history(30), strict=True))
        groups["posterior"]["cov"] = ((*axes, "parameter_2"), roots @ roots.swapaxes(-1, -2))
        groups["respondent_draws"] = xr.Dataset({"beta": ((*axes[:2], "respondent", "parameter"), beta)})
        fit = {"R2" if model == "linear" else "RLH": rng.random(study.num_respondents)}
        sd = (beta @ coding.expansion.T).std(axis=(0, 1))
        index = pd.Index(study.respondents, name="respondent")
        return Estimates(study, coding, options, beta.mean(axis=(0, 1)), sd, pd.DataFrame(fit, index), groups)

    return make
