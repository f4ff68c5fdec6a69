"""The built-in model of MaxDiff, written out.

    beta_i ~ Normal(alpha, cov)        best ~ softmax(utility)        worst ~ softmax(-utility)

It suits MaxDiff. The arrays hold each worst as a task of its own, in which data.x is negated. Where
best-worst is sequential, that task leaves out the best item. So the likelihood is that of any choice.

The demo has no MaxDiff. On a simulated study:
    python -c "import hbppl; hbppl.simulate_study('maxdiff')[0].to_frame().to_csv('items.csv', index=False)"
    hbppl fit items.csv --program best_worst.py
"""

import jax
import jax.numpy as jnp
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
    # Every item is measured against the last, so their parameters share its variance.
    df, unit_covariance = size + PRIOR_DF, jnp.eye(size) + 1
    cov = numpyro.sample("cov", dist.InverseWishart(df, df * PRIOR_VARIANCE * unit_covariance))
    with numpyro.plate("respondent", respondents):
        beta = numpyro.sample("beta", dist.MultivariateNormal(alpha, cov))
        utility = jnp.einsum("ntcp,np->ntc", data.x, beta)
        log_shares = jax.nn.log_softmax(jnp.where(data.shown, utility, -1e30))
        numpyro.factor("answers", (data.y * log_shares).sum(axis=(1, 2)))
