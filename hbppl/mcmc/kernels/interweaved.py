"""Hamiltonian steps for the respondents, between centred and non-centred updates of the population.

Yu and Meng (2011), "To center or not to center: that is not the question", call this interweaving.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from hbppl.errors import HbpplError
from hbppl.mcmc.kernels import (
    caution,
    centred_step,
    component_step,
    conjugate,
    hamiltonian,
    population_metric,
    population_step,
    random_walk,
    respondent_step,
    step_size,
)
from hbppl.mcmc.kernels.base import HierarchicalKernel, field_or_advice
from hbppl.mcmc.kernels.batched import finite
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.position import Clock, Position, SweepState
from hbppl.mcmc.kernels.respondent_metric import OwnMetric, RespondentMetric, SharedMetric, is_shared
from hbppl.mcmc.kernels.rng import Noise
from hbppl.mcmc.kernels.sampler import Sampler, averaged
from hbppl.mcmc.kernels.sites import Model
from hbppl.mcmc.kernels.structure import SiteNames

# In units of the conditional SD. Beyond pi / 2 a trajectory over-relaxes, as the correlation does.
_RESPONDENT_LENGTH, _POPULATION_LENGTH = 2.4, 2.8
_CORRELATION = -0.75
_POPULATION_TARGET = 0.82
_MOST_LEAPFROGS, _MOST_GRADIENTS = 12, 18
_SETTLING = 30
"""Sweeps of warm-up before over-relaxing, which would only swing a chain that is still far out."""


class InterweavedTuning(NamedTuple):
    respondent_metric: RespondentMetric | None
    """None where respondents are drawn exactly."""
    respondent_log_step: Array
    """(respondents,)."""
    population_metric: population_metric.PopulationMetric
    population_log_step: Array
    personal: random_walk.Walk | None
    """The proposal of other sites inside the respondents' plate."""
    centred: centred_step.CentredTuning | None
    components: component_step.ComponentTuning | None
    variances: Array | None
    """Those at which the population's metric was measured, where other sites make the covariance."""

    def __getitem__(self, key: Any) -> Any:
        return field_or_advice(self, key)


class WarmupAverages(NamedTuple):
    """Running averages over warm-up, from which the metrics are made."""

    information: Array | None
    """(parameters, parameters), and respondents last if each has a metric. None if none is needed."""
    cov_inverse: Array
    """(parameters, parameters)."""
    population: population_metric.PopulationCurvature
    centred: population_metric.Sites | None
    components: component_step.Curvature | None
    variances: Array | None


class InterweavedInfo(NamedTuple):
    acceptance_rate: Array
    """The respondents' mean acceptance probability."""
    population_acceptance: Array
    """The acceptance probability of the non-centred step."""
    n_steps: Array
    """The gradients of both steps."""


@dataclass(frozen=True)
class InterweavedSampler(Sampler[InterweavedTuning, WarmupAverages]):
    """The sweep of `InterweavedGibbs`, which documents the settings."""

    target_acceptance: float = 0.8

    uses_gradient = True
    sweeps_per_block = 25

    def start_tuning(
        self, hierarchy: Hierarchy, position: Position
    ) -> tuple[InterweavedTuning, WarmupAverages]:
        structure = hierarchy.structure
        size, count = position.beta.shape
        information: Array | None = None
        metric: RespondentMetric | None = None
        if not structure.gaussian and is_shared(structure):
            information = jnp.zeros((size, size))
            metric = SharedMetric(information)
        elif not structure.gaussian:
            information = jnp.zeros((size, size, count))
            metric = OwnMetric(information)
        population, curvature = population_step.empty(hierarchy, position)
        centred, centred_curvature = centred_step.start(hierarchy, position)
        components, component_curvature = component_step.start(position)
        variances = jnp.ones(size) if structure.scales and not structure.own else None
        log_step = jnp.log(jnp.full((), 0.5, position.beta.dtype))
        personal = random_walk.start(position, structure.personal)
        tuning = InterweavedTuning(
            metric, jnp.full(count, log_step), population, log_step, personal, centred, components, variances
        )
        return tuning, WarmupAverages(
            information, jnp.zeros((size, size)), curvature, centred_curvature, component_curvature, variances
        )

    def refit(
        self,
        hierarchy: Hierarchy,
        state: SweepState[InterweavedTuning],
        averages: WarmupAverages,
        clock: Clock,
    ) -> tuple[InterweavedTuning, WarmupAverages]:
        averages = averaged(averages, _measure(hierarchy, state.position, averages), clock)
        metric: RespondentMetric | None = None
        if averages.information is not None and is_shared(hierarchy.structure):
            metric = SharedMetric.measured(averages.information)
        elif averages.information is not None:
            metric = OwnMetric.measured(averages.information, averages.cov_inverse)
        tuning = state.tuning._replace(
            respondent_metric=metric,
            population_metric=averages.population.inverse(),
            centred=centred_step.retuned(state.tuning.centred, averages.centred),
            components=component_step.retuned(state.tuning.components, averages.components),
            variances=averages.variances,
        )
        return tuning, averages

    def sweep(
        self, noise: Noise, hierarchy: Hierarchy, state: SweepState[InterweavedTuning], clock: Clock
    ) -> tuple[SweepState[InterweavedTuning], InterweavedInfo]:
        state, acceptance, respondent_leapfrogs = self._move_respondents(noise, hierarchy, state, clock)
        state = _move_centred(noise, hierarchy, state, clock)
        state, population_acceptance, population_leapfrogs = _move_noncentred(noise, hierarchy, state, clock)
        return state, InterweavedInfo(
            acceptance, population_acceptance, respondent_leapfrogs + population_leapfrogs
        )

    def _move_respondents(
        self, noise: Noise, hierarchy: Hierarchy, state: SweepState[InterweavedTuning], clock: Clock
    ) -> tuple[SweepState[InterweavedTuning], Array, Array | int]:
        """Returns also the mean acceptance probability and the number of leapfrogs."""
        position, fit, tuning = state
        if tuning.respondent_metric is None:
            position = position._replace(beta=conjugate.draw_respondents(noise, hierarchy, position))
            return SweepState(position, fit, tuning), jnp.ones(()), 0
        position, fit = respondent_step.exchange(noise, hierarchy, position, fit)
        sizes, count = step_size.plan(noise, tuning.respondent_log_step, _RESPONDENT_LENGTH, _MOST_LEAPFROGS)
        position, fit, probability = respondent_step.step(
            noise, hierarchy, position, fit, tuning.respondent_metric, sizes, count
        )
        log_step = step_size.adapt(tuning.respondent_log_step, probability, self.target_acceptance, clock)
        return (
            SweepState(position, fit, tuning._replace(respondent_log_step=log_step)),
            probability.mean(),
            count,
        )


def _measure(hierarchy: Hierarchy, position: Position, like: WarmupAverages) -> WarmupAverages:
    """The curvatures at one position, in the form of `like`."""
    is_dense = isinstance(like.population, population_metric.Dense)
    has_own_metrics = like.information is not None and not is_shared(hierarchy.structure)
    if is_dense or has_own_metrics:
        _, each = hierarchy.information(position)
        each = finite(each)
        mean = each.mean(axis=-1)
    else:
        each = mean = hierarchy.mean_information(position)
    information = None
    if like.information is not None:
        information = each if has_own_metrics else mean
    return WarmupAverages(
        information,
        hierarchy.at(position).respondent_prior.precision,
        population_step.target_at(hierarchy, position).measure(each if is_dense else mean),
        centred_step.measure(hierarchy, position),
        component_step.measure(hierarchy, position, each),
        None if like.variances is None else caution.variances(hierarchy, position),
    )


def _move_centred(
    noise: Noise, hierarchy: Hierarchy, state: SweepState[InterweavedTuning], clock: Clock
) -> SweepState[InterweavedTuning]:
    """Update the population and the other sites with the respondents' parameters held fixed."""
    structure = hierarchy.structure
    position, fit, tuning = state
    has_settled = clock.iteration >= jnp.minimum(_SETTLING, clock.num_warmup)
    correlation = jnp.where(has_settled, _CORRELATION, 0.0).astype(position.beta.dtype)
    position = hierarchy.population.update(noise, hierarchy, position, clock, correlation)
    position, centred = centred_step.step(noise, hierarchy, position, tuning.centred, clock)
    position = conjugate.draw_gamma_sites(noise, hierarchy, position)
    position, personal = random_walk.step(
        noise, hierarchy, position, structure.personal, tuning.personal, clock
    )
    if structure.gaussian or structure.others_in_likelihood:
        fit = hierarchy.fit(position, gradient=True)
    return SweepState(position, fit, tuning._replace(personal=personal, centred=centred))


def _move_noncentred(
    noise: Noise, hierarchy: Hierarchy, state: SweepState[InterweavedTuning], clock: Clock
) -> tuple[SweepState[InterweavedTuning], Array, Array]:
    """Move the population and carry the respondents along. Returns also the acceptance and the leapfrogs."""
    position, fit, tuning = state
    planned, shorter = tuning.population_log_step, None
    if tuning.variances is not None:
        shorter = caution.Caution.draw(noise, hierarchy, position, tuning.variances)
        planned -= shorter.log_shortening
    size, count = step_size.plan(noise, planned, _POPULATION_LENGTH, _MOST_GRADIENTS, hamiltonian.STAGES)
    target = population_step.target_at(hierarchy, position)
    position, fit, probability = hamiltonian.step(
        noise, target, fit, tuning.population_metric, size, count, shorter
    )
    log_step = step_size.adapt(tuning.population_log_step, probability, _POPULATION_TARGET, clock)
    position, fit, components = component_step.step(noise, hierarchy, position, fit, tuning.components, clock)
    tuning = tuning._replace(population_log_step=log_step, components=components)
    return SweepState(position, fit, tuning), probability, count


class InterweavedGibbs(HierarchicalKernel[InterweavedTuning, WarmupAverages]):
    """The posterior of `AdaptiveMetropolisGibbs`, in far fewer sweeps.

    A sweep moves every respondent by a few leapfrogs (or draws them exactly, where the likelihood is
    Gaussian), draws the mean and the covariance given the respondents, and then moves the population
    again with the respondents' standardised deviations held fixed. Warm-up tunes the metrics and the
    step sizes. A few hundred sweeps of it are enough.

    Parameters
    ----------
    model
        A NumPyro model whose respondents lie in a plate, and are independent given the population.
    target_acceptance
        The acceptance rate toward which each respondent's step size is tuned.
    beta
        The name of the site of the respondents' parameters.
    alpha
        The name of the site of their mean.
    theta
        The name of the site of the covariates' effects on that mean.
    cov
        The name of the site of their covariance.

    Returns
    -------
    A kernel for `numpyro.infer.MCMC`.

    Examples
    --------
    >>> import hbppl, jax, numpy as np, numpyro, numpyro.distributions as dist
    >>> def model(ratings):
    ...     alpha = numpyro.sample("alpha", dist.Normal(0, 10).expand([2]).to_event(1))
    ...     cov = numpyro.sample("cov", dist.InverseWishart(5.0, np.eye(2)))
    ...     with numpyro.plate("respondent", len(ratings)):
    ...         beta = numpyro.sample("beta", dist.MultivariateNormal(alpha, cov))
    ...         numpyro.sample("rating", dist.Normal(beta).to_event(1), obs=ratings)
    >>> kernel = hbppl.InterweavedGibbs(model)
    >>> mcmc = numpyro.infer.MCMC(kernel, num_warmup=200, num_samples=500, progress_bar=False)
    >>> mcmc.run(jax.random.key(0), np.random.default_rng(0).normal([3, -2], 1.5, (400, 2)))
    >>> mcmc.get_samples()["alpha"].mean(axis=0).round().tolist()
    [3.0, -2.0]
    """

    def __init__(
        self,
        model: Model,
        *,
        target_acceptance: float = 0.8,
        beta: str = "beta",
        alpha: str = "alpha",
        theta: str = "theta",
        cov: str = "cov",
    ) -> None:
        super().__init__(model, InterweavedSampler(target_acceptance), SiteNames(beta, alpha, theta, cov))
        if not 0 < target_acceptance < 1:
            raise HbpplError("target_acceptance must lie between 0 and 1.")
