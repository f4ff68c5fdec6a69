"""A Gibbs sampler as pure functions, which NumPyro's `MCMC` and the package's runner both drive."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, Protocol, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Clock, Position, SweepState, Tuning
from hbppl.mcmc.kernels.rng import Noise

Averages = TypeVar("Averages")

# A starting SD lies within a factor of exp(0.7), about 2, of the prior's.
_LOG_SPREAD = 0.7


class SweepInfo(Protocol):
    """The statistics of one sweep: a named tuple, whose fields become ArviZ's `sample_stats`."""

    @property
    def acceptance_rate(self) -> Array: ...

    def _asdict(self) -> dict[str, Array | None]: ...


class Sampler(ABC, Generic[Tuning, Averages]):
    """A sampler's settings, with no model and no arrays. Equal samplers share their compiled code.

    `Tuning` is what every sweep uses. `Averages` are kept only through warm-up, for `refit`.
    """

    uses_gradient: ClassVar[bool]
    sweeps_per_block: ClassVar[int]
    """How many sweeps to run between two returns to Python, for a study of ordinary size."""

    @abstractmethod
    def start_tuning(self, hierarchy: Hierarchy, position: Position) -> tuple[Tuning, Averages]:
        """The tuning of a chain that has not moved yet."""

    @abstractmethod
    def sweep(
        self, noise: Noise, hierarchy: Hierarchy, state: SweepState[Tuning], clock: Clock
    ) -> tuple[SweepState[Tuning], SweepInfo]:
        """Update every site once."""

    def refits_at(self, iteration: Array | int, num_warmup: Array | int) -> Array | np.bool_:
        """Whether `refit` comes before this sweep. Python numbers give an answer without JAX."""
        return np.False_

    def refit(
        self, hierarchy: Hierarchy, state: SweepState[Tuning], averages: Averages, clock: Clock
    ) -> tuple[Tuning, Averages]:
        """The costly part of tuning, which is done only a few times in warm-up."""
        return state.tuning, averages


def dispersed_start(noise: Noise, hierarchy: Hierarchy) -> Position:
    """A random start, wider than any useful posterior of the population, so that R-hat means something."""
    shapes, size = hierarchy.structure.abstract_position, hierarchy.structure.num_parameters
    rows = shapes.mean.shape[0]
    others = {name: noise.uniform(shape.shape) - 0.5 for name, shape in shapes.others.items()}
    position = Position(jnp.zeros((rows, size)), jnp.eye(size), jnp.zeros(shapes.beta.shape), others)

    uniform = 2 * noise.uniform((rows + 1, size)) - 1
    for_factor, for_mean = uniform[0], uniform[1:]
    factor = hierarchy.population.typical_factor(hierarchy.at(position), jnp.exp(for_factor * _LOG_SPREAD))
    position = position._replace(mean=for_mean @ factor.T / max(rows, 1), factor=factor)
    return position._replace(beta=hierarchy.at(position).location + factor @ noise.normal(shapes.beta.shape))
