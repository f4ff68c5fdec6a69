"""The hierarchical multinomial logit of CBC/HB.

beta_i ~ Normal(alpha, cov)        choice_it ~ Categorical(softmax(x_it beta_i))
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


def model(x: Array, choice: Array, prior_covariance: Array, prior_df: float = 5) -> None:
    """x is (respondents, tasks, concepts, parameters), and choice (respondents, tasks) counts from 0."""
    respondents, tasks, _, size = x.shape
    df = size + prior_df
    alpha = numpyro.sample("alpha", dist.ImproperUniform(constraints.real, (), (size,)))
    cov = numpyro.sample("cov", dist.InverseWishart(df, df * prior_covariance))
    with numpyro.plate("respondent", respondents, dim=-1):
        beta = numpyro.sample("beta", dist.MultivariateNormal(alpha, cov))
        with numpyro.plate("task", tasks, dim=-2):
            utility = jnp.einsum("ntcp,np->tnc", x, beta)
            numpyro.sample("choice", dist.Categorical(logits=utility), obs=choice.T)


def simulate(rng: np.random.Generator, respondents: int = 200) -> tuple[np.ndarray, ...]:
    x = rng.normal(size=(respondents, 10, 3, len(ALPHA)))
    utility = np.einsum("ntcp,np->ntc", x, rng.normal(ALPHA, 0.7, (respondents, len(ALPHA))))
    return x, np.argmax(utility + rng.gumbel(size=utility.shape), axis=-1), np.eye(len(ALPHA))


if __name__ == "__main__":
    mcmc = MCMC(hbppl.InterweavedGibbs(model), num_warmup=200, num_samples=500, progress_bar=False)
    mcmc.run(jax.random.key(0), *simulate(np.random.default_rng(0)))
    print("alpha", mcmc.get_samples()["alpha"].mean(axis=0), "truth", ALPHA)
