"""The kernels under NumPyro's own MCMC."""

import pickle

import arviz as az
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.infer import MCMC
from numpyro.infer.mcmc import MCMCKernel

from hbppl import AdaptiveMetropolisGibbs, HbpplError, InterweavedGibbs

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 8, 2))
Y = RNG.binomial(1, 1 / (1 + np.exp(-np.einsum("ntp,np->nt", X, RNG.normal([1, -1], 0.7, (60, 2))))))
NAMES = {"beta": "b", "alpha": "mu", "cov": "D"}


def model(x, *, y):
    """Its own names, and the respondents on the second axis from the right."""
    mu = numpyro.sample("mu", dist.Normal(0, 10).expand([2]).to_event(1))
    d = numpyro.sample("D", dist.InverseWishart(7.0, 7 * jnp.eye(2)))
    numpyro.deterministic("sd", jnp.sqrt(jnp.diagonal(d)))
    with numpyro.plate("shopper", len(x), dim=-2):
        b = numpyro.sample("b", dist.MultivariateNormal(mu, d))
        with numpyro.plate("trip", x.shape[1], dim=-1):
            numpyro.sample("y", dist.Bernoulli(logits=(x * b).sum(-1)), obs=y)


def run(kernel, extra_fields=(), **options):
    mcmc = MCMC(kernel, **{"num_warmup": 300, "num_samples": 600, "progress_bar": False} | options)
    mcmc.run(jax.random.PRNGKey(0), X, y=Y, extra_fields=extra_fields)
    return mcmc


@pytest.mark.parametrize(
    ("kernel", "method"),
    [
        (AdaptiveMetropolisGibbs, "sequential"),
        (AdaptiveMetropolisGibbs, "parallel"),
        (AdaptiveMetropolisGibbs, "vectorized"),
        (InterweavedGibbs, "vectorized"),
    ],
)
def test_chain_methods_with_thinning(kernel, method):
    mcmc = run(kernel(model, **NAMES), num_chains=2, chain_method=method, thinning=3)
    draws = mcmc.get_samples(group_by_chain=True)
    assert {name: value.shape[2:] for name, value in draws.items()} == {
        "mu": (2,),
        "D": (2, 2),
        "b": (60, 1, 2),
        "sd": (2,),
    }
    assert draws["mu"].shape[:2] == (2, 200)
    assert not np.allclose(draws["mu"][0], draws["mu"][1])
    assert (np.abs(draws["mu"].mean(axis=1) - np.array([1, -1])) < 4 * draws["mu"].std(axis=1)).all()


def test_the_jump_size_follows_the_paper_and_the_run_goes_on_from_its_last_state():
    kernel = AdaptiveMetropolisGibbs(model, target_acceptance=0.4, **NAMES)
    assert isinstance(kernel, MCMCKernel)
    mcmc = MCMC(kernel, num_warmup=300, num_samples=300, progress_bar=False)
    fields = ("adapt_state.jump_size", "accept_prob", "i")
    mcmc.warmup(jax.random.key(0), X, y=Y, collect_warmup=True, extra_fields=fields)
    jump, rate, _ = (np.asarray(mcmc.get_extra_fields()[name]) for name in fields)
    steps = 1 + 0.1 * np.sign(rate - np.float32(0.4))
    np.testing.assert_allclose(jump[:-1], 0.1 * np.cumprod(steps[:-1]), rtol=1e-4)
    assert jump[200:-1].min() < jump[-1] < jump[200:-1].max()
    assert abs(rate[100:].mean() - 0.4) < 0.02

    for first in (301, 601):
        mcmc.run(mcmc.post_warmup_state.rng_key, X, y=Y, extra_fields=fields)
        assert mcmc.get_extra_fields()["i"][0] == first
        assert set(np.asarray(mcmc.get_extra_fields()[fields[0]])) == {jump[-1]}
        mcmc.post_warmup_state = mcmc.last_state
    assert len(pickle.dumps(kernel)) < X.nbytes, "the kernel keeps no data"
    assert np.isfinite(az.rhat(az.from_numpyro(mcmc).posterior["mu"].values.T.reshape(2, -1)))


def test_a_start_of_the_wrong_shape_is_named():
    with pytest.raises(HbpplError, match=r"'mu' of shape \(3,\)"):
        InterweavedGibbs(model, **NAMES).init(jax.random.key(0), 1, {"mu": np.zeros(3)}, (X,), {"y": Y})
