"""Look-ups and shared best-worst utilities give the likelihood of the plain design."""

import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.special import log_softmax

import hbppl
from hbppl.coding import lookups
from hbppl.coding.prepare import prepare
from hbppl.coding.softmax import ragged_log_shares
from hbppl.mcmc.model.sparse_rows import SparseRows
from hbppl.mcmc.runner.devices import Placement
from hbppl.methods.hb.inputs import make_inputs
from hbppl.options.fitting import FitOptions

pytestmark = pytest.mark.filterwarnings("ignore::hbppl.HbpplWarning")
RESPONDENTS = 24


def table(model="choice", attributes=(18, 3), **more):
    more = {"respondents": RESPONDENTS, "tasks": 6, "seed": 0} | more
    return hbppl.simulate_study(model, attributes=list(attributes), **more)[0].to_frame()


def ragged():
    """Tasks of different sizes, and one history that is far longer than the others."""
    rows = table(respondents=400, concepts=7, none=True)
    rows["task"] = rows.index // 8
    rows["respondent"] = rows["respondent"].astype(int).clip(upper=RESPONDENTS)
    return rows[(rows["response"] > 0) | (np.random.default_rng(0).random(len(rows)) < 0.85)]


def partial_profile(held_constant):
    """Each task varies 2 of 24 attributes. The others are not shown, or are the same in every concept."""
    rows, rng = table(attributes=[3] * 24, tasks=12), np.random.default_rng(0)
    varies = np.repeat(rng.random((len(rows) // 3, 24)).argsort(axis=1) < 2, 3, axis=0)
    for column in range(24):
        name = f"a{column + 1}"
        rows[name] = np.where(varies[:, column], rows[name].astype(int), 2 if held_constant else 0)
    return rows


def some_worsts_missing():
    rows = table("maxdiff", [20])
    rows.loc[(rows["task"] == "2") & (rows["response"] < 0), "response"] = 0
    return rows


ANCHORS = pd.DataFrame({"id": np.arange(RESPONDENTS) + 1} | {f"item{n}": n % 2 for n in range(1, 21)})
CASES = {
    "effects": (table, {}),
    "dummy, with None": (lambda: table(none=True), {"coding": "dummy"}),
    "allocation": (lambda: table("allocation"), {}),
    "two wide attributes": (lambda: table(attributes=(16, 17)), {}),
    "interaction": (lambda: table(attributes=(7, 5), none=True), {"interaction": "a1 * a2"}),
    "slope by level": (lambda: table(none=True), {"linear": "a2", "interaction": "a1 * a2"}),
    "ragged": (ragged, {}),
    "not shown": (lambda: partial_profile(False), {"absent": "all"}),
    "held constant": (lambda: partial_profile(True), {"part_worth": "all"}),
    "maxdiff": (some_worsts_missing, {}),
    "sequential": (some_worsts_missing, {"best_worst": "sequential"}),
    "anchored": (some_worsts_missing, {"anchors": ANCHORS, "best_worst": "sequential"}),
}


def coded(rows, **options):
    study = hbppl.read(rows, float64=True, **options)
    return prepare(study, FitOptions.parse({name: study.options.get(name) for name in FitOptions.names()}))


def arguments(problem, groups=1, include=None):
    return make_inputs(problem, Placement(tuple(jax.devices()[:1]), RESPONDENTS), groups, include).arguments


@pytest.mark.parametrize("case", CASES)
def test_the_likelihood_and_its_gradient_are_those_of_dense_columns(case, monkeypatch):
    make, options = CASES[case]
    problem = coded(make(), **options)
    assert isinstance(problem.design.rows, SparseRows)
    monkeypatch.setattr(lookups, "COLUMNS_PER_LOOKUP", 10**6)
    dense = coded(make(), **options).design
    assert isinstance(dense.rows, np.ndarray)

    rng = np.random.default_rng(1)
    beta = rng.normal(size=(RESPONDENTS, dense.num_parameters))
    include = (dense.task % 5 > 0) | (dense.task < 0)
    owner, counted = dense.respondent[dense.row_observation], include[dense.row_observation]
    log_share = ragged_log_shares(np.vecdot(dense.x, beta[owner]), dense.start)
    residual = counted * (dense.y - dense.weight[dense.row_observation] * np.exp(log_share))
    gradient = np.zeros_like(beta)
    np.add.at(gradient, owner, residual[:, None] * dense.x)

    with jax.enable_x64():
        answers = arguments(problem, 2 if case in ("ragged", "maxdiff") else 1, include).answers
        found, pull_back = jax.jit(lambda answers, beta: jax.vjp(answers.log_likelihood, beta))(answers, beta)
        np.testing.assert_allclose(found, np.bincount(owner, counted * dense.y * log_share), rtol=1e-9)
        np.testing.assert_allclose(pull_back(np.ones(RESPONDENTS))[0], gradient, atol=1e-9)
    np.testing.assert_allclose(problem.design.gram, dense.gram, atol=1e-9)
    assert (answers.more is not None) == (case == "ragged")


def test_a_partial_profile_pays_only_for_the_attributes_that_vary():
    rows = coded(partial_profile(True), part_worth="all").design.rows
    assert (rows.cell.shape[1], rows.dense.shape[1]) == (2, 0)


def test_small_attributes_stay_dense():
    assert isinstance(coded(table(attributes=[5] * 8)).design.rows, np.ndarray)


def test_the_design_of_many_items_does_not_grow_with_them():
    few, many = (coded(table("maxdiff", [items])).design.rows for items in (20, 150))
    assert many.nbytes == few.nbytes


def tuned_likelihood(problem, beta):
    with jax.enable_x64():
        return jax.jit(lambda answers, beta: answers.log_likelihood(beta))(arguments(problem).answers, beta)


def test_a_shelf_has_the_likelihood_of_the_plain_logit():
    problem = coded(table())
    x = problem.coding.encode(problem.study.values).reshape(RESPONDENTS, 6, 3, -1)
    beta = np.random.default_rng(2).normal(size=(RESPONDENTS, x.shape[-1]))
    log_shares = log_softmax(np.einsum("ntcp,np->ntc", x, beta), axis=-1)
    expected = (problem.study.response.reshape(RESPONDENTS, 6, 3) * log_shares).sum(axis=(1, 2))
    np.testing.assert_allclose(tuned_likelihood(problem, beta), expected, rtol=1e-10)


@pytest.mark.parametrize("items", [6, 20])
@pytest.mark.parametrize("form", ["independent", "sequential"])
def test_maxdiff_has_the_likelihood_of_a_best_and_a_worst(items, form):
    problem = coded(table("maxdiff", [items]), best_worst=form)
    item, response = (
        each.reshape(RESPONDENTS, 6, 4) for each in (problem.study.values, problem.study.response)
    )
    beta = np.random.default_rng(2).normal(size=(RESPONDENTS, items - 1))
    with_last_item = np.pad(beta, ((0, 0), (0, 1)))
    utility = np.take_along_axis(with_last_item[:, None], item.astype(int) - 1, axis=-1)
    is_taken = (response > 0) & (form == "sequential")
    of_best = log_softmax(utility, axis=-1)[response > 0]
    of_worst = log_softmax(np.where(is_taken, -np.inf, -utility), axis=-1)[response < 0]
    expected = (of_best + of_worst).reshape(RESPONDENTS, 6).sum(axis=1)
    np.testing.assert_allclose(tuned_likelihood(problem, beta), expected, rtol=1e-10)


def test_the_learned_prior_makes_best_worst_sequential_unless_told_otherwise():
    rows = table("maxdiff", [6])
    assert set(coded(rows).design.size) == {4}
    assert set(coded(rows, covariance_prior="learned").design.size) == {3, 4}
    assert set(coded(rows, covariance_prior="learned", best_worst="independent").design.size) == {4}


def test_the_worst_of_a_pair_adds_nothing_once_the_best_is_taken():
    study = hbppl.read(table("maxdiff", [6], concepts=2))
    bests = dataclasses.replace(study, response=study.response.clip(0))
    found, expected = (prepare(each, FitOptions(best_worst="sequential")).design for each in (study, bests))
    np.testing.assert_array_equal(found.x, expected.x)
    np.testing.assert_array_equal(found.y, expected.y)
