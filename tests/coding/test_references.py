import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hbppl import HbpplError, HbpplWarning, simulate_study
from hbppl.coding.coding import Coding


@pytest.fixture
def study(with_slope):
    attributes = {"Brand": ["A", "B", "C"], "Opens: at": ["8:00", "9:00"], "Price": ["1", "2"]}
    study, _ = simulate_study(respondents=60, attributes=attributes, seed=1)
    columns = {
        "gender": ["Female"] * 30 + ["Male"] * 28 + ["Other"] * 2,
        "tier": np.tile([1.0, 2, 10], 20),
        "region": ["North", "South"] * 30,
    }
    return replace(with_slope(study, 2, [5, 9]), demographics=pd.DataFrame(columns, list(study.respondents)))


def test_a_small_base_warns_and_its_advice_works(prepared, study):
    with pytest.warns(HbpplWarning, match="'Other', with only 2 respondents.*reference=\"gender: Female\""):
        assert prepared(study, covariates="gender").covariates.names[1:] == ("gender: Female", "gender: Male")
    with warnings.catch_warnings(action="error"):
        problem = prepared(
            study, covariates="gender,tier", categorical="tier", reference=["gender: Female", "tier:1"]
        )
    assert problem.covariates.names[1:] == ("gender: Male", "gender: Other", "tier: 2", "tier: 10")


def test_a_base_level_is_omitted_and_stored(prepared, study):
    coding = prepared(study, coding="dummy", reference=["brand: b", "Opens: at: 8:00"]).coding
    assert coding.parameters == ("Brand: A", "Brand: C", "Opens: at: 9:00", "Price")
    assert Coding.from_json(coding.to_json()) == coding


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": "Brand: A"}, 'effects coding.*Add coding="dummy"'),
        ({"reference": "Brnad: A"}, "Did you mean 'Brand'"),
        ({"reference": "Price: 5"}, "has a slope"),
        ({"reference": "Female"}, "a name and its base"),
        ({"reference": "region: North"}, "which `covariates` does not"),
        ({"reference": "gender: Femal", "covariates": "gender"}, "Did you mean 'Female'"),
        ({"reference": "tier: 1", "covariates": "tier"}, 'add categorical="tier"'),
        ({"reference": ["Brand: A", "Brand: B"], "coding": "dummy"}, "two bases"),
    ],
)
def test_a_reference_that_cannot_be_used_is_refused_with_advice(prepared, study, options, message):
    with pytest.raises(HbpplError, match=message):
        prepared(study, **options)
