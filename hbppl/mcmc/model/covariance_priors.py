"""The priors of the population's covariance. Each holds its hyperparameters and declares its sites."""

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.typing import ArrayLike

from hbppl.mcmc.model.arrays import Data

HALF_T_DF = 2.0
"""Huang and Wand's choice, which makes every correlation uniform."""


class InverseWishartPrior(NamedTuple):
    """cov ~ InverseWishart(df, df * covariance), as in CBC/HB."""

    covariance: Data
    """(parameters, parameters)."""
    df: ArrayLike

    def sample(self) -> Array:
        return numpyro.sample(
            "cov", dist.InverseWishart(self.df, self.df * self.covariance, validate_args=False)
        )


class HalfTPrior(NamedTuple):
    """Huang and Wand's prior: each SD is half-t, with the SD of `covariance` as its scale."""

    covariance: Data
    """(parameters, parameters). Only its diagonal is used."""

    def sample(self) -> Array:
        rate = 1 / jnp.diagonal(self.covariance)
        mixing = numpyro.sample("cov_mixing", dist.InverseGamma(0.5, rate, validate_args=False).to_event(1))
        scale = jnp.diag(jnp.sqrt(2 * HALF_T_DF / mixing))
        df = HALF_T_DF + len(rate) - 1
        return numpyro.sample("cov", dist.InverseWishart(df, scale_tril=scale, validate_args=False))


CovariancePrior: TypeAlias = InverseWishartPrior | HalfTPrior
