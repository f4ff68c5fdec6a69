"""The three samplers behind one interface of pure functions, which the runner compiles."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints
from numpyro.distributions.transforms import biject_to
from numpyro.infer import NUTS, init_to_feasible
from numpyro.infer.hmc import HMCState

from hbppl.mcmc.kernels.batched import invert_lower
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Clock, Position, SweepState, Tuning
from hbppl.mcmc.kernels.reparam import FACTOR, STANDARD, noncentred
from hbppl.mcmc.kernels.rng import Noise
from hbppl.mcmc.kernels.sampler import Averages, Sampler, SweepInfo, dispersed_start
from hbppl.mcmc.model.program import hierarchical_model

State = TypeVar("State")
"""What one sweep of an engine hands to the next: a tree of arrays."""


class Draw(NamedTuple):
    """What one sweep gives."""

    position: Position
    log_likelihood: Array
    """(respondents,)."""
    info: SweepInfo


class Engine(Protocol[State, Averages]):
    """Engines are hashable, and equal ones share their compiled code."""

    def __hash__(self) -> int: ...

    @property
    def sweeps_per_block(self) -> int:
        """How many sweeps to run between two returns to Python, for a study of ordinary size."""

    @property
    def sweeps_per_draw(self) -> int:
        """How many sweeps make one iteration, of which only the last is kept."""

    def start(self, hierarchy: Hierarchy, rng_key: Array) -> tuple[State, Averages]:
        """A chain's first state, and the averages that only `refit` uses."""

    def step(self, hierarchy: Hierarchy, rng_key: Array, state: State, clock: Clock) -> tuple[State, Draw]:
        """One sweep."""

    def refits_at(self, iteration: int, num_warmup: int) -> bool:
        """Whether `refit` comes before this sweep."""

    def refit(
        self, hierarchy: Hierarchy, state: State, averages: Averages, clock: Clock
    ) -> tuple[State, Averages]:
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


class NutsInfo(NamedTuple):
    """The statistics of one transition, under ArviZ's names."""

    acceptance_rate: Array
    diverging: Array
    energy: Array
    n_steps: Array
    step_size: Array


@dataclass(frozen=True)
class NutsEngine:
    """NumPyro's own NUTS. It learns its warm-up schedule in `start`, which must be traced first."""

    num_warmup: int
    target_acceptance: float = 0.8
    centred: bool = False
    """Whether it samples the respondents' parameters themselves, and not the standard normals behind them."""
    sweeps_per_block: int = 5
    sweeps_per_draw: int = 1

    @cached_property
    def _kernel(self) -> NUTS:
        model = noncentred(hierarchical_model, beta=None if self.centred else "beta")
        return NUTS(
            model, target_accept_prob=self.target_acceptance, step_size=0.05, init_strategy=init_to_feasible
        )

    def start(self, hierarchy: Hierarchy, rng_key: Array) -> tuple[HMCState, None]:
        position = dispersed_start(Noise(rng_key), hierarchy)
        values = hierarchy.values(position)
        del values["cov"]
        values["cov" + FACTOR] = biject_to(constraints.lower_cholesky).inv(position.factor)
        if not self.centred:
            del values["beta"]
            deviations = position.beta - hierarchy.at(position).location
            values["beta" + STANDARD] = deviations.T @ invert_lower(position.factor).T
        return self._kernel.init(rng_key, self.num_warmup, values, hierarchy.args, {}), None

    def step(
        self, hierarchy: Hierarchy, rng_key: Array, state: HMCState, clock: Clock
    ) -> tuple[HMCState, Draw]:
        state = self._kernel.sample(state, hierarchy.args, {})
        sites = self._kernel.postprocess_fn(hierarchy.args, {})(state.z)
        position = hierarchy.position(sites | state.z)._replace(factor=sites["cov" + FACTOR])
        info = NutsInfo(
            acceptance_rate=state.accept_prob,
            diverging=state.diverging,
            energy=state.energy,
            n_steps=state.num_steps,
            step_size=jnp.asarray(state.adapt_state.step_size),
        )
        return state, Draw(position, hierarchy.fit(position, gradient=False).log_likelihood, info)

    def refits_at(self, iteration: int, num_warmup: int) -> bool:
        return False

    def refit(
        self, hierarchy: Hierarchy, state: HMCState, averages: None, clock: Clock
    ) -> tuple[HMCState, None]:
        return state, averages


SomeEngine: TypeAlias = Engine[Any, Any]
"""An engine, for code that only carries its state from one call to the next and never looks inside."""
