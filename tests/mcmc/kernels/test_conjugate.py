"""Each exact draw against its closed form, with nothing diagonal."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import stats

from hbppl.mcmc.kernels import conjugate
from hbppl.mcmc.kernels.analysis import read_hierarchy
from hbppl.mcmc.kernels.rng import Noise
from hbppl.mcmc.kernels.structure import SiteNames

DRAWS, DF = 40_000, 9.0
RNG = np.random.default_rng(0)
SCALE = np.array([[2.0, 0.9, -0.5], [0.9, 1.0, 0.1], [-0.5, 0.1, 3.0]])
COV = np.array([[1.0, -0.6, 0.2], [-0.6, 2.0, 0.5], [0.2, 0.5, 0.7]])
Z = np.column_stack([np.ones(8), RNG.normal(1, 1, 8)])
X, Y = RNG.normal(size=(8, 2, 3)), RNG.normal(size=(8, 2))
THETA, BETA, VARIANCE = RNG.normal(size=(2, 3)), RNG.normal(size=(8, 3)), 0.6
RESIDUAL = BETA - Z @ THETA


def model(flat):
    prior = dist.MultivariateNormal(jnp.ones((2, 3)), 0.2 * SCALE).to_event(1)
    theta = numpyro.sample(
        "theta", dist.ImproperUniform(dist.constraints.real, (), (2, 3)) if flat else prior
    )
    cov = numpyro.sample("cov", dist.InverseWishart(DF, jnp.asarray(SCALE)))
    variance = numpyro.sample("variance", dist.InverseGamma(2.0, 3.0))
    with numpyro.plate("people", 8):
        beta = numpyro.sample("beta", dist.MultivariateNormal(Z @ theta, cov))
        numpyro.sample("y", dist.Normal(jnp.einsum("ntp,np->nt", X, beta), variance**0.5).to_event(1), obs=Y)


@pytest.fixture(scope="module")
def hierarchies():
    return {flat: read_hierarchy(model, (flat,), {}, SiteNames()) for flat in (0, 1)}


def repeat(hierarchy, draw, **starts):
    """`draw` many times, from the fixed values or from a start of its own for each."""

    def once(iteration, start):
        values = {"theta": THETA, "cov": COV, "beta": BETA, "variance": np.log(VARIANCE)} | start
        position = hierarchy.position(jax.tree.map(jnp.asarray, values))
        return draw(Noise(np.array([1, 2], np.uint32), iteration), hierarchy, position)

    return np.asarray(jax.jit(jax.vmap(once))(jnp.arange(DRAWS), starts), float)


def errors(draws, expected):
    return np.abs(draws.mean(axis=0) - expected) / (draws.std(axis=0) / np.sqrt(len(draws)))


def assert_normal(draws, mean, cov):
    centred = draws - mean
    assert errors(centred, 0).max() < 4.5
    assert errors(centred[:, :, None] * centred[:, None], cov).max() < 4.5


@pytest.mark.parametrize("flat", [0, 1])
@pytest.mark.parametrize("correlation", [None, -0.75])
def test_mean(hierarchies, flat, correlation):
    prior = np.kron(np.eye(2), np.linalg.inv(0.2 * SCALE)) * (not flat)
    cov = np.linalg.inv(np.kron(Z.T @ Z, np.linalg.inv(COV)) + prior)
    mean = cov @ ((Z.T @ BETA @ np.linalg.inv(COV)).ravel() + prior @ np.ones(6))
    start = np.random.default_rng(1).multivariate_normal(mean, cov, DRAWS)
    draws = repeat(
        hierarchies[flat], lambda *a: conjugate.draw_mean(*a, correlation), theta=start.reshape(-1, 2, 3)
    )
    draws = draws.reshape(DRAWS, 6)
    assert_normal(draws, mean, cov)
    assert errors((draws - mean) * (start - mean) / np.diag(cov), correlation or 0).max() < 4.5


@pytest.mark.parametrize("correlation", [None, -0.75])
def test_covariance(hierarchies, correlation):
    df, scale = DF + 8, SCALE + RESIDUAL.T @ RESIDUAL
    start = stats.invwishart(df, scale).rvs(DRAWS, random_state=1)
    factor = repeat(
        hierarchies[1], lambda *a: hierarchies[1].population.draw_factor(*a, correlation), cov=start
    )
    cov = factor @ factor.mT
    precision, rate = np.linalg.inv(cov), np.linalg.inv(scale)
    assert errors(cov, scale / (df - 4)).max() < 4.5
    assert errors(precision, df * rate).max() < 4.5
    assert (
        errors((precision - df * rate) ** 2, df * (rate**2 + np.outer(np.diag(rate), np.diag(rate)))).max()
        < 4.5
    )
    # The test would notice one degree of freedom more.
    assert errors(precision, (df + 1) * rate).max() > 20
    assert (np.corrcoef(cov[:, 0, 0], start[:, 0, 0])[0, 1] < -0.4) == bool(correlation)


def test_error_variance(hierarchies):
    (site,) = hierarchies[1].structure.conjugate
    draws = np.exp(repeat(hierarchies[1], lambda *a: conjugate.draw_log_gamma(*a, site)))
    squared_error = ((Y - np.einsum("ntp,np->nt", X, BETA)) ** 2).sum()
    assert stats.kstest(draws, stats.invgamma(2 + Y.size / 2, scale=3 + squared_error / 2).cdf).pvalue > 1e-4


def test_respondents_of_a_linear_model(hierarchies):
    assert hierarchies[1].structure.gaussian
    draws = repeat(hierarchies[1], conjugate.draw_respondents)
    for person in (0, 7):
        cov = np.linalg.inv(np.linalg.inv(COV) + X[person].T @ X[person] / VARIANCE)
        mean = cov @ (np.linalg.solve(COV, Z[person] @ THETA) + X[person].T @ Y[person] / VARIANCE)
        assert_normal(draws[..., person], mean, cov)
