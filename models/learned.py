"""The hierarchical logit under the learned prior: the data choose each attribute's scale.

beta_i ~ Normal(alpha, cov)        cov ~ InverseWishart(p + 1 + k, k D S D),  k = p / 2
D is diagonal, and holds for each parameter the square root of its attribute's variance.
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

ATTRIBUTE = np.array([0, 0, 1])
SCALES = np.array([1.0, 0.4])


def model(x: Array, choice: Array, attribute: np.ndarray, unit_covariance: Array) -> None:
    """x is (respondents, tasks, concepts, parameters), and `attribute` (parameters,) counts from 0."""
    respondents, _, _, size = x.shape
    alpha = numpyro.sample("alpha", dist.ImproperUniform(constraints.real, (), (size,)))
    typical = numpyro.sample("typical_variance", dist.Gamma(1.0, 1.0))
    with numpyro.plate("attribute", attribute.max() + 1):
        rate = numpyro.sample("attribute_rate", dist.Gamma(2.0, typical))
        variance = numpyro.sample("attribute_variance", dist.Gamma(2.0, rate))
    scale, weight = jnp.sqrt(variance[attribute]), size / 2
    cov = numpyro.sample(
        "cov", dist.InverseWishart(size + 1 + weight, weight * jnp.outer(scale, scale) * unit_covariance)
    )
    with numpyro.plate("respondent", respondents):
        beta = numpyro.sample("beta", dist.MultivariateNormal(alpha, cov))
        utility = jnp.einsum("ntcp,np->ntc", x, beta)
        numpyro.sample("choice", dist.Categorical(logits=utility).to_event(1), obs=choice)


def simulate(rng: np.random.Generator, respondents: int = 200) -> tuple[np.ndarray, ...]:
    x = rng.normal(size=(respondents, 10, 3, len(ATTRIBUTE)))
    beta = rng.normal([1.0, -0.5, 0.0], SCALES[ATTRIBUTE], (respondents, len(ATTRIBUTE)))
    utility = np.einsum("ntcp,np->ntc", x, beta)
    return x, np.argmax(utility + rng.gumbel(size=utility.shape), axis=-1), ATTRIBUTE, np.eye(len(ATTRIBUTE))


if __name__ == "__main__":
    mcmc = MCMC(hbppl.InterweavedGibbs(model), num_warmup=200, num_samples=1_000, progress_bar=False)
    mcmc.run(jax.random.key(0), *simulate(np.random.default_rng(0)))
    print("scales", np.sqrt(mcmc.get_samples()["attribute_variance"]).mean(axis=0), "truth", SCALES)
