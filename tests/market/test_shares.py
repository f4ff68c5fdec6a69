import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax

from hbppl import HbpplError, HbpplWarning
from hbppl.coding.coding import Factor
from hbppl.options.fitting import FitOptions
from hbppl.study.study import Attribute

PRODUCTS = pd.DataFrame(
    {
        "Brand": ["Aria", "Drift", "Boreal"],
        "Battery": ["10 hours", "40 hours", "20 hours"],
        "Noise cancelling": ["Yes", "No", "Yes"],
        "Price": ["$99", "$49", "$199"],
    }
)
RFC = "randomized-first-choice"


def plain_utilities(result, beta):
    """(..., respondents, products), by adding up the part-worths that bear the products' labels."""
    labels = list(result.coding.utilities)
    picked = [
        [labels.index(f"{name}: {level}") for name, level in row.items()] for _, row in PRODUCTS.iterrows()
    ]
    return (beta @ result.coding.expansion.T)[..., picked].sum(axis=-1)


def test_the_worked_example(known):
    result = known({"x": Factor(Attribute("x", "raw"), low=1, high=2)}, [[1]])
    assert list(result.simulate({"x": [1, 2]})["share"].round(1)) == [26.9, 73.1]
    assert list(result.simulate({"x": [1, 2]}, exponent=0.1)["share"].round(1)) == [47.5, 52.5]


def test_each_rule_against_numpy(simulated):
    result = simulated()
    utility = plain_utilities(result, result.beta_draws())
    expected = {
        "preference": softmax(utility, axis=-1),
        "first-choice": utility == utility.max(axis=-1, keepdims=True),
        "utility": utility / 100,
    }
    for rule, shares in expected.items():
        np.testing.assert_allclose(result.simulate(PRODUCTS, rule=rule).iloc[:, 0], 100 * shares.mean((0, 1)))
    with pytest.warns(HbpplWarning, match="not calibrated"):
        alone = result.simulate(PRODUCTS, rule="purchase-likelihood", draws=0)
    np.testing.assert_allclose(alone["share"], 100 * expit(plain_utilities(result, result.mean)).mean(axis=0))


def test_none_competes_unless_it_is_left_out(simulated):
    result = simulated(none=True, draws=0)
    utility = np.column_stack([plain_utilities(result, result.mean), result.mean[:, -1]])
    shares = result.simulate(PRODUCTS)["share"]
    assert list(shares.index) == ["1", "2", "3", "None"]
    np.testing.assert_allclose(shares, 100 * softmax(utility, axis=1).mean(axis=0))
    without = result.simulate(PRODUCTS, none=False)["share"]
    np.testing.assert_allclose(without, 100 * softmax(utility[:, :3], axis=1).mean(axis=0))


@pytest.mark.parametrize("rule", ["preference", "first-choice", RFC])
def test_ties_are_split_and_huge_utilities_do_not_overflow(known, rule):
    shares = known({"a": "xy"}, [[900], [800]]).simulate({"a": ["x", "x", "y"]}, rule=rule)
    np.testing.assert_allclose(shares["share"], [50, 50, 0], atol=1e-9)


def test_levels_that_a_constraint_tied_stay_tied_in_float32(known):
    options = FitOptions(method="imported", constraint=("a: x > z",))
    result = known({"a": "wxyz"}, np.float32([[-0.9, 0.1, 0.7]]), options=options)
    assert list(result.simulate({"a": ["x", "z"]}, rule="first-choice")["share"]) == [50, 50]


def test_product_error_alone_is_share_of_preference(simulated):
    result = simulated(none=True)
    found = result.simulate(PRODUCTS, rule=RFC, attribute_error=0, product_error=1)["share"]
    assert np.abs(found - result.simulate(PRODUCTS)["share"]).max() < 4 * 50 / 250_000**0.5


def test_attribute_error_makes_a_copy_share_its_twins_customers(simulated):
    result = simulated()
    before = result.simulate(PRODUCTS, rule=RFC)["share"]
    after = result.simulate(PRODUCTS.iloc[[0, 1, 2, 2]].reset_index(drop=True), rule=RFC)["share"]
    assert after["3"] + after["4"] == pytest.approx(before["3"], abs=0.4)
    assert np.abs(before - result.simulate(PRODUCTS)["share"]).max() < 2


def test_weights_segments_and_missing_respondents(known):
    people = pd.DataFrame({"sex": ["f", "m", "f", None, "m"], "w": [3.0, 1, 1, 5, 9]}, list("12345"))
    mean = [[1], [1], [-1], [-1], [np.nan]]
    result = known({"a": "xy"}, mean, study={"demographics": people, "weights": np.array([1.0, 1, 1, 2, 7])})

    def share(**options):
        return result.simulate({"a": ["x", "y"]}, rule="first-choice", **options)["share"]

    assert share()["1"] == pytest.approx(40)
    assert share(weights="equal")["1"] == pytest.approx(50)
    assert share(weights=pd.Series([0, 0, 1, 0, 9], [5, 4, 3, 2, 1]))["1"] == pytest.approx(90)
    assert share(by="sex", weights="w")[:, "1"].to_dict() == pytest.approx({"f": 75, "m": 100, "(blank)": 0})
    with pytest.raises(HbpplError, match="weight of respondent 2 "):
        share(weights=[1, -1, 1, 1, 1])
    with pytest.raises(HbpplError, match="They are: sex, w"):
        share(by="region")


def test_intervals_for_these_respondents_are_quantiles_of_the_draws(simulated):
    result = simulated()
    draws = 100 * softmax(plain_utilities(result, result.beta_draws()), axis=-1).mean(axis=1)
    found = result.simulate(PRODUCTS, population=False, interval=0.8)[["lower", "upper"]]
    np.testing.assert_allclose(found.T, np.quantile(draws, [0.1, 0.9], axis=0))
    assert result.simulate(PRODUCTS, population=False, draws=0)["lower"].isna().all()


def test_population_intervals_add_the_sampling_error(simulated):
    result = simulated(respondents=400)
    shares = 100 * softmax(plain_utilities(result, result.beta_draws()), axis=-1)
    sd = np.sqrt(shares.mean(axis=1).var(axis=0) + shares.var(axis=1).mean(axis=0) / 400)
    found = result.simulate(PRODUCTS)
    # The width between two quantiles of 1,000 replicates has a relative error of 2.8%.
    np.testing.assert_allclose(found["upper"] - found["lower"], 2 * 1.645 * sd, rtol=4 * 0.028)


def test_a_change_is_paired_with_its_baseline(simulated):
    result = simulated()
    assert (result.simulate(PRODUCTS, baseline=PRODUCTS)[["change_lower", "change_upper"]] == 0).all(
        axis=None
    )
    table = result.simulate(PRODUCTS.iloc[:2], baseline=PRODUCTS)
    np.testing.assert_allclose(table["baseline"], result.simulate(PRODUCTS)["share"])
    np.testing.assert_allclose(table["change"], table["share"] - table["baseline"])
    assert table.loc["3", "share"] == 0
    assert (table["change_lower"][:2] > 0).all()


def test_interactions_and_slopes_follow_the_coding(known):
    price = Factor(Attribute("price", "log-linear"), centre=2.0, scale=3.0, low=1, high=30)
    mean = np.random.default_rng(0).normal(size=(5, 6))
    result = known({"a": "xyz", "price": price}, mean, coding={"interactions": ((0, 1),), "intercept": True})
    means = result.utilities().mean()
    expected = [
        means["Intercept"] + means[a] + np.log(price) * (means["price"] + means[f"{a} x price"])
        for a, price in (("a: z", 5), ("a: x", 20))
    ]
    found = result.simulate({"a": ["z", "x"], "price": [5, 20]}, rule="utility")["utility"]
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("rule", ["preference", RFC])
def test_shares_do_not_depend_on_the_unit_of_price(known, rule):
    def shares(unit):
        price = Factor(Attribute("price", "linear"), centre=2 * unit, scale=unit, low=unit, high=3 * unit)
        result = known({"a": "xy", "price": price}, [[1, -1 / unit, -2]], coding={"none": True})
        return result.simulate({"a": ["x", "y"], "price": [2.5 * unit, unit]}, rule=rule)["share"]

    np.testing.assert_allclose(shares(1), shares(100), atol=0.01)


def test_a_part_of_the_draws_can_be_asked_for(simulated):
    result = simulated()
    thinned = dataclasses.replace(result, mean=result.beta_draws(1)[0], groups={})
    np.testing.assert_allclose(
        result.simulate(PRODUCTS, draws=1)["share"], thinned.simulate(PRODUCTS)["share"]
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"none": True}, "no None utility"),
        ({"rule": "logit"}, "choose from preference"),
        ({"product_error": 1}, '`product_error` belongs to rule="randomized'),
        ({"exponant": 1}, "Did you mean 'exponent'"),
        ({"interval": 90}, "below 1"),
    ],
)
def test_bad_options(simulated, options, message):
    with pytest.raises(HbpplError, match=message):
        simulated().simulate(PRODUCTS, **options)
