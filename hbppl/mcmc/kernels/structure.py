"""Which latent sites a hierarchical model has, and the part that each plays."""

import math
from dataclasses import dataclass
from typing import NamedTuple, cast

import jax
import jax.numpy as jnp

from hbppl.mcmc.kernels.position import Position


class SiteNames(NamedTuple):
    """A model's names for the respondents' parameters, their mean or its coefficients, and the covariance."""

    beta: str = "beta"
    alpha: str = "alpha"
    theta: str = "theta"
    cov: str = "cov"


class MeanSite(NamedTuple):
    """A site that gives rows of the population mean's coefficients."""

    name: str
    shape: tuple[int, ...]
    transposed: bool = False
    """Whether the site is (parameters, covariates), the transpose of how a position holds it."""


class OtherSite(NamedTuple):
    """A latent site other than the respondents' parameters and their mean and covariance."""

    name: str
    shape: tuple[int, ...]
    """In unconstrained space."""
    axis: int | None = None
    """Where the respondents lie, for a site in their plate."""
    conjugate_sign: int = 0
    """1 for a conjugate inverse-gamma site, -1 for a conjugate gamma site, else 0."""
    sets_scale: bool = False
    """Whether the prior of the covariance depends on it."""
    in_likelihood: bool = True
    """Whether anything in the respondents' plate but `beta` depends on it."""


@dataclass(frozen=True)
class Structure:
    """What never changes about a model. It holds no arrays, so a kernel that keeps it can be pickled."""

    beta: str
    beta_shape: tuple[int, ...]
    cov: str
    plate: str
    num_respondents: int
    means: tuple[MeanSite, ...] = ()
    others: tuple[OtherSite, ...] = ()
    flat_mean: bool = True
    gaussian: bool = False
    """Whether the log likelihood is quadratic in `beta`."""

    @property
    def num_parameters(self) -> int:
        return self.beta_shape[-1]

    @property
    def abstract_position(self) -> Position:
        """A position that has shapes and no values."""

        def array(*shape: int) -> jax.Array:
            return cast(jax.Array, jax.ShapeDtypeStruct(shape, jnp.result_type(float)))

        size = self.num_parameters
        rows = sum(math.prod(site.shape) for site in self.means) // size
        others = {site.name: array(*site.shape) for site in self.others}
        return Position(array(rows, size), array(size, size), array(size, self.num_respondents), others)

    @property
    def conjugate(self) -> tuple[OtherSite, ...]:
        """Sites that can be drawn exactly."""
        return tuple(site for site in self.others if site.conjugate_sign)

    @property
    def shared(self) -> tuple[OtherSite, ...]:
        """Sites outside the plate that need a generic step."""
        return tuple(site for site in self.others if not site.conjugate_sign and site.axis is None)

    @property
    def scales(self) -> tuple[OtherSite, ...]:
        """Sites outside the plate that set the scale of the covariance's prior."""
        return tuple(site for site in self.others if site.sets_scale and site.axis is None)

    @property
    def carried(self) -> tuple[OtherSite, ...]:
        """Sites that move with the population in the interweaving step."""
        return tuple(site for site in self.others if site in self.shared or site in self.scales)

    @property
    def others_in_likelihood(self) -> bool:
        """Whether the likelihood can change when only the other sites do."""
        return any(site.in_likelihood for site in self.others)

    @property
    def personal(self) -> tuple[OtherSite, ...]:
        """Sites inside the plate that need a generic step."""
        return tuple(site for site in self.others if not site.conjugate_sign and site.axis is not None)
