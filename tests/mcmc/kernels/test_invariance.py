"""Geweke's test: a draw from the prior, with data drawn to match, is still one after any number of sweeps."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro import handlers
from numpyro.distributions.transforms import biject_to

from hbppl import AdaptiveMetropolisGibbs, InterweavedGibbs
from hbppl.mcmc.kernels import component_step, population_metric, population_step
from hbppl.mcmc.kernels.mixture import MixturePopulation
from hbppl.mcmc.model.covariance_priors import InverseWishartPrior, LearnedPrior
from hbppl.mcmc.model.mixture_prior import MixturePrior

CHAINS, WARMUP, SWEEPS = 6_000, 20, 12
SCALE = np.array([[4.0, 1.5], [1.5, 3.0]])
X = np.random.default_rng(0).normal(size=(5, 4, 3, 2))
Z = np.linspace(-1, 1, 5)[:, None]
HELD_AS_THEY_ARE = ("cov", "weights")
WHO = np.repeat(np.arange(5), 4)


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
    cov = numpyro.sample("cov", prior.distribution())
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


def normal(name, *shape, scale=1.0):
    return numpyro.sample(name, dist.Normal(0.3, scale).expand(shape).to_event())


def choose(population, y):
    with numpyro.plate("household", 5):
        beta = numpyro.sample("beta", population)
        numpyro.sample("y", dist.Categorical(logits=jnp.einsum("ntcp,np->ntc", X, beta)).to_event(1), obs=y)


def lkj_in_long_format(y=None):
    """With a variance that looks conjugate, and is not."""
    alpha, correlation = normal("alpha", 2), numpyro.sample("correlation", dist.LKJCholesky(2, 2.0))
    sd = jnp.stack(
        [numpyro.sample("sd", dist.LogNormal(0, 0.5)), numpyro.sample("v", dist.InverseGamma(4, 4)) ** 0.5]
    )
    with numpyro.plate("household", 5):
        beta = numpyro.sample("beta", dist.MultivariateNormal(alpha, scale_tril=sd[:, None] * correlation))
    with numpyro.plate("row", 20):
        numpyro.sample("y", dist.Categorical(logits=jnp.matvec(X.reshape(20, 3, 2), beta[WHO])), obs=y)


def student(y=None):
    df, sd = numpyro.sample("df", dist.LogNormal(2, 0.3)), jnp.exp(normal("log_sd", 2, scale=0.4))
    choose(dist.MultivariateStudentT(df, normal("alpha", 2), sd[:, None] * np.linalg.cholesky(SCALE / 4)), y)


def mixture(y=None, precision=0.5, variance=None, covariance=InverseWishartPrior(SCALE / 7, 7.0)):  # noqa: B008
    """The package's own, with a covariate."""
    prior = MixturePrior(np.array([2.0, 3.0]), np.array([0.3, -0.2]), precision, variance)
    choose(prior.sample(covariance, Z @ normal("theta", 1, 2, scale=0.5)), y)


def learned_mixture(y=None):
    mixture(y, None, 1.5, LearnedPrior(jnp.eye(2), jnp.eye(2)))


def features(sites):
    """Every latent site in unconstrained space, its size, and each site's log density."""
    latent = {name: site for name, site in sites.items() if site["type"] == "sample" and name != "y"}
    free = jnp.concatenate(
        [biject_to(site["fn"].support).inv(site["value"]).ravel() for site in latent.values()]
    )
    densities = [sites[name]["fn"].log_prob(sites[name]["value"]).sum() for name in ("beta", "y")]
    return jnp.concatenate([jnp.arcsinh(free), jnp.arcsinh(jnp.abs(free)), jnp.stack(densities)])


def before_and_after(model, kernel):
    """Each chain is tuned on one draw of the world, and then set down in another."""

    def world(key):
        sites = handlers.trace(handlers.seed(model, key)).get_trace()
        z = {name: site["value"] for name, site in sites.items() if site["type"] == "sample"}
        y = z.pop("y")
        return {
            name: value if name in HELD_AS_THEY_ARE else biject_to(sites[name]["fn"].support).inv(value)
            for name, value in z.items()
        }, y

    def measure(z, y):
        values = kernel.postprocess_fn((y,), {})(z)
        return features(handlers.trace(handlers.substitute(model, values)).get_trace(y))

    def chain(key):
        z, y = jax.vmap(world)(jax.random.split(key))
        start, fresh = (jax.tree.map(lambda value, index=index: value[index], z) for index in (0, 1))

        def sweep(i, state):
            state = state._replace(z=jax.tree.map(lambda a, b: jnp.where(i == WARMUP, a, b), fresh, state.z))
            return kernel.sample(state._replace(i=i, num_warmup=WARMUP), (y[(i >= WARMUP) * 1],), {})

        state = kernel.init(jax.random.fold_in(key, 1), WARMUP, start, (y[0],), {})
        state = jax.lax.fori_loop(jnp.int32(0), WARMUP + SWEEPS, sweep, state)
        return measure(fresh, y[1]), measure(state.z, y[1])

    # LAPACK calls on larger batches are shared among XLA's threads, and can then deadlock.
    chains = jax.jit(lambda keys: jax.lax.map(chain, keys, batch_size=100))
    before, after = chains(jax.random.split(jax.random.key(0), CHAINS))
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
        pytest.param(lkj_in_long_format, InterweavedGibbs, marks=pytest.mark.long),
        pytest.param(lkj_in_long_format, AdaptiveMetropolisGibbs, marks=pytest.mark.slow),
        pytest.param(student, InterweavedGibbs, marks=pytest.mark.slow),
        pytest.param(student, AdaptiveMetropolisGibbs, marks=pytest.mark.slow),
        pytest.param(mixture, InterweavedGibbs, marks=pytest.mark.long),
        pytest.param(mixture, AdaptiveMetropolisGibbs, marks=pytest.mark.slow),
        pytest.param(learned_mixture, InterweavedGibbs, marks=pytest.mark.slow),
    ],
)
def test_the_prior_is_preserved(model, kernel, monkeypatch):
    monkeypatch.setattr(component_step, "_FEWEST_MEMBERS", 2)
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


@pytest.mark.slow
def test_dropping_the_components_from_the_jacobian_is_caught(monkeypatch):
    monkeypatch.setattr(MixturePopulation, "log_volume", lambda self, position: 0.0)
    assert largest_drift(mixture, InterweavedGibbs(mixture)) > 10
