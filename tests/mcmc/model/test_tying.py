from itertools import combinations, pairwise, product

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression

from hbppl.coding.coding import Coding, Factor
from hbppl.coding.constraint_parser import parse_orders
from hbppl.coding.constraints import compile_constraints
from hbppl.mcmc.model.tying import tie
from hbppl.study.study import Attribute

SIZES = {"a": 5, "b": 3, "c": 2}
SCALES = {"x": 1.0, "y": 50.0, "z": 0.2}
NAMES = [*SIZES, *SCALES]


def coded(scheme="effects", interactions=(), **more):
    levels = [Factor(Attribute(name, "levels", tuple("12345"[:n])), scheme) for name, n in SIZES.items()]
    slopes = [Factor(Attribute(name, "linear"), scheme, 3.0, scale) for name, scale in SCALES.items()]
    return Coding((*levels, *slopes), tuple(interactions), **more)


def tied(coding, *texts):
    """Random parameters before and after tying, and the constraints."""
    constraints = compile_constraints(parse_orders(texts, coding)[0], coding)
    beta = np.random.default_rng(0).normal(size=(50, len(coding.parameters))).astype(np.float32)
    return beta, np.asarray(jax.jit(tie)(beta, constraints.ties)), constraints


def utilities(coding, beta, name):
    term = next(term for term in coding.terms if term.name == name)
    return (coding.to_user_units(beta) @ coding.expansion.T)[:, term.utilities]


def test_a_chain_is_the_limit_of_the_papers_pairwise_tying():
    coding = coded()
    beta, after, _ = tied(coding, "a: 2 > 1 > 5 > 3 > 4", "b: 1 < 3")
    order, values = [1, 0, 4, 2, 3], utilities(coding, beta, "a")
    exact = [isotonic_regression(row, increasing=False).x for row in values[:, order]]
    for _, (high, low) in product(range(200), pairwise(order)):
        excess = np.maximum(values[:, low] - values[:, high], 0) / 2
        values[:, high] += excess
        values[:, low] -= excess
    assert_allclose(utilities(coding, after, "a"), values, atol=1e-5)
    assert_allclose(values[:, order], exact, atol=1e-9)
    assert_array_equal(after[:, 6:], beta[:, 6:])


@pytest.mark.parametrize("constant", ["intercept", "none"])
def test_tying_a_reference_level_leaves_the_other_levels_where_they_were(constant):
    coding = coded("dummy", **{constant: True})
    beta, after, _ = tied(coding, "b: 2 > 3")
    x = coding.encode(np.array([[1.0, 1, 1, 3, 3, 3]] * 2), np.array([False, True]))
    x = x[0] - x[1] * coding.none
    assert_allclose(after @ x, beta @ x, atol=1e-5)
    assert not np.allclose(after, beta)


def test_appendix_d_ties_each_column_of_the_joint_table():
    coding = coded(interactions=[(1, 2)])

    def table(beta):
        main = utilities(coding, beta, "b")[:, :, None] + utilities(coding, beta, "c")[:, None]
        return main + utilities(coding, beta, "b x c").reshape(-1, 3, 2)

    beta, after, _ = tied(coding, "b: 1 < 2 < 3")
    assert_allclose(
        table(after), np.apply_along_axis(lambda v: isotonic_regression(v).x, 1, table(beta)), atol=1e-5
    )


def test_appendix_d_bounds_a_slope_at_each_level_and_leaves_a_product_of_slopes():
    coding = coded(interactions=[(1, 4), (3, 4)])
    beta, after, _ = tied(coding, "y < 0")
    before, slopes = (utilities(coding, b, "y") + utilities(coding, b, "b x y") for b in (beta, after))
    assert_allclose(slopes, np.minimum(before, 0), atol=1e-7)
    for name in ("b", "x x y"):
        assert_array_equal(utilities(coding, after, name), utilities(coding, beta, name))


def test_slopes_are_ordered_in_the_users_units():
    coding = coded()
    beta, after, _ = tied(coding, "x > y")
    x, y = utilities(coding, beta, "x"), utilities(coding, beta, "y")
    assert_allclose(utilities(coding, after, "y"), np.minimum(y, (x + y) / 2), atol=1e-6)


def test_derivatives_run_both_ways_and_under_vmap():
    coding = coded(interactions=[(0, 1), (0, 2)])
    beta, after, constraints = tied(coding, "a: 1 > 2 > 3", "a: 1 > 4", "x < 0")
    assert_allclose(jax.jit(jax.vmap(tie, (0, None)))(beta, constraints.ties), after, atol=1e-5)
    with jax.enable_x64(True):
        point, way, against = np.random.default_rng(1).normal(size=(3, *beta.shape))

        def projected(step):
            return (tie(point + step * way, constraints.ties) * against).sum()

        (high, slope), (low, _) = map(jax.jit(jax.value_and_grad(projected)), (1e-7, -1e-7))
        assert_allclose([slope, jax.jit(jax.jacfwd(projected))(0.0)], (high - low) / 2e-7, rtol=1e-5)


@st.composite
def acyclic(draw):
    """(attribute or None, higher, lower), each pair agreeing with some hidden ranking."""
    pairs = []
    for name, nodes in [*((name, "12345"[:n]) for name, n in SIZES.items()), (None, [*SCALES, "0"])]:
        allowed = list(combinations(draw(st.permutations(nodes)), 2))
        pairs += [(name, *pair) for pair in draw(st.lists(st.sampled_from(allowed), max_size=6, unique=True))]
    return pairs


def assert_nothing_is_violated(pairs, scheme, interactions):
    coding = coded(scheme, interactions, none=True)
    texts = [f"{name}: {high} > {low}" if name else f"{high} > {low}" for name, high, low in pairs]
    _, after, constraints = tied(coding, *texts)
    settled = constraints.separate_ties(after)
    assert_allclose(settled, after, atol=2e-3)
    assert_allclose(jax.jit(tie)(after, constraints.ties), after, atol=1e-3)
    reported = coding.to_user_units(settled) @ coding.expansion.T
    products = np.array(list(product(*(range(1, n + 1) for n in SIZES.values()), [3.0], [3.0], [3.0])))

    def total(name, value):
        changed = products.copy()
        changed[:, NAMES.index(name)] = value
        return reported @ coding.indicators(changed).T

    for name, high, low in pairs:
        if name:
            assert (total(name, int(high)) >= total(name, int(low))).all()
        elif "0" in (high, low):
            assert (total(*((high, 4) if low == "0" else (low, 2))) >= total("x", 3)).all()
        else:
            assert (utilities(coding, settled, high) >= utilities(coding, settled, low)).all()


CASES = given(
    acyclic().filter(len),
    st.sampled_from(["effects", "dummy", "dummy-first"]),
    st.lists(st.permutations(range(6)).map(lambda order: tuple(order[:2])), max_size=4, unique_by=frozenset),
)


@settings(max_examples=6, deadline=None, derandomize=True)
@CASES
def test_any_acyclic_set_ends_with_no_violation(pairs, scheme, interactions):
    assert_nothing_is_violated(pairs, scheme, interactions)


@pytest.mark.slow
@settings(max_examples=80, deadline=None, derandomize=True)
@CASES
def test_many_acyclic_sets_end_with_no_violation(pairs, scheme, interactions):
    assert_nothing_is_violated(pairs, scheme, interactions)
