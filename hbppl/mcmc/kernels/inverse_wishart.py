"""A normal population whose covariance has an inverse Wishart prior.

    beta_i ~ Normal(location_i, cov),    cov ~ InverseWishart(df, scale)

The scale may depend on other latent sites, as it does in the half-t and learned priors.
"""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array

from hbppl.mcmc.kernels import batched, conjugate
from hbppl.mcmc.kernels.hierarchy import FactorPopulation, Hierarchy, Run
from hbppl.mcmc.kernels.position import Clock, Position
from hbppl.mcmc.kernels.respondent_prior import RespondentPrior
from hbppl.mcmc.kernels.rng import Noise, accepts, log_gamma_over_normal
from hbppl.mcmc.kernels.sites import Site, unwrap
from hbppl.mcmc.kernels.structure import SiteNames, Structure


class Hyperparameters(NamedTuple):
    df: Array
    scale: Array
    """(parameters, parameters): the Cholesky factor of the scale matrix."""


def is_inverse_wishart(site: Site) -> bool:
    return isinstance(unwrap(site["fn"]), dist.InverseWishart) and site["scale"] is None


def hyperparameters(site: Site) -> Hyperparameters:
    prior = unwrap(site["fn"])
    return Hyperparameters(jnp.asarray(prior.concentration, float), jnp.asarray(prior.scale_tril, float))


def log_density(whitener: Array, df: Array, scale: Array) -> Array:
    """Of one covariance matrix, given the inverse of its Cholesky factor."""
    return _log_density(-jnp.log(jnp.diagonal(whitener)), whitener @ scale, df, scale)


def _log_density(log_diagonal: Array, whitened_scale: Array, df: Array, scale: Array) -> Array:
    size = len(scale)
    normaliser = df * size / 2 * jnp.log(2.0) + jax.scipy.special.multigammaln(df / 2, size)
    log_determinants = df * jnp.log(jnp.diagonal(scale)) - (df + size + 1) * log_diagonal
    return log_determinants.sum() - (whitened_scale**2).sum() / 2 - normaliser


@dataclass(frozen=True)
class InverseWishartPopulation(FactorPopulation):
    """`cov` names the site of the covariance."""

    cov: str

    @classmethod
    def recognise(cls, latent: Mapping[str, Site], names: SiteNames, structure: Structure) -> list[Self]:
        if not isinstance(unwrap(latent[names.beta]["fn"]), dist.MultivariateNormal):
            return []
        shape = (structure.num_parameters, structure.num_parameters)
        found = [
            name for name, site in latent.items() if is_inverse_wishart(site) and site["value"].shape == shape
        ]
        return [cls(name) for name in sorted(found, key=lambda name: name != names.cov)]

    @property
    def is_normal(self) -> bool:
        return True

    def described(self, structure: Structure) -> Structure:
        return dataclasses.replace(structure, own=(self.cov,))

    def is_closed(
        self, location: Collection[str], shape: Collection[str], hyperparameters: Collection[str]
    ) -> bool:
        return self.cov not in location and set(shape) == {self.cov}

    def site_values(self, position: Position) -> dict[str, Array]:
        return {self.cov: position.factor @ position.factor.T}

    def stand_ins(self, size: int) -> dict[str, Array]:
        return {self.cov: jnp.eye(size)}

    def locate(self, hierarchy: Hierarchy, position: Position, values: Mapping[str, Array]) -> Position:
        return position._replace(factor=jnp.linalg.cholesky(values[self.cov]))

    def shape_parameters(self, run: Run) -> Array:
        return run.declared_prior.scale_tril

    def hyperparameters(self, sites: Mapping[str, Site]) -> Hyperparameters:
        return hyperparameters(sites[self.cov])

    def respondent_prior(self, run: Run) -> RespondentPrior:
        return RespondentPrior(run.location, run.position.factor)

    def log_prior(self, run: Run) -> Array:
        (df, scale), factor = self.hyperparameters(run.sites), run.position.factor
        whitened = jax.scipy.linalg.solve_triangular(factor, scale, lower=True)
        return _log_density(jnp.log(jnp.diagonal(factor)), whitened, df, scale)

    def start(self, noise: Noise, run: Run, spread: Array) -> Position:
        df, scale = self.hyperparameters(run.sites)
        return run.position._replace(factor=spread[:, None] * scale / jnp.sqrt(df))

    def prior_scales(self, run: Run) -> Array:
        return jnp.diagonal(self.hyperparameters(run.sites).scale)

    def prior_weight(self, run: Run) -> Array:
        df, scale = self.hyperparameters(run.sites)
        return (df + ((batched.invert_lower(run.position.factor) @ scale) ** 2).sum(axis=1)) / 2

    def update(
        self, noise: Noise, hierarchy: Hierarchy, position: Position, clock: Clock, correlation: Array | None
    ) -> Position:
        """Draw the mean and then the covariance from their full conditionals."""
        if hierarchy.structure.means:
            position = position._replace(mean=conjugate.draw_mean(noise, hierarchy, position, correlation))
        return position._replace(factor=self.draw_factor(noise, hierarchy, position, correlation))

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
