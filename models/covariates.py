"""The hierarchical logit, with a population mean that depends on who the respondent is.

beta_i ~ Normal(theta' z_i, cov)        choice_it ~ Categorical(softmax(x_it beta_i))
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

THETA = np.array([[1.0, -0.5, 0.0], [0.0, 0.5, -0.5]])


def model(x: Array, choice: Array, z: Array, prior_covariance: Array, prior_df: float = 5) -> None:
    """As in `models.mnl`. z is (respondents, covariates), with a first column of ones."""
    respondents, _, _, size = x.shape
    df = size + prior_df
    theta = numpyro.sample("theta", dist.ImproperUniform(constraints.real, (), (z.shape[1], size)))
    cov = numpyro.sample("cov", dist.InverseWishart(df, df * prior_covariance))
    with numpyro.plate("respondent", respondents):
        beta = numpyro.sample("beta", dist.MultivariateNormal(z @ theta, cov))
        utility = jnp.einsum("ntcp,np->ntc", x, beta)
        numpyro.sample("choice", dist.Categorical(logits=utility).to_event(1), obs=choice)


def simulate(rng: np.random.Generator, respondents: int = 200) -> tuple[np.ndarray, ...]:
    x = rng.normal(size=(respondents, 10, 3, THETA.shape[1]))
    z = np.column_stack([np.ones(respondents), rng.normal(size=respondents)])
    utility = np.einsum("ntcp,np->ntc", x, rng.normal(z @ THETA, 0.7))
    return x, np.argmax(utility + rng.gumbel(size=utility.shape), axis=-1), z, np.eye(THETA.shape[1])


if __name__ == "__main__":
    mcmc = MCMC(hbppl.InterweavedGibbs(model), num_warmup=200, num_samples=500, progress_bar=False)
    mcmc.run(jax.random.key(0), *simulate(np.random.default_rng(0)))
    print("theta", mcmc.get_samples()["theta"].mean(axis=0), "truth", THETA)
