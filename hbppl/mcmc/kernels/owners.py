"""Which respondent each term of a log density belongs to.

The respondents are split in two by each binary digit of their number, and each half is moved in turn. A term
that belongs to one respondent changes with exactly one half of every split, which spells out the number.

The halves are moved to NaN, which spreads along every path of arithmetic, however far from the present
values that path would begin to matter. But it also spreads through a product with zero, as in a matrix of
indicators. A term that it reaches from both halves is therefore judged by finite moves of several sizes.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hbppl.mcmc.kernels.sites import Site, log_density, plate_dim
from hbppl.mcmc.model.arrays import Data

NOBODY, SEVERAL = -1, -2

_MOVES = (np.nan, 1.0, -10.0, 1000.0)
_ROUNDING = 1e-4


class Personal(NamedTuple):
    """A site that has values for each respondent."""

    value: Array
    axis: int
    """Where the respondents lie."""


def find_owners(
    terms: Callable[[dict[str, Array]], dict[str, Array]], personal: Mapping[str, Personal], count: int
) -> dict[str, Array]:
    """For each element of each term: its respondent's number, `NOBODY` or `SEVERAL`.

    `terms` takes the values of the `personal` sites, and `count` is the number of respondents.
    """
    digits = max((count - 1).bit_length(), 1)
    is_set = (np.arange(count) >> np.arange(digits)[:, None]) & 1 == 1
    halves = np.concatenate([is_set, ~is_set])
    moves = np.concatenate([np.zeros((1, count)), *(np.where(halves, size, 0) for size in _MOVES)])
    rng = np.random.default_rng(0)
    directions = {name: rng.uniform(0.5, 1.5, site.value.shape) for name, site in personal.items()}

    def moved(move: Array) -> dict[str, Array]:
        values = {}
        for name, (value, axis) in personal.items():
            along = move.reshape(count, *[1] * (value.ndim - axis - 1))
            values[name] = value + along * directions[name].astype(value.dtype)
        return terms(values)

    found = jax.lax.map(moved, jnp.asarray(moves, float))
    return {name: _owner(values[0], values[1:], digits) for name, values in found.items()}


def sum_by_respondent(sites: Iterable[Site], plate: str, count: int, owners: Mapping[str, Data]) -> Array:
    """(respondents,): the sites' log densities, by their axis in the plate or else by their `owners`.

    An element that is nobody's goes to the first respondent, whose own steps it does not affect.
    """
    total = jnp.zeros(count)
    for site in sites:
        term, dim = log_density(site), plate_dim(site, plate)
        if dim is None:
            total += jax.ops.segment_sum(term.ravel(), jnp.maximum(owners[site["name"]], 0).ravel(), count)
        else:
            total += jnp.moveaxis(term, dim, 0).reshape(count, -1).sum(axis=1)
    return total


def _owner(before: Array, after: Array, digits: int) -> Array:
    """`after` is (moves * 2 * digits, ...): the terms once each half has made each move."""
    poisoned, *finite = after.reshape(len(_MOVES), 2, digits, *before.shape)
    changed = jnp.zeros(poisoned.shape, bool)
    for size, values in zip(_MOVES[1:], finite, strict=True):
        allowance = _ROUNDING * abs(size) * (1 + jnp.abs(before))
        changed |= jnp.isfinite(values) & jnp.isfinite(before) & (jnp.abs(values - before) > allowance)
    reached = _spelled(changed | ((poisoned != before) & ~jnp.isnan(before)))
    return jnp.where(reached == SEVERAL, _spelled(changed), reached)


def _spelled(changed: Array) -> Array:
    """From (2, digits, ...): whether each element changed with the half whose digit is 1, and 0."""
    with_one, with_zero = changed
    number = jnp.tensordot(2 ** jnp.arange(len(with_one), dtype=jnp.int32), with_one.astype(jnp.int32), 1)
    number = jnp.where(changed.any(axis=(0, 1)), number, NOBODY)
    return jnp.where((with_one & with_zero).any(axis=0), SEVERAL, number)
