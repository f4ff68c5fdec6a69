"""The built-in model of chip allocations, written out.

    beta_i ~ Normal(alpha, cov)        log p(task) = sum_j y_j log softmax(x_it beta_i)_j

data.y holds each concept's share of the chips, times the task's weight. It suits allocations, and also
choices, which put all the weight on one concept. `data.log_likelihood(beta)` gives the same sum faster.

On the files of `hbppl demo`:
    hbppl fit hbppl-demo/choices.csv --program allocation.py
On simulated allocations:
    python -c "import hbppl; hbppl.simulate_study('allocation')[0].to_frame().to_csv('chip.csv', index=False)"
    hbppl fit chip.csv --model allocation --program allocation.py
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.distributions import constraints

from hbppl import HbpplError

PRIOR_VARIANCE, PRIOR_DF = 2.0, 5


def model(data):
    respondents, _, concepts, size = data.x.shape
    if concepts == 1:
        raise HbpplError("This model is for choices, and the study has ratings.")
    alpha = numpyro.sample("alpha", dist.ImproperUniform(constraints.real, (), (size,)))
    df = size + PRIOR_DF
    cov = numpyro.sample("cov", dist.InverseWishart(df, df * PRIOR_VARIANCE * unit_covariance(data)))
    with numpyro.plate("respondent", respondents):
        beta = numpyro.sample("beta", dist.MultivariateNormal(alpha, cov))
        utility = jnp.einsum("ntcp,np->ntc", data.x, beta)
        log_shares = jax.nn.log_softmax(jnp.where(data.shown, utility, -1e30))
        numpyro.factor("answers", (data.y * log_shares).sum(axis=(1, 2)))


def unit_covariance(data):
    """CBC/HB's prior covariance for effects coding without interactions. It treats all levels alike."""
    attribute = np.array([name.partition(": ")[0] for name in data.parameters])
    are_siblings = (attribute[:, None] == attribute) & (attribute != data.parameters)
    return np.eye(len(attribute)) - are_siblings / (are_siblings.sum(axis=1) + 1)
