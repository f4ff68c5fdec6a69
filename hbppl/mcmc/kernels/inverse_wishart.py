"""A normal population whose covariance has an inverse Wishart prior.

    beta_i ~ Normal(location_i, cov),    cov ~ InverseWishart(df, scale)

The scale may depend on other latent sites, as it does in the half-t and learned priors.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array

from hbppl.mcmc.kernels import batched, conjugate
from hbppl.mcmc.kernels.hierarchy import Hierarchy, Population, PopulationMoments, Run
from hbppl.mcmc.kernels.position import Position
from hbppl.mcmc.kernels.respondent_prior import SharedCovariance
from hbppl.mcmc.kernels.rng import Noise, accepts, log_gamma_over_normal
from hbppl.mcmc.kernels.sites import Site, unwrap
from hbppl.mcmc.kernels.structure import SiteNames


class Hyperparameters(NamedTuple):
    df: Array
    scale: Array
    """(parameters, parameters): the Cholesky factor of the scale matrix."""


@dataclass(frozen=True)
class InverseWishartPopulation(Population):
    """`cov` names the site of the covariance."""

    cov: str

    @classmethod
    def recognise(cls, latent: Mapping[str, Site], names: SiteNames) -> Self | str:
        beta, cov = latent[names.beta]["fn"], latent[names.cov]["fn"]
        if not isinstance(unwrap(beta), dist.MultivariateNormal) or beta.event_dim != 1:
            return f"{names.beta!r} must be a MultivariateNormal site, not {type(unwrap(beta)).__name__}"
        if not isinstance(unwrap(cov), dist.InverseWishart) or cov.batch_shape:
            return f"{names.cov!r} must be one InverseWishart matrix, not {type(unwrap(cov)).__name__}"
        return cls(names.cov)

    def covariance_sites(self, factor: Array) -> dict[str, Array]:
        return {self.cov: factor @ factor.T}

    def factor(self, values: Mapping[str, Array]) -> Array:
        return jnp.linalg.cholesky(values[self.cov])

    def hyperparameters(self, sites: Mapping[str, Site]) -> Hyperparameters:
        prior = unwrap(sites[self.cov]["fn"])
        return Hyperparameters(jnp.asarray(prior.concentration, float), jnp.asarray(prior.scale_tril, float))

    def respondent_prior(self, run: Run) -> SharedCovariance:
        return SharedCovariance(run.location, run.position.factor)

    def log_covariance_prior(self, run: Run) -> Array:
        df, scale = self.hyperparameters(run.sites)
        factor = run.position.factor
        size = len(factor)
        normaliser = df * size / 2 * jnp.log(2.0) + jax.scipy.special.multigammaln(df / 2, size)
        log_determinants = df * jnp.log(jnp.diagonal(scale)) - (df + size + 1) * jnp.log(jnp.diagonal(factor))
        whitened = jax.scipy.linalg.solve_triangular(factor, scale, lower=True)
        return log_determinants.sum() - (whitened**2).sum() / 2 - normaliser

    def typical_factor(self, run: Run, spread: Array) -> Array:
        df, scale = self.hyperparameters(run.sites)
        return spread[:, None] * scale / jnp.sqrt(df)

    def prior_scales(self, run: Run) -> Array:
        return jnp.diagonal(self.hyperparameters(run.sites).scale)

    def prior_weight(self, run: Run) -> Array:
        df, scale = self.hyperparameters(run.sites)
        return (df + ((batched.invert_lower(run.position.factor) @ scale) ** 2).sum(axis=1)) / 2

    def update(
        self, noise: Noise, hierarchy: Hierarchy, position: Position, correlation: Array | None = None
    ) -> Position:
        """Draw the mean and then the covariance from their full conditionals."""
        if hierarchy.structure.means:
            position = position._replace(mean=conjugate.draw_mean(noise, hierarchy, position, correlation))
        return position._replace(factor=self.draw_factor(noise, hierarchy, position, correlation))

    def moments(self, position: Position) -> PopulationMoments:
        return PopulationMoments(position.mean, position.factor)

    def draw_factor(
        self, noise: Noise, hierarchy: Hierarchy, position: Position, correlation: Array | None = None
    ) -> Array:
        """cov | beta, mean ~ InverseWishart(df + N, scale + sum e e'), by Bartlett's decomposition.

        The scale is factorised after whitening by the present covariance. It is then close to a multiple
        of the identity, however ill-conditioned the covariance is, which is what makes float32 safe. Its
        factor is also the Bartlett matrix of the present covariance, from which to over-relax.
        """
        run = hierarchy.at(position)
        size, count = position.beta.shape
        df, scale = self.hyperparameters(run.sites)
        prior, residual = self.respondent_prior(run).whitener @ scale, batched.Columns.of(run.standardised)
        root = jnp.linalg.cholesky(prior @ prior.T + residual.columns @ residual.rows, symmetrize_input=False)
        shapes = (df + count - size + 1 + jnp.arange(size)) / 2
        normal = noise.normal((size, size))
        if correlation is None:
            gammas = noise.gamma(shapes)
        else:
            present = jnp.diagonal(root) ** 2 / 2
            gammas = _relax_gamma(noise, present, shapes, jnp.diagonal(normal), correlation)
            normal = correlation * root + jnp.sqrt(1 - correlation**2) * normal
        bartlett = jnp.tril(normal, -1) + jnp.diag(jnp.sqrt(2 * gammas))
        return position.factor @ jax.lax.linalg.triangular_solve(bartlett, root, lower=True)


def _relax_gamma(noise: Noise, current: Array, shape: Array, normal: Array, correlation: Array) -> Array:
    """Over-relax a gamma variable's cube root, which is all but normal, and correct by Metropolis."""
    d = shape - 1 / 3
    old = jnp.cbrt(current / d) - 1
    new = correlation * old + jnp.sqrt((1 - correlation**2) / (9 * d)) * normal
    accepted, _ = accepts(noise, log_gamma_over_normal(new, d) - log_gamma_over_normal(old, d))
    return jnp.where(accepted, d * (1 + new) ** 3, current)
