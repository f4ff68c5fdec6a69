"""A model that is no logit, under all three samplers in NumPyro's own MCMC."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS

import hbppl


def counts(x, promotion, y):
    """Overdispersed purchases. The shared promotion effect is confounded with the random intercept."""
    alpha = numpyro.sample("alpha", dist.Normal(0, 3).expand([2]).to_event(1))
    cov = numpyro.sample("cov", dist.InverseWishart(6.0, 1.5 * jnp.eye(2)))
    lift = numpyro.sample("lift", dist.Normal(0, 2))
    concentration = numpyro.sample("concentration", dist.LogNormal(1.5, 0.5))
    with numpyro.plate("store", len(x)):
        beta = numpyro.sample("beta", dist.MultivariateNormal(alpha, cov))
        rate = jnp.exp(beta[:, :1] + beta[:, 1:] * x + lift * promotion)
        numpyro.sample("y", dist.NegativeBinomial2(rate, concentration).to_event(1), obs=y)


def simulate_counts(rng, stores):
    x, promotion = rng.normal(size=(stores, 6)), rng.normal(1.5, 0.5, (stores, 6))
    beta = rng.normal([0.3, -0.4], 0.4, (stores, 2))
    return (
        x,
        promotion,
        rng.poisson(np.exp(beta[:, :1] + beta[:, 1:] * x + 0.5 * promotion) * rng.gamma(5, 0.2, x.shape)),
    )


def population(kernel, args, warmup, draws, thinning=1):
    mcmc = MCMC(kernel, num_warmup=warmup, num_samples=draws, thinning=thinning, progress_bar=False)
    mcmc.run(jax.random.key(0), *args)
    samples = mcmc.get_samples()
    columns = [
        np.diagonal(samples["cov"], axis1=1, axis2=2),
        samples["beta"][:, 0],
        *(samples[name] for name in ("alpha", "lift", "concentration")),
    ]
    return np.hstack([np.reshape(column, (draws // thinning, -1)) for column in columns])[None]


@pytest.mark.long
def test_three_samplers_one_posterior(gap_in_mcse):
    args = simulate_counts(np.random.default_rng(0), 40)
    nuts = population(NUTS(hbppl.noncentred(counts)), args, 400, 1_500)
    classic = population(hbppl.AdaptiveMetropolisGibbs(counts), args, 3_000, 40_000, thinning=10)
    interweaved = population(hbppl.InterweavedGibbs(counts), args, 200, 3_000)
    assert gap_in_mcse(interweaved, nuts) < 4
    assert gap_in_mcse(classic, nuts) < 4
    # A tenth of independent draws, shared sites included.
    assert np.abs(effective_sample_size(interweaved.astype(float))).min() > 300
