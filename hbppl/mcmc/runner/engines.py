"""The samplers behind one interface of pure functions, which the runner compiles."""

from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

from jax import Array

from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Clock, Position, SweepState, Tuning
from hbppl.mcmc.kernels.rng import Noise
from hbppl.mcmc.kernels.sampler import Averages, Sampler, SweepInfo
from hbppl.mcmc.kernels.start import dispersed_start

Given = TypeVar("Given", contravariant=True)
"""The model, as the subject of the run gives it."""
State = TypeVar("State")
"""What one sweep of an engine hands to the next: a tree of arrays."""


class Draw(NamedTuple):
    """What one sweep gives."""

    position: Position | dict[str, Array]
    log_likelihood: Array | None
    """(respondents,)."""
    info: SweepInfo


class Engine(Protocol[Given, State, Averages]):
    """Engines are hashable, and equal ones share their compiled code."""

    def __hash__(self) -> int: ...

    @property
    def sweeps_per_block(self) -> int:
        """How many sweeps to run between two returns to Python, for a study of ordinary size."""

    @property
    def sweeps_per_draw(self) -> int:
        """How many sweeps make one iteration, of which only the last is kept."""

    def start(self, model: Given, rng_key: Array) -> tuple[State, Averages]:
        """A chain's first state, and the averages that only `refit` uses."""

    def step(self, model: Given, rng_key: Array, state: State, clock: Clock) -> tuple[State, Draw]:
        """One sweep."""

    def refits_at(self, iteration: int, num_warmup: int) -> bool:
        """Whether `refit` comes before this sweep."""

    def refit(self, model: Given, state: State, averages: Averages, clock: Clock) -> tuple[State, Averages]:
        """The costly part of tuning."""


@dataclass(frozen=True)
class GibbsEngine(Generic[Tuning, Averages]):
    """One of the package's own samplers."""

    sampler: Sampler[Tuning, Averages]
    sweeps_per_draw: int = 1

    @property
    def sweeps_per_block(self) -> int:
        return self.sampler.sweeps_per_block

    def start(self, hierarchy: Hierarchy, rng_key: Array) -> tuple[SweepState[Tuning], Averages]:
        position = dispersed_start(Noise(rng_key), hierarchy)
        tuning, averages = self.sampler.start_tuning(hierarchy, position)
        return SweepState(position, hierarchy.fit(position, self.sampler.uses_gradient), tuning), averages

    def step(
        self, hierarchy: Hierarchy, rng_key: Array, state: SweepState[Tuning], clock: Clock
    ) -> tuple[SweepState[Tuning], Draw]:
        state, info = self.sampler.sweep(Noise(rng_key, clock.iteration), hierarchy, state, clock)
        return state, Draw(state.position, state.fit.log_likelihood, info)

    def refits_at(self, iteration: int, num_warmup: int) -> bool:
        return bool(self.sampler.refits_at(iteration, num_warmup))

    def refit(
        self, hierarchy: Hierarchy, state: SweepState[Tuning], averages: Averages, clock: Clock
    ) -> tuple[SweepState[Tuning], Averages]:
        tuning, averages = self.sampler.refit(hierarchy, state, averages, clock)
        return state._replace(tuning=tuning), averages


SomeEngine: TypeAlias = Engine[Any, Any, Any]
"""An engine, for code that only carries its state from one call to the next and never looks inside."""
