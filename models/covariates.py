"""The built-in logit with covariates, written out.

    beta_i ~ Normal(theta' z_i, cov)

It suits choices and allocations with demographics. The first column of data.covariates is 1, and the others
are standardised. With a rare category or many covariates, give theta a normal prior, as the built-in model
does: under a flat one its posterior may not exist.

On the files of `hbppl demo`, which have no demographics, so that theta has one row:
    hbppl fit hbppl-demo/choices.csv --program covariates.py
On a study of your own:
    hbppl fit choices.csv --demographics people.csv --covariates age,region --program covariates.py
"""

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
    shape = (len(data.covariate_names), size)
    theta = numpyro.sample("theta", dist.ImproperUniform(constraints.real, (), shape))
    df = size + PRIOR_DF
    cov = numpyro.sample("cov", dist.InverseWishart(df, df * PRIOR_VARIANCE * unit_covariance(data)))
    with numpyro.plate("respondent", respondents):
        beta = numpyro.sample("beta", dist.MultivariateNormal(data.covariates @ theta, cov))
        numpyro.factor("answers", data.log_likelihood(beta))


def unit_covariance(data):
    """CBC/HB's prior covariance for effects coding without interactions. It treats all levels alike."""
    attribute = np.array([name.partition(": ")[0] for name in data.parameters])
    are_siblings = (attribute[:, None] == attribute) & (attribute != data.parameters)
    return np.eye(len(attribute)) - are_siblings / (are_siblings.sum(axis=1) + 1)
