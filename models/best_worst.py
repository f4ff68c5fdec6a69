"""MaxDiff: the best of a set of items is a choice by their utilities, and the worst by the negated ones.

In the sequential form, the worst is chosen among the items that the best leaves.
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

ALPHA = np.array([1.5, 1.0, 0.5, -0.5])


def model(item: Array, best: Array, worst: Array, prior_covariance: Array, sequential: bool = True) -> None:
    """`item` is (respondents, tasks, shown), and `best` and `worst` are places there. All count from 0."""
    size = len(prior_covariance)
    alpha = numpyro.sample("alpha", dist.ImproperUniform(constraints.real, (), (size,)))
    cov = numpyro.sample("cov", dist.InverseWishart(size + 5, (size + 5) * prior_covariance))
    with numpyro.plate("respondent", len(item)):
        beta = numpyro.sample("beta", dist.MultivariateNormal(alpha, cov))
        with_last_item = jnp.pad(beta, ((0, 0), (0, 1)))
        utility = jnp.take_along_axis(with_last_item[:, None], item, axis=-1)
        numpyro.sample("best", dist.Categorical(logits=utility).to_event(1), obs=best)
        is_taken = sequential & (jnp.arange(item.shape[-1]) == best[..., None])
        numpyro.sample(
            "worst", dist.Categorical(logits=jnp.where(is_taken, -1e30, -utility)).to_event(1), obs=worst
        )


def simulate(rng: np.random.Generator, respondents: int = 200) -> tuple[np.ndarray, ...]:
    item = rng.random((respondents, 8, len(ALPHA) + 1)).argsort(axis=-1)[..., :4]
    beta = np.pad(rng.normal(ALPHA, 0.7, (respondents, len(ALPHA))), ((0, 0), (0, 1)))
    utility = np.take_along_axis(beta[:, None], item, axis=-1)
    best = np.argmax(utility + rng.gumbel(size=item.shape), axis=-1)
    remaining = np.where(np.arange(4) == best[..., None], -np.inf, rng.gumbel(size=item.shape) - utility)
    return item, best, remaining.argmax(axis=-1), 0.25 * np.eye(len(ALPHA))


if __name__ == "__main__":
    mcmc = MCMC(hbppl.InterweavedGibbs(model), num_warmup=200, num_samples=500, progress_bar=False)
    mcmc.run(jax.random.key(0), *simulate(np.random.default_rng(0)))
    print("alpha", mcmc.get_samples()["alpha"].mean(axis=0), "truth", ALPHA)
