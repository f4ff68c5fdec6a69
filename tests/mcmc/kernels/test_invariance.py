"""Geweke's test: a draw from the prior, with data drawn to match, is still one after any number of sweeps."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers

from hbppl import AdaptiveMetropolisGibbs, InterweavedGibbs
from hbppl.mcmc.kernels import population_metric, population_step
from hbppl.mcmc.model.covariance_priors import InverseWishartPrior, LearnedPrior

CHAINS, WARMUP, SWEEPS = 6_000, 20, 12
SCALE = np.array([[4.0, 1.5], [1.5, 3.0]])
X = np.random.default_rng(0).normal(size=(5, 4, 3, 2))
Z = np.linspace(-1, 1, 5)[:, None]
POSITIVE = ("mixing", "variance", "care", "typical_variance", "attribute_rate", "attribute_variance")


def logit(y=None):
    """With a covariate, a conjugate site in the covariance's prior, a shared site and a personal one."""
    alpha = numpyro.sample("alpha", dist.Normal(0.3, 1.0).expand([2]).to_event(1))
    theta = numpyro.sample("theta", dist.Normal(0.0, 0.5).expand([1, 2]).to_event(2))
    mixing = numpyro.sample("mixing", dist.Gamma(8.0, 8.0))
    cov = numpyro.sample("cov", dist.InverseWishart(7.0, mixing * SCALE))
    first = numpyro.sample("first", dist.Normal(0.0, 1.0))
    with numpyro.plate("household", 5):
        beta = numpyro.sample("beta", dist.MultivariateNormal(alpha + Z @ theta, cov))
        care = numpyro.sample("care", dist.LogNormal(0.0, 0.4))
        utility = care[:, None, None] * jnp.einsum("ntcp,np->ntc", X, beta) + first * jnp.array([1, 0, 0])
        numpyro.sample("y", dist.Categorical(logits=utility).to_event(1), obs=y)


def plain_logit(y=None, prior=InverseWishartPrior(SCALE / 7, 7.0)):  # noqa: B008
    """The package's own priors, with a covariate. With a fixed scale, respondents have their own metrics."""
    alpha = numpyro.sample("alpha", dist.Normal(0.3, 1.0).expand([2]).to_event(1))
    theta = numpyro.sample("theta", dist.Normal(0.0, 0.5).expand([1, 2]).to_event(2))
    cov = prior.sample()
    with numpyro.plate("household", 5):
        beta = numpyro.sample("beta", dist.MultivariateNormal(alpha + (Z + 1) @ theta, cov))
        numpyro.sample("y", dist.Categorical(logits=jnp.einsum("ntcp,np->ntc", X, beta)).to_event(1), obs=y)


def learned(y=None):
    plain_logit(y, LearnedPrior(jnp.eye(2), jnp.eye(2)))


def linear(y=None):
    alpha = numpyro.sample("alpha", dist.Normal(0.3, 1.0).expand([2]).to_event(1))
    cov = numpyro.sample("cov", dist.InverseWishart(7.0, jnp.asarray(SCALE)))
    variance = numpyro.sample("variance", dist.InverseGamma(4.0, 8.0))
    with numpyro.plate("household", 5):
        beta = numpyro.sample("beta", dist.MultivariateNormal(alpha, cov))
        numpyro.sample(
            "y", dist.Normal(jnp.einsum("ntp,np->nt", X[:, 0], beta), variance**0.5).to_event(1), obs=y
        )


def features(z, log_likelihood):
    cov, deviation = z["cov"], z["beta"] - z["alpha"]
    others = [value.ravel() for name, value in z.items() if name != "cov"]
    correlation = cov[0, 1] / jnp.sqrt(cov[0, 0] * cov[1, 1])
    distance = jnp.sum(deviation @ jnp.linalg.inv(cov) * deviation)
    joint = jnp.stack([correlation, distance, log_likelihood])
    return jnp.concatenate([jnp.log(jnp.diagonal(cov)), joint, *others, jnp.abs(jnp.concatenate(others))])


def before_and_after(model, kernel):
    """Each chain is tuned on one draw of the world, and then set down in another."""

    def world(key):
        sites = handlers.trace(handlers.seed(model, key)).get_trace()
        z = {name: site["value"] for name, site in sites.items() if site["type"] == "sample"}
        y = z.pop("y")
        z = {name: jnp.log(value) if name in POSITIVE else value for name, value in z.items()}
        return z, y

    def measure(z, y):
        values = {name: jnp.exp(value) if name in POSITIVE else value for name, value in z.items()}
        site = handlers.trace(handlers.substitute(model, values)).get_trace(y)["y"]
        return features(z, site["fn"].log_prob(y).sum())

    def chain(key):
        z, y = jax.vmap(world)(jax.random.split(key))
        start, fresh = (jax.tree.map(lambda value, index=index: value[index], z) for index in (0, 1))

        def sweep(i, state):
            state = state._replace(z=jax.tree.map(lambda a, b: jnp.where(i == WARMUP, a, b), fresh, state.z))
            return kernel.sample(state._replace(i=i, num_warmup=WARMUP), (y[(i >= WARMUP) * 1],), {})

        state = kernel.init(jax.random.fold_in(key, 1), WARMUP, start, (y[0],), {})
        state = jax.lax.fori_loop(jnp.int32(0), WARMUP + SWEEPS, sweep, state)
        return measure(fresh, y[1]), measure(state.z, y[1])

    before, after = jax.jit(jax.vmap(chain))(jax.random.split(jax.random.key(0), CHAINS))
    return np.asarray(before, float), np.asarray(after, float)


def largest_drift(model, kernel):
    """In standard errors."""
    before, after = before_and_after(model, kernel)
    change = after - before
    assert (change.std(axis=0) > 0.5 * before.std(axis=0)).all(), "a chain that stands still proves nothing"
    return np.max(np.abs(change.mean(axis=0)) / change.std(axis=0)) * np.sqrt(CHAINS)


@pytest.mark.parametrize(
    ("model", "kernel"),
    [
        (logit, AdaptiveMetropolisGibbs),
        (logit, InterweavedGibbs),
        pytest.param(linear, AdaptiveMetropolisGibbs, marks=pytest.mark.slow),
        (linear, InterweavedGibbs),
        pytest.param(plain_logit, InterweavedGibbs, marks=pytest.mark.slow),
        pytest.param(learned, InterweavedGibbs, marks=pytest.mark.slow),
    ],
)
def test_the_prior_is_preserved(model, kernel):
    assert largest_drift(model, kernel(model)) < 4


def test_the_learned_prior_is_preserved_under_the_metrics_for_many_parameters(monkeypatch):
    monkeypatch.setattr(population_metric, "_MOST_DENSE", 0)
    assert largest_drift(learned, InterweavedGibbs(learned)) < 4


def test_dropping_the_jacobian_is_caught(monkeypatch):
    monkeypatch.setattr(population_step, "log_jacobian", lambda factor, scales: 0.0)
    assert largest_drift(linear, InterweavedGibbs(linear)) > 10


@pytest.mark.slow
def test_dropping_the_scales_from_the_jacobian_is_caught(monkeypatch):
    whole = population_step.log_jacobian
    monkeypatch.setattr(population_step, "log_jacobian", lambda factor, scales: whole(factor, scales**0))
    assert largest_drift(learned, InterweavedGibbs(learned)) > 10
