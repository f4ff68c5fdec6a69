"""The latent sites of a hierarchical model, and the values that a chain holds for them."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class MeanSite(NamedTuple):
    """A site that gives rows of the population mean's coefficients."""

    name: str
    shape: tuple[int, ...]
    transposed: bool = False


class OtherSite(NamedTuple):
    """A latent site other than the respondents' parameters and their mean and covariance."""

    name: str
    shape: tuple[int, ...]
    """In unconstrained space."""
    axis: int | None = None
    """Where the respondents lie, for a site in their plate."""
    conjugate_sign: int = 0
    """1 for a conjugate inverse-gamma site, -1 for a conjugate gamma site, else 0."""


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
    def abstract_position(self) -> "Position":
        """The shapes of a position."""

        def array(*shape: int) -> Any:
            return jax.ShapeDtypeStruct(shape, jnp.result_type(float))

        size = self.num_parameters
        rows = sum(math.prod(site.shape) for site in self.means) // size
        others = {site.name: array(*site.shape) for site in self.others}
        return Position(array(rows, size), array(size, size), array(size, self.num_respondents), others)

    @property
    def conjugate(self) -> tuple[OtherSite, ...]:
        return tuple(site for site in self.others if site.conjugate_sign)

    @property
    def shared(self) -> tuple[OtherSite, ...]:
        """Sites outside the plate that need a generic step."""
        return tuple(site for site in self.others if not site.conjugate_sign and site.axis is None)

    @property
    def personal(self) -> tuple[OtherSite, ...]:
        """Sites inside the plate that need a generic step."""
        return tuple(site for site in self.others if not site.conjugate_sign and site.axis is not None)


class Position(NamedTuple):
    """A value for every latent site.

    Respondents lie on the last axis here and throughout the kernels, because XLA vectorises a CPU
    loop over the last axis only, and there are many more respondents than parameters.
    """

    mean: Array
    """(covariates, parameters): the mean sites, stacked."""
    factor: Array
    """The lower Cholesky factor of the covariance."""
    beta: Array
    """(parameters, respondents)."""
    others: dict[str, Array]
    """Unconstrained."""


class Fit(NamedTuple):
    """Each respondent's log likelihood, and its gradient in `beta` for the kernels that use one."""

    log_likelihood: Array
    gradient: Any = None
