"""The three samplers behind one interface of pure functions, which the runner compiles."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array
from numpyro.distributions import constraints
from numpyro.distributions.transforms import biject_to
from numpyro.infer import NUTS, init_to_feasible

from hbppl.mcmc.kernels.base import Chain, Clock, HierarchicalKernel, dispersed_start
from hbppl.mcmc.kernels.batched import invert_lower
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.interweaved import InterweavedGibbs
from hbppl.mcmc.kernels.metropolis import AdaptiveMetropolisGibbs
from hbppl.mcmc.kernels.position import Position
from hbppl.mcmc.kernels.reparam import FACTOR, STANDARD, noncentred
from hbppl.mcmc.kernels.rng import Noise
from hbppl.mcmc.model.program import hierarchical_model


class Draw(NamedTuple):
    position: Position
    log_likelihood: Array
    stats: dict[str, Array]


class Engine(Protocol):
    """Engines are hashable, and equal ones share their compiled code."""

    def __hash__(self) -> int: ...

    @property
    def block_size(self) -> int:
        """How many sweeps to run between two returns to Python, for a study of ordinary size."""

    def start(self, hierarchy: Hierarchy, rng_key: Array) -> tuple[Any, Any]:
        """A chain's state, and the curvature that only `refit` uses."""

    def step(self, hierarchy: Hierarchy, rng_key: Array, state: Any, clock: Clock) -> tuple[Any, Draw]: ...

    def refits_at(self, iteration: int, num_warmup: int) -> bool: ...

    def refit(self, hierarchy: Hierarchy, state: Any, curvature: Any, clock: Clock) -> tuple[Any, Any]: ...


@dataclass(frozen=True)
class GibbsEngine:
    kernel_class: type[AdaptiveMetropolisGibbs | InterweavedGibbs]
    settings: tuple[tuple[str, Any], ...] = ()

    @cached_property
    def _kernel(self) -> HierarchicalKernel:
        return self.kernel_class(hierarchical_model, **dict(self.settings))

    @property
    def block_size(self) -> int:
        return 25 if self.kernel_class is InterweavedGibbs else 200

    def start(self, hierarchy: Hierarchy, rng_key: Array) -> tuple[Chain, Any]:
        position = dispersed_start(Noise(rng_key), hierarchy)
        tuning, curvature = self._kernel._start_tuning(hierarchy.structure, position)
        return Chain(position, hierarchy.fit(position, self._kernel._uses_gradient), tuning), curvature

    def step(self, hierarchy: Hierarchy, rng_key: Array, state: Chain, clock: Clock) -> tuple[Chain, Draw]:
        state, stats = self._kernel._sweep(Noise(rng_key, clock.iteration), hierarchy, state, clock)
        return state, Draw(state.position, state.fit.log_likelihood, stats)

    def refits_at(self, iteration: int, num_warmup: int) -> bool:
        return bool(self._kernel._refits_at(iteration, num_warmup))

    def refit(self, hierarchy: Hierarchy, state: Chain, curvature: Any, clock: Clock) -> tuple[Chain, Any]:
        tuning, curvature = self._kernel._refit(hierarchy, state, curvature, clock)
        return state._replace(tuning=tuning), curvature


@dataclass(frozen=True)
class NutsEngine:
    """NumPyro's own NUTS. It learns its warm-up schedule in `start`, which must be traced first."""

    num_warmup: int
    target_acceptance: float = 0.8
    centred: bool = False
    block_size: int = 5

    @cached_property
    def _kernel(self) -> Any:
        model = noncentred(hierarchical_model, beta=None if self.centred else "beta")
        return NUTS(
            model, target_accept_prob=self.target_acceptance, step_size=0.05, init_strategy=init_to_feasible
        )

    def start(self, hierarchy: Hierarchy, rng_key: Array) -> tuple[Any, None]:
        position = dispersed_start(Noise(rng_key), hierarchy)
        values = hierarchy.values(position)
        del values["cov"]
        values["cov" + FACTOR] = biject_to(constraints.lower_cholesky).inv(position.factor)
        if not self.centred:
            del values["beta"]
            values["beta" + STANDARD] = (position.beta - hierarchy.at(position).location).T @ invert_lower(
                position.factor
            ).T
        return self._kernel.init(rng_key, self.num_warmup, values, hierarchy.args, {}), None

    def step(self, hierarchy: Hierarchy, rng_key: Array, state: Any, clock: Clock) -> tuple[Any, Draw]:
        state = self._kernel.sample(state, hierarchy.args, {})
        sites = self._kernel.postprocess_fn(hierarchy.args, {})(state.z)
        position = hierarchy.position(sites | state.z)._replace(factor=sites["cov" + FACTOR])
        stats = {
            "acceptance_rate": state.accept_prob,
            "diverging": state.diverging,
            "energy": state.energy,
            "n_steps": state.num_steps,
            "step_size": jnp.asarray(state.adapt_state.step_size),
        }
        return state, Draw(position, hierarchy.fit(position, gradient=False).log_likelihood, stats)

    def refits_at(self, iteration: int, num_warmup: int) -> bool:
        return False

    def refit(self, hierarchy: Hierarchy, state: Any, curvature: Any, clock: Clock) -> tuple[Any, Any]:
        return state, curvature
