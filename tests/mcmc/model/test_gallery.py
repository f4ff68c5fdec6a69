"""The densities of the models in models/: the twins against the package's, and the others against NumPy."""

from importlib import import_module

import jax
import numpy as np
import pandas as pd
import pytest
from numpyro import handlers
from numpyro.infer.util import log_density
from scipy.special import expit, logsumexp

import hbppl
from hbppl import HbpplError
from hbppl.coding.prepare import prepare
from hbppl.mcmc.model.program import hierarchical_model
from hbppl.mcmc.runner.devices import Placement
from hbppl.methods.hb.inputs import make_inputs
from hbppl.options.fitting import FitOptions

pytestmark = pytest.mark.filterwarnings("ignore::hbppl.HbpplWarning")
RESPONDENTS = 24
PEOPLE = pd.DataFrame({"id": np.arange(RESPONDENTS) + 1, "age": np.tile([20, 50], RESPONDENTS // 2)})


def program(name):
    return import_module(f"models.{name}").model


def ragged(kind="choice", none=False):
    """A study in which one respondent has fewer tasks, and some tasks have fewer concepts."""
    attributes = [5] if kind == "maxdiff" else [3, 2]
    sizes = {"respondents": RESPONDENTS, "tasks": 6, "attributes": attributes}
    rows = hbppl.simulate_study(kind, none=none, seed=0, **sizes)[0].to_frame()
    rng = np.random.default_rng(0)
    if kind != "maxdiff":
        rows["Price"] = rng.uniform(1, 9, len(rows))
    if kind == "linear":
        rows["response"] = rows["response"].round().clip(3, 7)
    is_missing = (rows["respondent"] == "2") & (rows["task"].astype(int) > 4)
    is_smaller = (rows["task"] == "1") & (rows["concept"].astype(int) == 1) & (rows["response"] == 0)
    return rows[~is_missing & ~is_smaller]


def some_values(model, data):
    """A value for each latent site, by its shape alone."""
    rng, values = np.random.default_rng(1), {}

    def choose(site):
        if site["type"] != "sample" or site["is_observed"]:
            return None
        name, shape = site["name"], site["fn"].shape()
        if name == "cov":
            root = rng.normal(size=shape)
            values[name] = root @ root.mT + np.eye(shape[-1])
        elif name in ("weights", "gaps"):
            values[name] = rng.dirichlet(np.full(shape, 3.0))
        elif name in ("alpha", "theta", "means", "beta"):
            values[name] = rng.normal(size=shape)
        else:
            values[name] = rng.uniform(0.3, 0.9, shape)
        return values[name]

    jax.eval_shape(lambda: handlers.substitute(model, substitute_fn=choose)(data))
    return values


@pytest.mark.parametrize(
    ("name", "kind", "options"),
    [
        ("mnl", "choice", {}),
        ("allocation", "allocation", {}),
        ("best_worst", "maxdiff", {}),
        ("best_worst", "maxdiff", {"best_worst": "sequential"}),
        ("linear", "linear", {}),
        ("covariates", "choice", {"demographics": PEOPLE, "covariates": "age"}),
        ("learned", "choice", {"covariance_prior": "learned"}),
        ("mixture", "choice", {"components": 2, "covariance_prior": "inverse-wishart"}),
    ],
)
def test_a_twin_has_the_log_density_of_the_built_in_model(name, kind, options):
    study = hbppl.read(ragged(kind, none=kind == "choice"), model=kind, float64=True, **options)
    problem = prepare(study, FitOptions.parse({key: study.options.get(key) for key in FitOptions.names()}))
    with jax.enable_x64():
        data = hbppl.to_arrays(study)
        built_in = make_inputs(problem, Placement(tuple(jax.devices()[:1]), RESPONDENTS), 1).arguments
        values = some_values(program(name), data)

        def of(model, args):
            return float(jax.jit(lambda at: log_density(model, args, {}, at)[0])(values))

        plain, tuned = of(program(name), (data,)), of(hierarchical_model, built_in)
    assert not data.shown.all()
    assert tuned == pytest.approx(plain, rel=1e-10)


def run(name, data):
    """The sites' values, and as "likelihood" each respondent's log likelihood."""
    values = some_values(program(name), data)

    def sites():
        trace = handlers.trace(handlers.substitute(program(name), values)).get_trace(data)
        (answers,) = (site for site in trace.values() if site["type"] == "sample" and site["is_observed"])
        found = {name: site["value"] for name, site in trace.items() if site["type"] == "deterministic"}
        return found | {"likelihood": answers["fn"].log_prob(answers["value"])}

    return values | jax.tree.map(np.asarray, jax.jit(sites)())


def test_the_part_worths_are_what_the_likelihood_sees():
    data = hbppl.to_arrays(ragged())
    assert data.parameters[-1] == "Price"
    lognormal, in_money, scaled = (
        run(name, data) for name in ("lognormal_price", "willingness_to_pay", "scale")
    )
    for found in (lognormal, in_money, scaled):
        np.testing.assert_allclose(found["likelihood"], data.log_likelihood(found["part_worths"]), rtol=1e-5)
    for found in (lognormal, in_money):
        np.testing.assert_allclose(found["part_worths"][:, -1], -np.exp(found["beta"][:, -1]), rtol=1e-5)
    np.testing.assert_allclose(lognormal["part_worths"][:, :-1], lognormal["beta"][:, :-1], rtol=1e-5)
    ratios = -in_money["part_worths"][:, :-1] / in_money["part_worths"][:, -1:]
    np.testing.assert_allclose(ratios, in_money["beta"][:, :-1], rtol=1e-5)
    scales = np.exp(scaled["tau"] * scaled["standard_log_scale"])
    np.testing.assert_allclose(scaled["part_worths"], scales[:, None] * scaled["beta"], rtol=1e-5)


def test_the_nested_logit_against_numpy():
    rows = ragged(none=True)
    lacks_none = (rows["task"] == "2") & (rows["concept"].astype(int) == 4) & (rows["response"] == 0)
    data = hbppl.to_arrays(rows[~lacks_none])
    found, expected = run("nested_logit", data), np.zeros(RESPONDENTS)
    for person, task, concept in np.argwhere(data.y):
        utility, is_none = data.x[person, task] @ found["beta"][person], data.x[person, task, :, -1] == 1
        inclusive = logsumexp(utility[data.shown[person, task] & ~is_none])
        buys = expit(found["dissimilarity"] * (inclusive - utility[is_none][0])) if is_none.any() else 1
        chance = 1 - buys if is_none[concept] else buys * np.exp(utility[concept] - inclusive)
        expected[person] += np.log(chance)
    np.testing.assert_allclose(found["likelihood"], expected, rtol=1e-4)


def test_ordered_ratings_against_numpy():
    data = hbppl.to_arrays(ragged("linear"), model="linear", raw="response")
    with jax.enable_x64():
        found = run("ordered", data)
    np.testing.assert_allclose(found["cuts"][[0, -1]], [3.5, 6.5])
    edges, point = np.r_[-np.inf, found["cuts"], np.inf], np.where(data.shown, data.y - 3, 0).astype(int)
    utility = np.einsum("ntcp,np->ntc", data.x, found["beta"])
    below, up_to = (expit((edges[index] - utility) / found["spread"]) for index in (point, point + 1))
    expected = np.log(np.where(data.shown, up_to - below, 1)).sum(axis=(1, 2))
    np.testing.assert_allclose(found["likelihood"], expected, rtol=1e-6)


FOR_CHOICES = (
    "allocation", "best_worst", "covariates", "learned", "lkj", "lognormal_price", "mixture", "nested_logit",
    "scale", "willingness_to_pay",
)  # fmt: skip


@pytest.mark.parametrize(
    ("names", "kind", "options", "message"),
    [
        (FOR_CHOICES, "linear", {}, "is for choices"),
        (["linear", "ordered"], "choice", {}, "is for ratings"),
        (["mnl"], "allocation", {}, "one choice per task"),
        (["mnl"], "linear", {}, "one choice per task"),
        (["nested_logit"], "choice", {}, "Set APART"),
        (["lognormal_price", "willingness_to_pay"], "choice", {"attributes": "a1,a2"}, "set PRICE"),
        (["lognormal_price", "willingness_to_pay"], "choice", {"interaction": "a1 * Price"}, "interactions"),
    ],
)
def test_a_model_refuses_a_study_that_it_does_not_suit(names, kind, options, message):
    data = hbppl.to_arrays(ragged(kind), model=kind, **options)
    for name in names:
        with pytest.raises(HbpplError, match=message):
            program(name)(data)


def test_ordered_ratings_refuse_amounts():
    study, _ = hbppl.simulate_study("linear", respondents=10, seed=0)
    with pytest.raises(HbpplError, match="4 to 21 different ratings"):
        program("ordered")(hbppl.to_arrays(study))
