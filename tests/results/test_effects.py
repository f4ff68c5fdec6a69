"""Covariate effects under a constraint, and their base categories."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hbppl
from hbppl.options.fitting import FitOptions
from hbppl.report.page import render

GENDER = np.array(["Female"] * 29 + ["Male"] * 29 + ["Other"] * 2)


def with_gender(study, gender=GENDER):
    return dataclasses.replace(study, demographics=pd.DataFrame({"gender": gender}, list(study.respondents)))


def tied(known, mean, gender, **options):
    """A constrained HB result whose `theta` is far from the effects on its utilities."""
    options = FitOptions(covariates=("gender",), constraint=("a: x > y",), **options)
    result = known({"a": "xy", "b": "pq"}, mean, draws=20, options=options)
    names = ["Intercept", *(f"gender: {name}" for name in np.unique(gender)[:-1])]
    theta = (("chain", "draw", "covariate", "parameter"), np.full((2, 20, len(names), 2), 99.0))
    posterior = result.groups["posterior"].assign(theta=theta).assign_coords(covariate=names)
    return dataclasses.replace(
        result, study=with_gender(result.study, gender), groups={"posterior": posterior}
    )


def test_effects_under_a_constraint_are_those_of_the_reported_utilities(known):
    result = tied(known, np.random.default_rng(0).normal(size=(60, 2)), GENDER)
    effects, means = result.covariate_effects(), result.utilities().groupby(GENDER).mean()
    assert_allclose(effects.loc["gender: Male", "mean"], means.loc["Male"] - means.loc["Other"])
    assert set(effects["base"]) == {"Other"}
    # The interval that just reaches 0 leaves out as much on that side as has the other sign.
    first = effects.iloc[0]
    reaching = result.covariate_effects(abs(first["pct_positive"] - first["pct_negative"]) / 100).iloc[0]
    assert reaching[["lower", "upper"]].abs().min() == pytest.approx(0, abs=1e-9)
    assert (first["pct_positive"] > 50) == (first["mean"] > 0)
    for shown in (" ".join(result.summary().split()), render(result)):
        assert "gender: Other (2 respondents)" in shown
    assert "against Other" in result.plot_covariates().axes[0].get_title()
    assert "base gender: Other" in str(result)


@pytest.mark.parametrize(("sizes", "spreads"), [((30, 30), (1, 1)), ((58, 2), (1, 1)), ((40, 20), (0.2, 2))])
def test_intervals_cover_the_effect_in_the_population(known, sizes, spreads):
    gender, rng = np.repeat(["Female", "Male"], sizes), np.random.default_rng(0)
    missed = []
    for _ in range(50):
        mean = rng.normal(size=(60, 2)) * np.repeat(spreads, sizes)[:, None]
        missed += list(tied(known, mean, gender).covariate_effects()["credible"].iloc[::2])
    assert sum(missed) <= 11  # 95% intervals miss more often than this in under 1 in 200 such tests.


@pytest.mark.parametrize("bootstrap", [{}, {"bootstrap": 20}])
def test_a_point_method_reports_tied_effects_against_the_chosen_base(bootstrap, tmp_path):
    simulated, _ = hbppl.simulate_study("linear", respondents=60, attributes=[2, 3], seed=1)
    people = pd.DataFrame({"respondent": simulated.respondents, "gender": GENDER})
    study = hbppl.read(simulated.to_frame(), demographics=people, model="linear")
    options = {"method": "rr-het", "gamma": 1, "covariates": "gender", "constraint": "a2: 1 > 2 > 3"}
    hbppl.fit(study, reference=["Gender: female", "a2: 2"], out=tmp_path, **options, **bootstrap)
    result = hbppl.load(tmp_path)
    effects, utilities = result.covariate_effects(), result.utilities()
    means = utilities.groupby(GENDER).mean()
    assert_allclose(effects.loc["gender: Male", "mean"], means.loc["Male"] - means.loc["Female"], atol=1e-9)
    assert effects["lower"].notna().all() == bool(bootstrap)
    assert (utilities["a2: 2"] == 0).all()
    assert ((utilities["a2: 1"] >= 0) & (utilities["a2: 3"] <= 0)).all()
    pd.testing.assert_frame_equal(hbppl.fit(tmp_path / "study.toml").utilities(), utilities)
