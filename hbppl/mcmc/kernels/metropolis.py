"""The adaptive Metropolis-within-Gibbs sampler of the CBC/HB paper."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from hbppl.errors import HbpplError
from hbppl.mcmc.kernels import batched, conjugate, random_walk
from hbppl.mcmc.kernels.base import Chain, Clock, HierarchicalKernel
from hbppl.mcmc.kernels.batched import invert_lower
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Fit, Position, Structure
from hbppl.mcmc.kernels.rng import Noise, accepts, choose
from hbppl.mcmc.kernels.structure import SiteNames


class MetropolisTuning(NamedTuple):
    jump_size: Array
    average_jump_size: Array
    shared: random_walk.Walk | None
    personal: random_walk.Walk | None


class AdaptiveMetropolisGibbs(HierarchicalKernel):
    """Draws the mean, then the covariance, then takes a Metropolis step for all respondents at once.

    A proposal is `beta + d` with `d ~ Normal(0, jump_size * cov)`. During warm-up the jump size grows
    by `adaptation_rate` after an iteration in which more than `target_acceptance` of the respondents
    moved, and shrinks by it otherwise. It is then frozen at its recent average.
    Collect it with `extra_fields=["adapt_state.jump_size"]`.

    Where the likelihood is Gaussian in `beta`, respondents are drawn exactly, unless `exact` is False.
    `beta`, `alpha`, `theta` and `cov` are the names of the model's sites.
    """

    def __init__(
        self,
        model: Callable[..., Any],
        *,
        target_acceptance: float = 0.30,
        adaptation_rate: float = 0.10,
        jump_size: float = 0.1,
        exact: bool = True,
        beta: str = "beta",
        alpha: str = "alpha",
        theta: str = "theta",
        cov: str = "cov",
    ) -> None:
        super().__init__(model, SiteNames(beta, alpha, theta, cov))
        if not (0 < target_acceptance < 1 and 0 <= adaptation_rate < 1 and jump_size > 0):
            raise HbpplError(
                "target_acceptance and adaptation_rate lie between 0 and 1, and jump_size above 0."
            )
        self._target_acceptance = target_acceptance
        self._adaptation_rate = adaptation_rate
        self._jump_size = jump_size
        self._exact = exact

    def _start_tuning(self, structure: Structure, position: Position) -> tuple[MetropolisTuning, None]:
        walks = (random_walk.start(position, sites) for sites in (structure.shared, structure.personal))
        jump_size = jnp.full((), self._jump_size, position.beta.dtype)
        return MetropolisTuning(jump_size, jump_size, *walks), None

    def _sweep(
        self, noise: Noise, hierarchy: Hierarchy, chain: Chain, clock: Clock
    ) -> tuple[Chain, dict[str, Array]]:
        structure, (jump_size, average, shared, personal) = hierarchy.structure, chain.tuning
        position = conjugate.draw_population(noise, hierarchy, chain.position)
        when = (clock.iteration, clock.warming_up)
        position, shared = random_walk.step(noise, hierarchy, position, structure.shared, shared, *when)
        position, personal = random_walk.step(noise, hierarchy, position, structure.personal, personal, *when)

        if structure.gaussian and self._exact:
            position = position._replace(beta=conjugate.draw_respondents(noise, hierarchy, position))
            fit, stats = hierarchy.fit(position, gradient=False), {"acceptance_rate": jnp.ones(())}
        else:
            fit = hierarchy.fit(position, gradient=False) if structure.others else chain.fit
            position, fit, rate = jump(noise, hierarchy, position, fit, jump_size)
            stats = {"acceptance_rate": rate, "jump_size": jump_size}
            jump_size, average = self._adapt(jump_size, average, rate, clock)
        return Chain(position, fit, MetropolisTuning(jump_size, average, shared, personal)), stats

    def _adapt(self, jump_size: Array, average: Array, rate: Array, clock: Clock) -> tuple[Array, Array]:
        """The paper's rule never settles, so warm-up ends on its recent average and not its last swing."""
        moved = jump_size * (1 + self._adaptation_rate * jnp.sign(rate - self._target_acceptance))
        weight = jnp.where(clock.warming_up, 10 / (clock.iteration + 10.0), 0.0).astype(average.dtype)
        average += weight * (moved - average)
        return jnp.where(clock.iteration + 1 < clock.num_warmup, moved, average), average


def jump(
    noise: Noise, hierarchy: Hierarchy, position: Position, fit: Fit, jump_size: Array
) -> tuple[Position, Fit, Array]:
    """One Metropolis step for every respondent, and the share who moved."""
    whitened = batched.times(invert_lower(position.factor), position.beta - hierarchy.at(position).location)
    step = jnp.sqrt(jump_size) * noise.normal(position.beta.shape)
    proposal = position.beta + batched.times(position.factor, step)
    proposed = hierarchy.fit(position._replace(beta=proposal), gradient=False)
    log_ratio = proposed.log_likelihood - fit.log_likelihood - batched.dot(step, whitened + step / 2)
    accepted, _ = accepts(noise, log_ratio)
    beta, fit = choose(accepted, (proposal, proposed), (position.beta, fit))
    return position._replace(beta=beta), fit, accepted.mean(dtype=beta.dtype)
