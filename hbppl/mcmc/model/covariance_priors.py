"""The priors of the population's covariance.

Each holds its hyperparameters. Its `distribution` declares any sites of its own, and returns that of `cov`.
"""

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax.typing import ArrayLike

from hbppl.mcmc.model.arrays import Data

HALF_T_DF = 2.0
"""Huang and Wand's choice, which makes every correlation uniform."""
SCALE_SHAPE = 2.0
"""Of the two gamma variables behind each variance of the learned prior."""


class InverseWishartPrior(NamedTuple):
    """cov ~ InverseWishart(df, df * covariance), as in CBC/HB."""

    covariance: Data
    """(parameters, parameters)."""
    df: ArrayLike

    def distribution(self) -> dist.Distribution:
        return dist.InverseWishart(self.df, self.df * self.covariance, validate_args=False)


class HalfTPrior(NamedTuple):
    """Huang and Wand's prior: each SD is half-t, with the SD of `covariance` as its scale."""

    covariance: Data
    """(parameters, parameters). Only its diagonal is used."""

    def distribution(self) -> dist.Distribution:
        rate = 1 / jnp.diagonal(self.covariance)
        mixing = numpyro.sample("cov_mixing", dist.InverseGamma(0.5, rate, validate_args=False).to_event(1))
        scale = jnp.diag(jnp.sqrt(2 * HALF_T_DF / mixing))
        df = HALF_T_DF + len(rate) - 1
        return dist.InverseWishart(df, scale_tril=scale, validate_args=False)


class LearnedPrior(NamedTuple):
    """An inverse Wishart around a covariance whose scale is learned for each attribute.

        cov ~ InverseWishart(p + 1 + k, k D S D),    k = p / 2,    D = diag(sqrt(variance of the attribute))

    So the prior mean of `cov` is D S D. An attribute's variance is a ratio of two gamma variables times a
    typical variance. Its square root is nearly log-normal around the typical one, with an SD of 0.57 in the
    log, and every site can be drawn exactly.
    """

    covariance: Data
    """(parameters, parameters): S. It must be zero between attributes."""
    membership: Data
    """(parameters, attributes): 1 where the parameter belongs to the attribute, else 0."""

    def distribution(self) -> dist.Distribution:
        size, attributes = self.membership.shape
        typical = numpyro.sample("typical_variance", dist.Gamma(1.0, 1.0, validate_args=False))
        rates = dist.Gamma(SCALE_SHAPE, typical * jnp.ones(attributes), validate_args=False)
        rate = numpyro.sample("attribute_rate", rates.to_event(1))
        variance = numpyro.sample(
            "attribute_variance", dist.Gamma(SCALE_SHAPE, rate, validate_args=False).to_event(1)
        )
        weight = learned_weight(size)
        scale = jnp.sqrt(weight * self.membership @ variance)[:, None] * jnp.linalg.cholesky(self.covariance)
        return dist.InverseWishart(size + 1 + weight, scale_tril=scale, validate_args=False)


def learned_weight(parameters: int) -> float:
    """k: how many respondents the prior counts as. Learning it too predicts no better, and mixes badly."""
    return parameters / 2


CovariancePrior: TypeAlias = InverseWishartPrior | HalfTPrior | LearnedPrior
