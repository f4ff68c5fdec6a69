"""Chip allocation: a task counts as `weight` choices, split as its chips are.

beta_i ~ Normal(alpha, cov)        log p(task) = weight * sum_j share_j log softmax(x_it beta_i)_j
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


def model(x: Array, chips: Array, prior_covariance: Array, prior_df: float = 5, weight: float = 5) -> None:
    """x is (respondents, tasks, concepts, parameters), and chips (respondents, tasks, concepts)."""
    respondents, _, _, size = x.shape
    df = size + prior_df
    alpha = numpyro.sample("alpha", dist.ImproperUniform(constraints.real, (), (size,)))
    cov = numpyro.sample("cov", dist.InverseWishart(df, df * prior_covariance))
    shares = chips / chips.sum(axis=-1, keepdims=True)
    with numpyro.plate("respondent", respondents):
        beta = numpyro.sample("beta", dist.MultivariateNormal(alpha, cov))
        log_shares = jax.nn.log_softmax(jnp.einsum("ntcp,np->ntc", x, beta))
        numpyro.factor("chips", weight * (shares * log_shares).sum(axis=(1, 2)))


def simulate(rng: np.random.Generator, respondents: int = 200) -> tuple[np.ndarray, ...]:
    x = rng.normal(size=(respondents, 4, 3, len(ALPHA)))
    odds = np.exp(np.einsum("ntcp,np->ntc", x, rng.normal(ALPHA, 0.7, (respondents, len(ALPHA)))))
    return x, rng.multinomial(5, odds / odds.sum(axis=-1, keepdims=True)), np.eye(len(ALPHA))


if __name__ == "__main__":
    mcmc = MCMC(hbppl.InterweavedGibbs(model), num_warmup=200, num_samples=500, progress_bar=False)
    mcmc.run(jax.random.key(0), *simulate(np.random.default_rng(0)))
    print("alpha", mcmc.get_samples()["alpha"].mean(axis=0), "truth", ALPHA)
