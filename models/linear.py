"""The hierarchical regression of HB-Reg, with one error variance for everybody.

    beta_i ~ Normal(alpha, cov)        y_it ~ Normal(x_it' beta_i, sigma^2)

The likelihood is Gaussian in `beta` and conjugate in the variance, so both kernels draw them exactly.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro.distributions import constraints
from numpyro.infer import MCMC

import hbppl

ALPHA = np.array([1.0, -0.5, 0.0])


def model(x: Array, y: Array, prior_covariance: Array, prior_df: float = 5) -> None:
    """x is (respondents, rows, parameters), and y (respondents, rows)."""
    respondents, _, size = x.shape
    df = size + prior_df
    alpha = numpyro.sample("alpha", dist.ImproperUniform(constraints.real, (), (size,)))
    cov = numpyro.sample("cov", dist.InverseWishart(df, df * prior_covariance))
    variance = numpyro.sample("error_variance", dist.InverseGamma(size / 2, size / 2))
    sigma = numpyro.deterministic("sigma", jnp.sqrt(variance))
    with numpyro.plate("respondent", respondents):
        beta = numpyro.sample("beta", dist.MultivariateNormal(alpha, cov))
        numpyro.sample("y", dist.Normal(jnp.einsum("ntp,np->nt", x, beta), sigma).to_event(1), obs=y)


def simulate(rng: np.random.Generator, respondents: int = 200) -> tuple[np.ndarray, ...]:
    x = rng.normal(size=(respondents, 5, len(ALPHA)))
    mean = np.einsum("ntp,np->nt", x, rng.normal(ALPHA, 0.7, (respondents, len(ALPHA))))
    return x, rng.normal(mean, 1.5), np.eye(len(ALPHA))


if __name__ == "__main__":
    mcmc = MCMC(hbppl.InterweavedGibbs(model), num_warmup=200, num_samples=500, progress_bar=False)
    mcmc.run(jax.random.key(0), *simulate(np.random.default_rng(0)))
    print("alpha", mcmc.get_samples()["alpha"].mean(axis=0), "truth", ALPHA)
