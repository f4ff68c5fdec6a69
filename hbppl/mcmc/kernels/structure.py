"""Which latent sites a hierarchical model has, and the part that each plays."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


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
    """Whether the covariance depends on it, or the prior of a covariance that the population holds."""
    in_likelihood: bool = True
    """Whether anything in the respondents' plate but `beta` depends on it."""


@dataclass(frozen=True)
class Structure:
    """What never changes about a model. It holds no arrays, so a kernel that keeps it can be pickled."""

    beta: str
    beta_shape: tuple[int, ...]
    plate: str
    num_respondents: int
    num_parameters: int
    has_parameter_axis: bool = True
    """False where each respondent has one number, and not a vector."""
    own: tuple[str, ...] = ()
    """The sites that the population holds and draws itself, such as an inverse Wishart covariance."""
    own_rows: int = 0
    """The first rows of a position's mean, which belong to the population and to no mean site."""
    components: int = 0
    means: tuple[MeanSite, ...] = ()
    others: tuple[OtherSite, ...] = ()
    long: tuple[str, ...] = ()
    """Sites outside the plate whose elements each belong to a respondent, as with `beta[respondent]`."""
    missing: tuple[str, ...] = ()
    """The sites that `obs_mask` makes for missing answers. They are integrated out."""
    flat_mean: bool = True
    gaussian: bool = False
    """Whether each respondent's full conditional is normal."""
    is_trusted: bool = False
    """Whether the model is the package's own, whose start is finite and whose gamma sites are conjugate."""

    @property
    def num_rows(self) -> int:
        """Of a position's mean."""
        return self.own_rows + sum(math.prod(site.shape) for site in self.means) // self.num_parameters

    def by_respondent(self, argument: Array) -> Array:
        """(respondents or 1, parameters), from an argument of `beta`'s distribution, such as its location."""
        argument = jnp.asarray(argument, float)
        if not self.has_parameter_axis:
            return argument.reshape(-1, 1)
        size = self.num_parameters
        return jnp.broadcast_to(argument, (*argument.shape[:-1], size)).reshape(-1, size)

    @property
    def conjugate(self) -> tuple[OtherSite, ...]:
        """Gamma and inverse-gamma sites whose full conditional is of their own family, or looks so."""
        return tuple(site for site in self.others if site.conjugate_sign)

    @property
    def shared(self) -> tuple[OtherSite, ...]:
        """Sites outside the plate that need a generic step."""
        return tuple(site for site in self.others if not site.conjugate_sign and site.axis is None)

    @property
    def centred(self) -> tuple[OtherSite, ...]:
        """Shared sites that only priors depend on."""
        return tuple(site for site in self.shared if not site.in_likelihood)

    @property
    def scales(self) -> tuple[OtherSite, ...]:
        """Sites outside the plate that set the scale of the covariance."""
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
