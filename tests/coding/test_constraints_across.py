"""Constraints between attributes and on the intercept, against tying in plain NumPy."""

from itertools import pairwise, product

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import hbppl
from hbppl.coding.coding import Coding, Factor
from hbppl.coding.constraint_parser import parse_orders
from hbppl.coding.constraints import compile_constraints
from hbppl.mcmc.model.tying import tie
from hbppl.methods.point.constrain import constrainer
from hbppl.study.study import Attribute


def coded(scheme="dummy", interactions=(), **more):
    levels = [
        Factor(Attribute(name, "levels", tuple(own)), scheme) for name, own in (("a", "pqr"), ("b", "uv"))
    ]
    slopes = [
        Factor(Attribute("x", "linear"), scheme, 3.0, 2.0),
        Factor(Attribute("y", "linear"), scheme, 90.0, 50.0),
    ]
    outcome = {"intercept": True, "outcome_centre": 4.0, "outcome_scale": 3.0}
    return Coding((*levels, *slopes), interactions, **more or outcome)


def before_and_after(coding, texts):
    """Random raw utilities, and the same after tying."""
    constraints = compile_constraints(parse_orders(texts, coding)[0], coding)
    fitted = np.random.default_rng(0).normal(size=(200, len(coding.parameters)))
    tied = constrainer(constraints)(fitted)
    raw = (coding.to_user_units(beta) @ coding.uncentred_expansion.T for beta in (fitted, tied))
    return [pd.DataFrame(values, columns=coding.utilities).assign(**{"0": 0.0}) for values in raw]


def pairs_of(texts):
    return [pair for text in texts for pair in pairwise(text.split(" > "))]


def plain_tying(table, texts, fixed=("0", "a: r", "b: v")):
    """Give each offending pair its mean, or the value of the one that is fixed, over and over."""
    table = {name: column.to_numpy(copy=True) for name, column in table.items()}
    for _, (high, low) in product(range(200), pairs_of(texts)):
        excess = np.maximum(table[low] - table[high], 0)
        share = 0.0 if high in fixed else 1.0 if low in fixed else 0.5
        table[high] += share * excess
        table[low] -= (1 - share) * excess
    return pd.DataFrame(table)


@pytest.mark.parametrize(
    "texts",
    [
        ["Intercept > 0"],
        ["0 > Intercept"],
        ["a: p > b: u"],
        ["a: q > 0", "b: v > a: p"],
        ["Intercept > y"],
        ["a: p > b: u > Intercept", "a: q > 0"],
    ],
)
def test_it_is_pairwise_tying_in_the_users_units(texts):
    before, after = before_and_after(coded(), texts)
    assert_allclose(after, plain_tying(before, texts), atol=1e-5)
    assert not np.allclose(after, before)


def test_a_slope_turns_about_its_mean_unless_the_intercept_is_constrained():
    before, after = before_and_after(coded(), ["a: p > y"])
    assert_allclose(after[["a: p", "y"]], plain_tying(before, ["a: p > y"])[["a: p", "y"]], atol=1e-7)
    assert_allclose(after["Intercept"] + 90 * after["y"], before["Intercept"] + 90 * before["y"], atol=1e-6)


def test_effects_coded_levels_are_tied_by_the_least_change_that_keeps_their_sum():
    before, after = before_and_after(coded("effects", none=True), ["a: r > b: u"])
    change = np.array([-1 / 3, -1 / 3, 2 / 3, -1 / 2, 1 / 2]) / (2 / 3 + 1 / 2)
    excess = (before["b: u"] - before["a: r"]).clip(lower=0)
    assert_allclose((after - before).iloc[:, :5], np.outer(excess, change), atol=1e-8)


@pytest.mark.parametrize(
    "coding",
    [
        coded("dummy-first", ((0, 1), (0, 3))),
        coded("effects", ((0, 1), (1, 2)), none=True),
        coded("dummy", intercept=True, spread_intercept=True, outcome_centre=4.0),
        coded("effects", intercept=True, paired=True, outcome_centre=-2.0),
    ],
)
def test_with_other_orders_nothing_is_left_violated(coding):
    texts = ["a: q > b: u > x > y", "0 > y", "a: q > a: p", "a: q > a: r"]
    texts += [f"{name} > a: p" for name in ("Intercept", "None") if name in coding.utilities]
    constraints = compile_constraints(parse_orders(texts, coding)[0], coding)
    fitted = np.random.default_rng(0).normal(size=(200, len(coding.parameters)))
    with jax.enable_x64(True):
        tied = np.asarray(jax.jit(tie)(fitted, constraints.ties))
    assert constraints.violation(tied).max() < 1e-10
    settled = constraints.separate_ties(tied.astype(np.float32))
    assert constraints.violation(settled).max() < 0
    raw = coding.to_user_units(settled) @ coding.uncentred_expansion.T
    after = pd.DataFrame(raw, columns=coding.utilities)
    for high, low in pairs_of(["a: q > b: u > x", *texts[4:]]):
        assert (after[high] >= after[low]).all()


@pytest.mark.parametrize(
    ("scheme", "texts", "message"),
    [
        ("dummy", ["a: p > b: u", "b: u > a: q", "a: q > p"], "contradict"),
        ("dummy", ["a: r > 0"], "its base is 0"),
        ("effects", ["b: u > 0", "b: v > 0"], "levels sum to 0"),
        ("dummy", ["a: p > b: w"], "no utility 'b: w'"),
        ("dummy", ["a: p > b"], "no utility 'b'"),
        ("dummy", ["Intercpt > 0"], "Did you mean 'Intercept'"),
        ("dummy", ["a: p x b: u > 0"], "names the interaction"),
        ("dummy", ["a: 2 > 1 > 0"], "no level '0'"),
    ],
)
def test_bad_constraints_are_refused(scheme, texts, message):
    coding = coded(scheme, ((0, 1),))
    with pytest.raises(hbppl.HbpplError, match=message):
        compile_constraints(parse_orders(texts, coding)[0], coding)


def test_items_without_anchors_have_no_sign():
    study, truth = hbppl.simulate_study("maxdiff", respondents=20, seed=0)
    with pytest.raises(hbppl.HbpplError, match="no zero point"):
        hbppl.fit(study, method="logit", constraint=f"{truth.columns[0]} > 0")


def test_a_fit_with_first_levels_as_bases_is_the_plain_tying_of_the_free_one():
    study, _ = hbppl.simulate_study("linear", respondents=30, tasks=30, attributes=[3, 2], seed=0)
    options = {"method": "ols", "reference": "first"}
    free = hbppl.fit(study, **options).utilities()
    assert (free[["a1: 1", "a2: 1"]] == 0).all(axis=None)
    texts = ["a1: 3 > a2: 2", "a1: 2 > Intercept"]
    assert_allclose(
        hbppl.fit(study, constraint=texts, **options).utilities(), plain_tying(free, texts), atol=1e-8
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The run has not converged")
def test_hb_ties_during_or_after_estimation():
    study, _ = hbppl.simulate_study("linear", respondents=30, tasks=8, attributes=[3, 2], seed=0)
    texts = ["a1: 3 > a2: 2", "a1: 2 > Intercept"]
    options = {"reference": "first", "chains": 1, "warmup": 100, "draws": 100, "seed": 1}

    def draws(result):
        values = result.beta_draws().reshape(-1, len(result.coding.parameters))
        return pd.DataFrame(values, columns=result.coding.parameters)

    free = hbppl.fit(study, **options)
    after = hbppl.fit(study, constraint=texts, tying="after", **options)
    assert_allclose(draws(after), plain_tying(draws(free), texts), atol=1e-3)

    during = hbppl.fit(study, constraint=texts, **options)
    assert_allclose(draws(during), plain_tying(draws(during), texts), atol=1e-5)
    # The likelihood has seen the tied values, so they fit better than those that were tied afterwards.
    errors = [float(each.groups["sample_stats"]["rms_error"].mean()) for each in (free, during, after)]
    assert errors == sorted(errors)
    for high, low in pairs_of(texts):
        assert (during.utilities()[high] >= during.utilities()[low]).all()
