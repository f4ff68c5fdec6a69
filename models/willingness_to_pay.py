"""A logit in willingness-to-pay space: the population is normal in money, not in utility.

    (w_i, g_i) ~ Normal(alpha, cov)        utility = exp(g_i) * (x' w_i - price)

So `alpha[:-1]` is the mean willingness to pay for each feature, with no ratio of estimates to take.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro.infer import MCMC

import hbppl

ALPHA = np.array([1.0, -0.5, 0.0])


def model(x: Array, price: Array, choice: Array, prior_covariance: Array, prior_df: float = 5) -> None:
    """x is (respondents, tasks, concepts, features), and price (respondents, tasks, concepts)."""
    respondents, size = x.shape[0], x.shape[-1] + 1
    df = size + prior_df
    # A flat prior would be improper here, since the likelihood levels off as the exponent falls.
    alpha = numpyro.sample("alpha", dist.Normal(jnp.zeros(size), 3.0).to_event(1))
    cov = numpyro.sample("cov", dist.InverseWishart(df, df * prior_covariance))
    with numpyro.plate("respondent", respondents):
        beta = numpyro.sample("beta", dist.MultivariateNormal(alpha, cov))
        surplus = jnp.einsum("ntcp,np->ntc", x, beta[:, :-1]) - price
        utility = jnp.exp(beta[:, -1, None, None]) * surplus
        numpyro.sample("choice", dist.Categorical(logits=utility).to_event(1), obs=choice)


def simulate(rng: np.random.Generator, respondents: int = 200) -> tuple[np.ndarray, ...]:
    x, price = rng.normal(size=(respondents, 10, 3, 2)), rng.uniform(1, 4, (respondents, 10, 3))
    beta = rng.normal(ALPHA, 0.5, (respondents, len(ALPHA)))
    utility = np.exp(beta[:, -1, None, None]) * (np.einsum("ntcp,np->ntc", x, beta[:, :-1]) - price)
    choice = np.argmax(utility + rng.gumbel(size=utility.shape), axis=-1)
    return x, price, choice, 0.25 * np.eye(len(ALPHA))


if __name__ == "__main__":
    mcmc = MCMC(hbppl.InterweavedGibbs(model), num_warmup=200, num_samples=500, progress_bar=False)
    mcmc.run(jax.random.key(0), *simulate(np.random.default_rng(0)))
    print("alpha", mcmc.get_samples()["alpha"].mean(axis=0), "truth", ALPHA)
