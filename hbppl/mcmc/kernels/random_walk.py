"""The generic step: adaptive random-walk Metropolis for sites with no better one."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from hbppl.mcmc.kernels import batched
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Clock, Position
from hbppl.mcmc.kernels.rng import Noise, accepts
from hbppl.mcmc.kernels.structure import OtherSite

_TARGET_ACCEPTANCE = 0.35
_START_SD = 0.1


class Walk(NamedTuple):
    """The proposal of some sites: one column for shared sites, or one per respondent for personal ones."""

    log_scale: Array
    """(columns,)."""
    centre: Array
    """(values, columns): the running mean."""
    covariance: Array
    """(values, values, columns): the running covariance."""


def gather(position: Position, sites: tuple[OtherSite, ...]) -> Array:
    """(values, 1 or respondents): the sites, stacked."""
    blocks = []
    for site in sites:
        value = position.others[site.name]
        value = value[..., None] if site.axis is None else jnp.moveaxis(value, site.axis, -1)
        blocks.append(value.reshape(-1, value.shape[-1]))
    return jnp.concatenate(blocks) if blocks else jnp.zeros((0, 1))


def scatter(position: Position, sites: tuple[OtherSite, ...], stacked: Array) -> Position:
    """The inverse of `gather`."""
    others, row = dict(position.others), 0
    for site in sites:
        rest = tuple(length for axis, length in enumerate(site.shape) if axis != site.axis)
        value = stacked[row : row + math.prod(rest)].reshape(*rest, -1)
        others[site.name] = value[..., 0] if site.axis is None else jnp.moveaxis(value, -1, site.axis)
        row += math.prod(rest)
    return position._replace(others=others)


def start(position: Position, sites: tuple[OtherSite, ...]) -> Walk | None:
    """The first proposal, or None if there are no such sites."""
    if not sites:
        return None
    centre = gather(position, sites)
    size, columns = centre.shape
    covariance = jnp.broadcast_to(_START_SD**2 * jnp.eye(size)[..., None], (size, size, columns))
    return Walk(jnp.zeros(columns), centre, covariance)


def gain(hierarchy: Hierarchy, position: Position, proposal: Position, like: OtherSite) -> Array:
    """The gain in log density.

    It is (respondents,) if the sites that moved are personal `like` this one, else (1,).
    """
    old, new = hierarchy.at(position), hierarchy.at(proposal)
    gained = new.log_likelihood - old.log_likelihood + (new.log_respondent_prior - old.log_respondent_prior)
    if like.axis is not None:
        return gained
    return gained.sum(keepdims=True) + (new.log_hyperprior - old.log_hyperprior)


def step(
    noise: Noise,
    hierarchy: Hierarchy,
    position: Position,
    sites: tuple[OtherSite, ...],
    walk: Walk | None,
    clock: Clock,
) -> tuple[Position, Walk | None]:
    """One proposal for the sites. In warm-up its covariance follows theirs, and its scale the acceptance."""
    if walk is None:
        return position, None
    current = gather(position, sites)
    # With R R' = C^-1, C R has the covariance C.
    direction = batched.upper_times(batched.inverse_root(walk.covariance), noise.normal(current.shape))
    proposal = current + jnp.exp(walk.log_scale) * batched.matvec(walk.covariance, direction)

    log_ratio = gain(hierarchy, position, scatter(position, sites, proposal), sites[0])
    accepted, probability = accepts(noise, log_ratio)
    current = jnp.where(accepted, proposal, current)

    # A weight of 3/n forgets the start. The ridge keeps a run of rejections from collapsing the proposal.
    weight = jnp.where(clock.warming_up, 3 / (clock.iteration + 30.0), 0.0)
    deviation = current - walk.centre
    spread = deviation[:, None] * deviation + 0.01 * jnp.eye(len(current))[..., None] * walk.covariance
    walk = Walk(
        walk.log_scale + jnp.sqrt(weight) * (probability - _TARGET_ACCEPTANCE),
        walk.centre + weight * deviation,
        walk.covariance + weight * (spread - walk.covariance),
    )
    return scatter(position, sites, current), walk
