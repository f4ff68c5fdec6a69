"""Any population whose parameters are ordinary sites: LKJ with scales, diagonal, factor, Student-t and more.

The density is the model's own, and the sites move by Hamiltonian steps in unconstrained space. So nothing
here has to recognise their priors.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array

from hbppl.mcmc.kernels import conjugate
from hbppl.mcmc.kernels.hierarchy import Hierarchy, Population, Run
from hbppl.mcmc.kernels.position import Clock, Position
from hbppl.mcmc.kernels.respondent_prior import DeclaredPrior, RespondentPrior
from hbppl.mcmc.kernels.rng import Noise
from hbppl.mcmc.kernels.sites import Site, unwrap
from hbppl.mcmc.kernels.structure import SiteNames, Structure


@dataclass(frozen=True)
class GeneralPopulation(Population):
    """A position's `factor` means nothing here: each run of the model gives the factor."""

    normal: bool

    @classmethod
    def recognise(cls, latent: Mapping[str, Site], names: SiteNames, structure: Structure) -> list[Self]:
        prior = unwrap(latent[names.beta]["fn"])
        is_normal = isinstance(prior, dist.Normal | dist.MultivariateNormal)
        return [cls(is_normal and len(_factors(prior, structure)) == 1)]

    @property
    def is_normal(self) -> bool:
        return self.normal

    @property
    def draws_means(self) -> bool:
        return self.normal

    def location(self, run: Run) -> Array:
        prior = run.declared_prior
        return run.structure.by_respondent(prior.loc if _has_scale(prior) else _moment(prior, "mean", 0.0)).T

    def shape_parameters(self, run: Run) -> Array:
        return _factors(run.declared_prior, run.structure)

    def respondent_prior(self, run: Run) -> RespondentPrior:
        structure = run.structure
        factor = _factors(run.declared_prior, structure).mean(axis=0)
        if self.normal:
            return RespondentPrior(run.location, factor)

        def log_density(beta: Array) -> Array:
            density = run.sites[structure.beta]["fn"].log_prob(beta.T.reshape(structure.beta_shape))
            return density.reshape(structure.num_respondents, -1).sum(axis=1)

        return DeclaredPrior(run.location, factor, log_density)

    def start(self, noise: Noise, run: Run, spread: Array) -> Position:
        return run.position._replace(factor=run.respondent_prior.factor)

    def update(
        self, noise: Noise, hierarchy: Hierarchy, position: Position, clock: Clock, correlation: Array | None
    ) -> Position:
        """Draw the mean, where that can be done exactly."""
        if not hierarchy.structure.means:
            return position
        return position._replace(mean=conjugate.draw_mean(noise, hierarchy, position, correlation))


def _has_scale(prior: dist.Distribution) -> bool:
    return hasattr(prior, "loc") and (hasattr(prior, "scale_tril") or hasattr(prior, "scale"))


def _factors(prior: dist.Distribution, structure: Structure) -> Array:
    """(respondents or 1, parameters, parameters): lower triangular factors of about the prior's spread."""
    size = structure.num_parameters
    if hasattr(prior, "scale_tril"):
        return jnp.asarray(prior.scale_tril, float).reshape(-1, size, size)
    scale = prior.scale if _has_scale(prior) else jnp.sqrt(_moment(prior, "variance", 1.0))
    return structure.by_respondent(scale)[:, :, None] * jnp.eye(size)


def _moment(prior: dist.Distribution, name: str, otherwise: float) -> Array:
    """The mean or the variance, with `otherwise` where the distribution has none."""
    try:
        moment = getattr(prior, name)
    except NotImplementedError:
        return jnp.asarray(otherwise)
    return jnp.where(jnp.isfinite(moment), moment, otherwise)
