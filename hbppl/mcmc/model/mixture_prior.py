"""The upper level of a mixture of normals, with the priors of Rossi, Allenby and McCulloch (2005)."""

from typing import NamedTuple

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import Array

from hbppl.mcmc.model.arrays import Data
from hbppl.mcmc.model.covariance_priors import CovariancePrior


class MixturePrior(NamedTuple):
    """weights ~ Dirichlet(concentration),    mean_c ~ Normal(centre, cov_c / precision or variance)."""

    concentration: Data
    """(components,)."""
    centre: Data
    """(parameters,)."""
    precision: Data | None
    variance: Data | None
    """In place of `precision`, for a prior of the means that does not scale with the covariances."""

    def sample(self, covariance: CovariancePrior, shift: Array | None) -> dist.Distribution:
        """Declare the sites, and return the respondents' prior. `shift` is (respondents, parameters)."""
        weights = numpyro.sample("weights", dist.Dirichlet(self.concentration, validate_args=False))
        of_cov = covariance.distribution()
        with numpyro.plate("component", len(self.concentration)):
            cov = numpyro.sample("cov", of_cov)
            if self.precision is None:
                of_means = dist.Normal(self.centre, jnp.sqrt(self.variance), validate_args=False).to_event(1)  # type: ignore[arg-type]
            else:
                of_means = dist.MultivariateNormal(self.centre, cov / self.precision, validate_args=False)
            means = numpyro.sample("means", of_means)
        return dist.MixtureSameFamily(
            dist.Categorical(weights, validate_args=False),
            dist.MultivariateNormal(
                means if shift is None else means + shift[:, None], cov, validate_args=False
            ),
            validate_args=False,
        )
