"""Reading the sites of a NumPyro trace."""

from collections.abc import Callable
from typing import NotRequired, TypeAlias, TypedDict

import jax.numpy as jnp
import numpyro.distributions as dist
from jax import Array
from numpyro.primitives import CondIndepStackFrame

Model: TypeAlias = Callable[..., object]
"""A NumPyro program."""


class SampleKeywords(TypedDict):
    sample_shape: tuple[int, ...]


class Site(TypedDict):
    """NumPyro's record of one statement of a model: the keys that the kernels read, and two that they add."""

    type: str
    name: str
    fn: dist.Distribution
    args: tuple[object, ...]
    kwargs: SampleKeywords
    value: Array
    scale: Array | None
    is_observed: bool
    cond_indep_stack: list[CondIndepStackFrame]
    free_shape: NotRequired[tuple[int, ...]]
    """A latent site's shape in unconstrained space."""
    log_jacobian: NotRequired[Array]
    """Of the map from unconstrained space, where the value was given there."""


def log_density(site: Site) -> Array:
    """A site's log density over its batch axes, in unconstrained space if it was given there."""
    density = site["fn"].log_prob(site["value"])
    if site["scale"] is not None:
        density = site["scale"] * density
    if "log_jacobian" in site:
        density = density + jnp.reshape(site["log_jacobian"], (*density.shape, -1)).sum(-1)
    return density


def placeholder(site: Site) -> Array:
    """Some value that a latent site can take."""
    prior = site["fn"]
    kind = int if prior.support.is_discrete else float
    return prior.support.feasible_like(jnp.zeros(prior.shape(site["kwargs"]["sample_shape"]), kind))


def plate_dim(site: Site, plate: str) -> int | None:
    """The batch axis, counted from the right, on which a site lies in a plate. None if it lies outside."""
    return next((frame.dim for frame in site["cond_indep_stack"] if frame.name == plate), None)


def unwrap(distribution: dist.Distribution) -> dist.Distribution:
    """A distribution without the wrappers that plates and `to_event` put around it."""
    while isinstance(distribution, dist.ExpandedDistribution | dist.Independent):
        distribution = distribution.base_dist
    return distribution
