"""A Gibbs sampler as pure functions, which NumPyro's `MCMC` and the package's runner both drive."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Clock, Position, SweepState, Tuning
from hbppl.mcmc.kernels.rng import Noise

Averages = TypeVar("Averages")

_REFITS = np.cumsum(np.arange(0, 5_000, 5))
"""The sweeps before which the metrics may be measured again: 0, 5, 15, 30, 50, 75 and so on."""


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
        # A metric measured where the chain stands knocks the variances down for tens of sweeps, by many
        # posterior SDs in a large study, so the last quarter of warm-up has no refit.
        is_due = np.any(iteration == _REFITS) & (iteration < 0.75 * num_warmup)
        return is_due | (iteration == 0)

    @abstractmethod
    def refit(
        self, hierarchy: Hierarchy, state: SweepState[Tuning], averages: Averages, clock: Clock
    ) -> tuple[Tuning, Averages]:
        """The costly part of tuning, which is done only a few times in warm-up."""


def averaged(old: Averages, latest: Averages, clock: Clock) -> Averages:
    """The running averages after one more measurement.

    The nth has a weight of about 2 / n, to forget the start.
    """
    weight = jnp.minimum(2.5 / jnp.sqrt(1 + 0.4 * clock.iteration), 1)
    return jax.tree.map(lambda old, new: old + weight.astype(old.dtype) * (new - old), old, latest)
