import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hbppl.coding.coding import Coding
from hbppl.errors import HbpplError, HbpplWarning
from hbppl.reading.read import read
from hbppl.study.simulated import simulate_study
from hbppl.study.study import Attribute

PRICES = np.array([49.0, 99, 149, 199])


def simulated(model="choice", **settings):
    return simulate_study(model, **{"respondents": 20, "seed": 1} | settings)[0]


def paired(study):
    tasks = slice(1, None, 2)
    return replace(
        study,
        task_start=study.task_start[::2],
        task_respondent=study.task_respondent[tasks],
        task_label=study.task_label[tasks],
    )


def test_effects_prior_is_the_worked_example_of_appendix_c(prepared):
    prior = prepared(simulated(attributes=[3, 4]), interaction="a1 * a2").prior_covariance / 2
    assert_allclose(prior[:2, :2] * 3, [[2, -1], [-1, 2]])
    assert_allclose(prior[2:5, 2:5] * 4, [[3, -1, -1], [-1, 3, -1], [-1, -1, 3]])
    assert_allclose(prior[5:7, 5:] * 12, [[6, -2, -2, -3, 1, 1], [-2, 6, -2, 1, -3, 1]])
    assert not prior[:2, 2:].any()


@pytest.mark.parametrize(
    ("model", "options", "block"),
    [
        ("maxdiff", {}, [[4, 2], [2, 4]]),
        ("linear", {"intercept": False}, [[2, 1], [1, 2]]),
        ("choice", {"coding": "dummy", "prior_variance": "auto"}, [[2, 1], [1, 2]]),
        ("choice", {"prior_covariance": [[3, 1], [1, 5]]}, [[3, 1], [1, 5]]),
    ],
)
def test_default_codings_and_their_priors(prepared, model, options, block):
    assert_allclose(prepared(simulated(model, attributes=[3], concepts=3), **options).prior_covariance, block)


@pytest.mark.parametrize("kind", ["linear", "log-linear", "raw"])
@pytest.mark.parametrize("scheme", ["effects", "dummy"])
@pytest.mark.parametrize("layout", ["none", "rating", "no intercept", "cards", "pairs"])
def test_reported_utilities_predict_what_the_fitted_parameters_do(prepared, with_slope, kind, scheme, layout):
    study = (
        simulated(none=True) if layout == "none" else replace(simulated("linear"), cards=layout == "cards")
    )
    study = with_slope(paired(study) if layout == "pairs" else study, 3, PRICES / 100, kind)
    options = {"intercept": False} if layout == "no intercept" else {}
    problem = prepared(
        study, coding=scheme, interaction=["Price * Brand", "Battery*Brand"], float64=True, **options
    )
    coding = problem.coding
    fitted = np.random.default_rng(0).normal(size=len(coding.parameters))
    utilities = coding.expansion @ coding.to_user_units(fitted)
    reported, expected = coding.indicators(study.values, study.is_none) @ utilities, problem.design.x @ fitted
    if layout == "none":
        assert np.ptp(reported - expected) < 1e-9
    else:
        reported = reported[1::2] - reported[::2] + utilities[0] if layout == "pairs" else reported
        assert_allclose(reported, coding.outcome_centre + coding.outcome_scale * expected)
    assert Coding.from_json(json.loads(json.dumps(coding.to_json()))) == coding


@pytest.mark.parametrize("options", [{}, {"intercept": False}])
def test_the_design_does_not_depend_on_units(prepared, with_slope, options):
    study = simulated("linear")
    dollars = prepared(with_slope(study, 3, PRICES), **options).design
    cents = prepared(
        replace(with_slope(study, 3, 100 * PRICES), response=study.response * 1e4), **options
    ).design
    assert_allclose(dollars.x, cents.x, atol=1e-6)
    assert_allclose(dollars.y, cents.y, atol=1e-12)


def test_without_an_intercept_nothing_is_centred(prepared, with_slope):
    study = with_slope(simulated("linear"), 3, PRICES)
    design = prepared(study, intercept=False).design
    assert_allclose(design.x[:, -1], study.values[:, 3] / 199, rtol=1e-6)
    assert_allclose(design.y, study.response / study.response.std())


def test_an_absent_attribute_is_zeros(prepared, with_slope):
    study = with_slope(simulated(), 3, PRICES)
    study.values[::3, [0, 3]] = np.nan
    x = prepared(study).design.x
    assert not x[::3, [0, 1, 2, -1]].any()
    assert x[1::3, -1].all()


def test_cards_omit_the_first_level_and_spread_the_intercept(prepared):
    coding = prepared(replace(simulated("linear", attributes=[2, 3]), cards=True), method="ols").coding
    assert coding.parameters == ("Intercept", "a1: 2", "a2: 2", "a2: 3")
    assert_array_equal(coding.expansion @ [4, 1, 2, 3], [2, 3, 2, 4, 5])


def test_all_interactions(prepared):
    coding = prepared(simulated(attributes=[2, 2, 2]), interaction=["a2 x a1", "all", "A1*a2"]).coding
    assert coding.interactions == ((1, 0), (0, 2), (1, 2))


def test_a_raw_scale_that_fights_the_prior_is_warned_of(prepared, with_slope):
    with pytest.warns(HbpplWarning, match="Price"):
        assert prepared(with_slope(simulated(), 3, PRICES, "raw")).notes
    ratings = simulated("linear")
    with pytest.warns(HbpplWarning, match="outcome has an SD"):
        prepared(replace(ratings, response=ratings.response * 1000, raw_response=True))
    with warnings.catch_warnings(action="error"):
        assert not prepared(with_slope(replace(ratings, raw_response=True), 3, PRICES / 100, "raw")).notes


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("choice", {"method": "ols"}, "cannot fit a choice study"),
        ("linear", {"method": "log-het"}, "rr-het"),
        ("choice", {"intercept": True}, "`intercept` is for linear"),
        ("choice", {"task_weight": 2}, "`task_weight` is for allocation"),
        ("choice", {"gamma": 2}, '`gamma` is for method="log-het"'),
        ("linear", {"method": "ols", "chains": 2}, '`chains` is for method="hb"'),
        ("linear", {"method": "bayes-cv", "prior_variance": "auto"}, "can be auto only with"),
        ("choice", {"tying": "after"}, "needs a `constraint`"),
        ("choice", {"alpha_mean": 1}, "needs `alpha_variance`"),
        ("choice", {"alpha_mean": [1, 2], "alpha_variance": 1}, "each of the 9 parameters"),
        ("choice", {"interaction": "Brand * Colour"}, "The attributes are: Brand"),
        ("choice", {"interaction": "Brand * Brand"}, "two different"),
        ("choice", {"prior_covariance": np.eye(2)}, "each of the 9 parameters"),
        ("choice", {"prior_covariance": np.ones((9, 9))}, "positive definite"),
        ("choice", {"prior_covariance": np.tri(9)}, "symmetric"),
        ("choice", {"prior_covariance": np.eye(9), "prior_variance": 1}, "replaced"),
    ],
)
def test_options_that_cannot_apply_are_refused(prepared, model, options, message):
    with pytest.raises(HbpplError, match=message):
        prepared(simulated(model), **options)


def test_studies_that_cannot_be_coded_are_refused(prepared, with_slope, monkeypatch):
    with pytest.raises(HbpplError, match=r"1,599 parameters.*'a1 \* a2' alone"):
        prepared(simulated(attributes=[40, 40]), interaction="a1*a2")
    with pytest.raises(HbpplError, match="no logarithm"):
        prepared(with_slope(simulated(), 3, PRICES - 49, "log-linear"))
    study = with_slope(simulated(none=True), 3, PRICES)
    with pytest.raises(HbpplError, match="both be called 'None'"):
        prepared(replace(study, attributes=(*study.attributes[:3], Attribute("None", "linear"))))
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"available": 1000}))
    with pytest.raises(HbpplError, match="GB are free"):
        prepared(study)


def test_a_slope_is_scaled_by_what_differs_within_tasks(prepared):
    table = simulate_study(respondents=20, tasks=4, concepts=2, attributes=[2], seed=0)[0].to_frame()
    table["fare"] = 10.0 * table["respondent"].astype(int) + 3 * table["concept"]
    assert prepared(read(table, linear="fare")).coding.factors[-1].scale == 6
