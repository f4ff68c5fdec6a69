from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from hbppl import HbpplError, HbpplWarning
from hbppl.api.result import load
from hbppl.coding.coding import Factor
from hbppl.market import search
from hbppl.study.study import Attribute

PRICE = Factor(Attribute("price", "linear"), centre=20, scale=20, low=10, high=30)
FIELD = pd.DataFrame({"a": ["x", "y"], "b": ["p", "q"], "price": [20, 15]}, ["ours", "theirs"])


@pytest.fixture(scope="module")
def result(known):
    mean = np.random.default_rng(0).normal([0.3, -0.2, 0.1, -0.2, -4], [0.3, 0.3, 0.3, 0.03, 1], (30, 5))
    return known({"a": "xyz", "b": "pq", "price": PRICE}, mean, 10, noise=0.02, coding={"none": True})


def ours(result, options=None, **levels):
    changed = FIELD.astype(object)
    changed.loc["ours", list(levels)] = list(levels.values())
    return result.simulate(changed, baseline=FIELD, **options or {}).loc["ours"]


@pytest.mark.parametrize("rule", ["preference", "first-choice"])
def test_sensitivity_is_one_scenario_for_each_level(result, rule):
    table = result.sensitivity(FIELD, rule=rule)
    for name, level in table.index:
        expected = ours(result, {"rule": rule}, **{name: level})[table.columns]
        np.testing.assert_allclose(table.loc[name, level], expected, atol=1e-9)


def test_a_variant_that_copies_its_rival_ties_with_it(known):
    table = known({"a": "xy"}, [[1]]).sensitivity({"a": ["x", "y"]}, rule="first-choice")
    assert list(table["share"]) == [100, 50]


def test_elasticity_is_the_logits(known):
    result = known({"a": "xy", "price": PRICE}, [[0.5, -0.1]])
    point = result.price_curve(FIELD.drop(columns="b"), "price", prices=[19.99, 20, 20.01]).loc[20]
    assert point["share"] == pytest.approx(100 * expit(0.5))
    assert point["elasticity"] == pytest.approx(-0.1 * 20 * (1 - expit(0.5)), rel=1e-5)


def test_willingness_to_pay_of_one_person_is_the_ratio_of_utilities(known):
    result = known({"a": "xy", "b": "pq", "price": PRICE}, [[0.3, -0.2, -0.1]])
    np.testing.assert_allclose(result.willingness_to_pay(FIELD, "price")["wtp"], [0, -6, 0, 4], atol=1e-3)


def test_at_the_price_found_the_share_is_unchanged(result):
    table = result.willingness_to_pay(FIELD, "price")
    for bound, other in (("wtp", "change"), ("wtp_lower", "change_lower"), ("wtp_upper", "change_upper")):
        change = ours(result, a="z", price=20 + table.loc[("a", "z"), bound])[other]
        assert change == pytest.approx(0, abs=1e-3 if bound == "wtp" else 0.25)


def test_a_level_that_no_price_makes_up_for_is_left_blank(known):
    result = known({"a": "xy", "price": PRICE}, [[3, -0.1]])
    with pytest.warns(HbpplWarning, match="makes up for a: y"):
        assert np.isnan(result.willingness_to_pay(FIELD.drop(columns="b"), "price").loc[("a", "y"), "wtp"])


def test_the_search_finds_the_best_revenue(result):
    candidates = list(product("xyz", "pq", [10, 20, 30]))
    revenue = [price * ours(result, a=a, b=b, price=price)["share"] / 100 for a, b, price in candidates]
    table = result.best_products(FIELD, vary={"a": None, "b": None, "price": [10, 20, 30]}, revenue="price")
    assert tuple(table.loc[1, ["a", "b", "price"]]) == candidates[np.argmax(revenue)]
    np.testing.assert_allclose(table["revenue"], sorted(revenue, reverse=True)[:10])
    assert set(result.best_products(FIELD, product="theirs", vary=["a"])["price"]) == {15}


def test_the_beam_search_finds_what_trying_everything_does(simulated, monkeypatch):
    result = simulated(attributes=[4] * 6, draws=0)
    field = pd.DataFrame([[1] * 6, [2] * 6, [3] * 6], columns=[f"a{i + 1}" for i in range(6)])
    expected = result.best_products(field, top=3)
    monkeypatch.setattr(search, "MOST_TRIED_IN_FULL", 0)
    pd.testing.assert_frame_equal(result.best_products(field, top=3), expected)


def test_analyses_refuse_what_they_cannot_answer(result):
    with pytest.raises(HbpplError, match="not amounts"):
        result.price_curve(FIELD, "a")
    with pytest.raises(HbpplError, match="The products are: ours, theirs"):
        result.sensitivity(FIELD, product="mine")
    with pytest.raises(HbpplError, match="no rival"):
        result.sensitivity(FIELD[:1], none=False)


def test_calibration_recovers_each_respondents_line(known, tmp_path):
    result = known({"a": "xyz", "b": "pq"}, [[1, 0.5, 0.25, 0.4]] * 3, coding={"none": True})
    concepts, utility = pd.DataFrame({"a": list("xyz"), "b": list("pqp")}), np.array([1.25, 0.25, -1.25])
    rising = concepts.assign(respondent=1, likelihood=100 * expit(0.7 * utility - 0.5))
    falling = concepts.assign(respondent=2, likelihood=100 * expit(1 - utility))
    result.calibrate(pd.concat([rising, falling])).save(tmp_path)
    calibrated = load(tmp_path)
    expected = 0.7 * result.utilities().iloc[0] - 0.5 * np.array([0.5] * 5 + [1])
    np.testing.assert_allclose(calibrated.utilities().iloc[0], expected)
    assert list(calibrated.fit["flat"]) == [False, True, False]
    assert calibrated.utilities().iloc[2].isna().all()
    shares = calibrated.simulate(concepts, rule="purchase-likelihood", weights=[1, 0, 0])
    np.testing.assert_allclose(shares["share"], rising["likelihood"])


def test_ids_match_after_a_spreadsheet_drops_their_zeros(known):
    result = known({"a": "xy"}, [[1], [-1]], study={"respondents": ("007", "010")})
    answers = {"respondent": [10.0, 10.0], "a": ["x", "y"], "likelihood": [20, 80]}
    np.testing.assert_allclose(expit(result.calibrate(answers).utilities().loc["010"]), [0.2, 0.8])
    shares = result.simulate({"a": ["x", "y"]}, rule="first-choice", weights={10: 3, 7: 1})
    assert list(shares["share"]) == pytest.approx([25, 75])


def test_a_rating_scale_must_be_declared(known):
    result, answers = known({"a": "xy"}, [[1]]), {"respondent": [1, 1], "a": ["x", "y"], "likelihood": [5, 1]}
    with pytest.raises(HbpplError, match="do not look like percentages"):
        result.calibrate(answers)
    calibrated = result.calibrate(answers, scale={5: 100, 1: 30})
    np.testing.assert_allclose(expit(calibrated.utilities()), [[0.95, 0.3]])
