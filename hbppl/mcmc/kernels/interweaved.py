"""Hamiltonian steps for the respondents, between centred and non-centred updates of the population."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from hbppl.errors import HbpplError
from hbppl.mcmc.kernels import (
    conjugate,
    population_metric,
    population_step,
    random_walk,
    respondent_step,
    step_size,
)
from hbppl.mcmc.kernels.base import Chain, Clock, HierarchicalKernel
from hbppl.mcmc.kernels.batched import invert_lower
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Position, Structure
from hbppl.mcmc.kernels.rng import Noise
from hbppl.mcmc.kernels.structure import SiteNames

# In units of the conditional SD. Beyond pi / 2 a trajectory over-relaxes, as the correlation does.
_RESPONDENT_LENGTH, _POPULATION_LENGTH = 2.4, 2.8
_CORRELATION = -0.75
_POPULATION_TARGET = 0.87
_MOST_LEAPFROGS = 12
_SETTLING = 30
"""Sweeps of warm-up before over-relaxing, which would only swing a chain that is still far out."""


class InterweavedTuning(NamedTuple):
    respondent_root: Array | None
    respondent_log_step: Array
    population_metric: population_metric.Metric
    population_log_step: Array
    personal: random_walk.Walk | None


class Curvature(NamedTuple):
    """Running averages over warm-up, from which the metrics are made."""

    information: Array | None
    cov_inverse: Array
    population: population_metric.Curvature


class InterweavedGibbs(HierarchicalKernel):
    """The posterior of `AdaptiveMetropolisGibbs`, in far fewer sweeps.

    A sweep moves every respondent by a few leapfrogs (or draws them exactly, where the likelihood is
    Gaussian), draws the mean and the covariance given the respondents, and then moves the population
    again with the respondents' standardised deviations held fixed (Yu and Meng's interweaving).

    Warm-up tunes the metrics, and each respondent's step size toward `target_acceptance`. A few
    hundred sweeps of it are enough. `beta`, `alpha`, `theta` and `cov` name the model's sites.
    """

    _uses_gradient = True

    def __init__(
        self,
        model: Callable[..., Any],
        *,
        target_acceptance: float = 0.8,
        beta: str = "beta",
        alpha: str = "alpha",
        theta: str = "theta",
        cov: str = "cov",
    ) -> None:
        super().__init__(model, SiteNames(beta, alpha, theta, cov))
        if not 0 < target_acceptance < 1:
            raise HbpplError("target_acceptance lies between 0 and 1.")
        self._target_acceptance = target_acceptance

    def _start_tuning(self, structure: Structure, position: Position) -> tuple[InterweavedTuning, Curvature]:
        size, count = position.beta.shape
        matrices = None if structure.gaussian else jnp.zeros((size, size, count))
        metric, population = population_metric.empty(structure, position)
        log_step = jnp.log(jnp.full((), 0.5, position.beta.dtype))
        personal = random_walk.start(position, structure.personal)
        tuning = InterweavedTuning(matrices, jnp.full(count, log_step), metric, log_step, personal)
        return tuning, Curvature(matrices, jnp.zeros((size, size)), population)

    def _refits_at(self, iteration: Any, num_warmup: Any) -> Any:
        # At 0, 5, 15, 30, 50, 75 and so on. A metric measured where the chain stands knocks the variances
        # down for tens of sweeps, by many posterior SDs in a large study, so the last quarter has no refit.
        is_triangular = ((1 + 8 * (iteration // 5)) ** 0.5 + 1e-3) % 1 < 2e-3
        return (iteration == 0) | (is_triangular & (iteration % 5 == 0) & (iteration < 0.75 * num_warmup))

    def _refit(
        self, hierarchy: Hierarchy, chain: Chain, curvature: Curvature, clock: Clock
    ) -> tuple[InterweavedTuning, Curvature]:
        position, gaussian = chain.position, hierarchy.structure.gaussian
        information, whitener = hierarchy.information(position)[1], invert_lower(position.factor)
        information = jnp.where(jnp.isfinite(information), information, 0.0)
        population = population_step.measure(hierarchy, position, information)
        latest = Curvature(None if gaussian else information, whitener.T @ whitener, population)
        # The nth measurement has a weight of about 2 / n, which forgets the start.
        weight = jnp.minimum(2.5 / jnp.sqrt(1 + 0.4 * clock.iteration), 1).astype(position.beta.dtype)
        curvature = jax.tree.map(lambda old, new: old + weight * (new - old), curvature, latest)
        root = None if gaussian else respondent_step.metric_root(curvature.information, curvature.cov_inverse)
        metric = population_metric.invert(curvature.population)
        return chain.tuning._replace(respondent_root=root, population_metric=metric), curvature

    def _sweep(
        self, noise: Noise, hierarchy: Hierarchy, chain: Chain, clock: Clock
    ) -> tuple[Chain, dict[str, Array]]:
        structure, (position, fit, tuning) = hierarchy.structure, chain
        log_step, probability = tuning.respondent_log_step, jnp.ones(())
        relax = (clock.iteration >= jnp.minimum(_SETTLING, clock.num_warmup)).astype(position.beta.dtype)
        count: Array | int = 0
        if structure.gaussian:
            position = position._replace(beta=conjugate.draw_respondents(noise, hierarchy, position))
        else:
            sizes, count = step_size.plan(noise, log_step, _RESPONDENT_LENGTH, _MOST_LEAPFROGS)
            position, fit, probability = respondent_step.step(
                noise, hierarchy, position, fit, tuning.respondent_root, sizes, count
            )
            log_step = step_size.adapt(log_step, probability, self._target_acceptance, clock)

        position = conjugate.draw_population(noise, hierarchy, position, relax * _CORRELATION)
        position, personal = random_walk.step(
            noise, hierarchy, position, structure.personal, tuning.personal, clock.iteration, clock.warming_up
        )
        if structure.gaussian or structure.others:
            fit = hierarchy.fit(position, gradient=True)

        size, leapfrogs = step_size.plan(
            noise, tuning.population_log_step, _POPULATION_LENGTH, _MOST_LEAPFROGS
        )
        position, fit, carried = population_step.step(
            noise, hierarchy, position, fit, tuning.population_metric, size, leapfrogs
        )
        tuning = tuning._replace(
            respondent_log_step=log_step,
            population_log_step=step_size.adapt(
                tuning.population_log_step, carried, _POPULATION_TARGET, clock
            ),
            personal=personal,
        )
        stats = {
            "acceptance_rate": probability.mean(),
            "population_acceptance": carried,
            "n_steps": count + leapfrogs,
        }
        return Chain(position, fit, tuning), stats
