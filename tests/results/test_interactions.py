"""Main effects beside an interaction, and using raw utilities by hand."""

import dataclasses
import itertools
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hbppl
from hbppl.report import plot_data
from hbppl.report.page import render

PRODUCTS = pd.DataFrame({"brand": ["A", "C"], "price": [950, 1080], "size": [3, 1]})


def ratings(**renamed):
    """Brand A is worth 4 with apple, 1 with mint and 1 with pear, so 2 on average. Size is worth 1."""
    cards = itertools.product(range(4), "AB", ["apple", "mint", "pear"], ["big", "small"])
    frame = pd.DataFrame(cards, columns=["respondent", "brand", "flavour", "size"])
    is_a, is_apple = frame["brand"] == "A", frame["flavour"] == "apple"
    frame["rating"] = 2.0 + is_a + 3 * (is_a & is_apple) + (frame["size"] == "big") + frame["respondent"]
    return hbppl.read(frame.replace(renamed), model="linear")


@pytest.fixture(scope="module")
def choices():
    """Two concepts and None, where brand A's buyers mind the price more."""
    rng = np.random.default_rng(0)
    keys = itertools.product(range(60), range(10), range(3))
    frame = pd.DataFrame(keys, columns=["respondent", "task", "concept"])
    is_none = frame["concept"] == 2
    frame["brand"] = pd.Series(rng.choice(list("ABC"), len(frame))).mask(is_none)
    frame["price"] = pd.Series(rng.choice([900, 1000, 1100], len(frame))).mask(is_none)
    frame["size"] = pd.Series(rng.choice([1, 2, 4], len(frame))).mask(is_none)
    slope = np.where(frame["brand"] == "A", -0.015, -0.005)
    utility = (slope * (frame["price"] - 1000) + (frame["brand"] == "C") + frame["size"] / 3).fillna(0.5)
    utility += rng.gumbel(size=len(frame))
    best = utility.groupby([frame["respondent"], frame["task"]]).transform("max")
    return frame.assign(choice=(utility == best).astype(int), none=is_none.astype(int))


def logit(choices, kind="linear", **options):
    return hbppl.fit(hbppl.read(choices, **{kind: "price,size"}), method="logit", **options)


@pytest.mark.parametrize("renamed", [{}, {"apple": "pomme"}])
@pytest.mark.parametrize("coding", [{}, {"coding": "effects"}, {"reference": ["brand: A", "flavour: mint"]}])
def test_main_effects_are_averages_whatever_the_order_the_base_and_the_coding(renamed, coding):
    result = hbppl.fit(ratings(**renamed), method="ols", interaction="brand * flavour", **coding)
    assert_allclose(result.importances()[["brand", "flavour", "size"]], np.tile([2, 1.5, 1], (4, 1)) / 0.045)
    diffs = result.utilities("zero-centred-diffs").iloc[0] * 4.5 / 300
    labels = ["Intercept", "brand: A", "flavour: mint", "brand: A x flavour: mint"]
    assert_allclose(diffs[labels], [3.5, 1, -0.5, -0.5])
    means = result.population()["mean"]
    assert means["brand: A"] - means["brand: B"] == pytest.approx(2)
    assert means[
        ["Intercept", "brand: B", "flavour: mint", "size: big", "brand: B x flavour: mint"]
    ].sum() == (pytest.approx(4.5))
    assert plot_data.part_worths(result).set_index("label")["mean"]["A"] == pytest.approx(1)
    assert "averaged over the attributes" in result.summary()


@pytest.mark.parametrize(
    "options", [{"coding": "dummy"}, {"coding": "dummy", "reference": "brand: A"}, {"kind": "raw"}]
)
def test_diffs_with_slopes_and_none_do_not_depend_on_the_coding(choices, options):
    effects, other = (logit(choices, interaction="all", **given) for given in ({}, options))
    assert_allclose(other.utilities("zcdiffs"), effects.utilities("zcdiffs"), atol=1e-3)
    assert_allclose(other.importances(), effects.importances(), atol=1e-3)
    assert_allclose(other.population().loc["price"], effects.population().loc["price"], rtol=1e-4)
    assert_allclose(other.simulate(PRODUCTS)["share"], effects.simulate(PRODUCTS)["share"], atol=1e-3)


def utility_by_hand(table, product):
    """(respondents,): each column times the product's value, added up."""
    values = {"Intercept": 1, **product, f"brand: {product['brand']}": 1}
    return sum(table[name] * np.prod([values.get(part, 0) for part in name.split(" x ")]) for name in table)


@pytest.mark.parametrize("coding", ["effects", "dummy"])
@pytest.mark.parametrize("interaction", ["brand * price", "price * brand", "all"])
def test_shares_follow_from_the_files_by_multiplying_and_adding(choices, coding, interaction, tmp_path):
    result = logit(choices, interaction=interaction, coding=coding, holdout_random=2, seed=1, out=tmp_path)
    shares = result.simulate(PRODUCTS)["share"]
    table = pd.read_csv(tmp_path / "utilities.csv", index_col=0).drop(columns="RLH")
    utilities = [*(utility_by_hand(table, product) for _, product in PRODUCTS.iterrows()), table["None"]]
    weights = np.exp(utilities - np.max(utilities, axis=0))
    assert_allclose(100 * (weights / weights.sum(axis=0)).mean(axis=1), shares)

    exported, _, hbu = result.export(tmp_path / "export", "utilities,hbu")
    assert_allclose(pd.read_csv(exported).iloc[:, 2:], table)
    for path in (tmp_path / "utilities.csv", exported, hbu):
        assert_allclose(hbppl.read_utilities(path, result.study).simulate(PRODUCTS)["share"], shares)
    with pytest.warns(hbppl.HbpplWarning) as caught:
        assert_allclose(hbppl.read_utilities(exported).simulate(PRODUCTS)["share"], shares)
    assert "multiply the value itself" in str(caught[0].message)


@pytest.fixture(scope="module")
def rated(choices):
    frame = choices.query("concept < 2").drop(columns=["choice", "none", "concept", "task"])
    noise = np.random.default_rng(0).normal(size=len(frame))
    frame["rating"] = (frame["brand"] == "A") * (frame["price"] - 1000) / 50 + frame["size"] + noise
    study = hbppl.read(frame, model="linear", linear="price,size")
    return hbppl.fit(study, method="rr-het", gamma=1, interaction="all")


def test_predicted_ratings_follow_by_multiplying_and_adding(rated):
    by_hand = [utility_by_hand(rated.utilities(), product).mean() for _, product in PRODUCTS.iterrows()]
    assert_allclose(by_hand, rated.simulate(PRODUCTS, rule="utility")["utility"])


def test_a_file_whose_interactions_are_centred_is_recognised(choices, rated):
    for result in (logit(choices, interaction="brand * price"), rated):
        expected = result.simulate(PRODUCTS, rule="preference")["share"]
        centred = result.utilities()
        centred[:] = result.mean @ result.coding.expansion.T
        for table, is_centred in ((centred, True), (result.utilities(), False)):
            again = hbppl.read_utilities(table, result.study)
            assert_allclose(again.simulate(PRODUCTS, rule="preference")["share"], expected)
            assert ("less its mean" in " ".join(again.notes)) == is_centred


def test_exported_deviations_are_those_of_the_raw_utilities(choices, tmp_path):
    result = logit(choices, interaction="brand * price")
    uncentred = logit(choices, "raw", interaction="brand * price")
    (path,) = result.export(tmp_path, "stddev")
    assert_allclose(pd.read_csv(path, index_col=0), uncentred.sd, rtol=1e-4)


def test_none_is_shown_at_the_mean_price(choices, tmp_path):
    result = logit(choices)
    means = choices[["price", "size"]].mean()
    shifted = logit(choices.assign(**{name: choices[name] - mean for name, mean in means.items()}))
    row = " ".join(["None", *(f"{x:.2f}" for x in shifted.population().loc["None"])])
    sentence = f"None is shown at the mean of price ({means['price']:,.4g}"
    assert row in " ".join(result.summary().split())
    assert sentence in result.summary()
    assert sentence in render(result)
    assert_allclose(result.utilities("zcdiffs"), shifted.utilities("zcdiffs"), rtol=1e-6)
    assert result.population()["mean"]["None"] == pytest.approx(result.utilities()["None"].mean())
    with pytest.warns(hbppl.HbpplWarning, match="holds zero-centred diffs"):
        hbppl.read_utilities(result.utilities("zcdiffs"), result.study)

    result.save(tmp_path, report=False)
    assert json.loads((tmp_path / "run.json").read_text())["slopes"]["price"]["centre"] == means["price"]
    _, labels = result.export(tmp_path / "export", "utilities")
    assert f'centre="{means["price"]}"' in labels.read_text()


def test_a_paired_bias_does_not_move_with_the_base_level(known):
    result = known({"a": "xy"}, [[0.5, 2.0]], model="linear", coding={"intercept": True, "paired": True})
    dummy = dataclasses.replace(result.coding.factors[0], scheme="dummy")
    result = dataclasses.replace(result, coding=dataclasses.replace(result.coding, factors=(dummy,)))
    assert_allclose(result.utilities("zcdiffs"), [[25, 50, -50]])
