from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hbppl.errors import HbpplError
from hbppl.study.simulated import simulate_study


@pytest.fixture
def study():
    study, rng = simulate_study(respondents=30, seed=1)[0], np.random.default_rng(0)
    age = rng.uniform(18, 80, 30)
    columns = {
        "age": age,
        "born": 2020 - age,
        "region": rng.choice(["zone 10", "zone 2", "zone 1"], 30),
        "tier": rng.choice([1.0, 2, 10], 30),
        "same": 1.0,
        "gappy": np.where(np.arange(30) == 6, np.nan, age),
        "comment": [f"text {number}" for number in range(30)],
    }
    return replace(study, demographics=pd.DataFrame(columns, list(study.respondents)))


def test_the_last_category_is_the_reference_and_units_lead_back(prepared, study):
    covariates = prepared(study, covariates="Age,region,tier", categorical="tier").covariates
    assert covariates.names == ("Intercept", "age", "region: zone 1", "region: zone 2", "tier: 1", "tier: 2")
    table = study.demographics
    dummies = [table.region == "zone 1", table.region == "zone 2", table.tier == 1, table.tier == 2]
    assert_allclose(np.column_stack([np.ones(30), table.age, *dummies]) @ covariates.units, covariates.z)
    assert_allclose(covariates.z.mean(axis=0), np.eye(6)[0], atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": "age,tier,born"}, "age, born are collinear"),
        ({"covariates": "same"}, "'same' is the same"),
        ({"covariates": "gappy"}, "'gappy' is blank .* respondent 7"),
        ({"covariates": "income"}, "the demographics are: age"),
        ({"covariates": "comment"}, "30 columns for 30 respondents"),
        ({"covariates": "age", "categorical": "tier"}, "`categorical` names tier"),
    ],
)
def test_bad_covariates_are_named(prepared, study, options, message):
    with pytest.raises(HbpplError, match=message):
        prepared(study, **options)


def test_missing_demographics_are_named(prepared, study):
    with pytest.raises(HbpplError, match="respondents 1, 2"):
        prepared(replace(study, demographics=study.demographics[2:]), covariates="region")
    with pytest.raises(HbpplError, match="with `demographics`"):
        prepared(replace(study, demographics=None), covariates="age")
