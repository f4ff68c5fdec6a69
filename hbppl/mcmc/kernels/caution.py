"""Shorter steps where a variance is larger than the metric was measured at.

When the model makes the covariance from scales and correlations, the interweaving step's curvature in them
grows with the variance. A chain that reached a large one would stay there, rejecting every move.

The shortening is drawn around what the position calls for, as one more variable of the chain. Its density at
both ends of a trajectory enters the acceptance, which keeps the step exact.
"""

from dataclasses import dataclass

import jax.numpy as jnp
from jax import Array

from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Position
from hbppl.mcmc.kernels.rng import Noise

_SPREAD = 0.4


def variances(hierarchy: Hierarchy, position: Position) -> Array:
    """(parameters,)."""
    return (hierarchy.at(position).respondent_prior.factor ** 2).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Caution:
    hierarchy: Hierarchy
    usual: Array
    """(parameters,): the variances that the metric suits."""
    drawn: Array

    @classmethod
    def draw(cls, noise: Noise, hierarchy: Hierarchy, position: Position, usual: Array) -> "Caution":
        return cls(hierarchy, usual, _excess(hierarchy, position, usual) + _SPREAD * noise.normal())

    @property
    def log_shortening(self) -> Array:
        return jnp.maximum(self.drawn, 0)

    def log_density(self, position: Position) -> Array:
        return -(((self.drawn - _excess(self.hierarchy, position, self.usual)) / _SPREAD) ** 2) / 2


def _excess(hierarchy: Hierarchy, position: Position, usual: Array) -> Array:
    """The log of the largest ratio of an SD to its usual value, or 0."""
    return jnp.log(jnp.maximum((variances(hierarchy, position) / usual).max(), 1)) / 2
