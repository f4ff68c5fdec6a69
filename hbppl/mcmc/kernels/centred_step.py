"""A Hamiltonian step for the population's sites that have no exact draw, with the respondents held fixed.

It does for a prior such as LKJ what the conjugate draw does for the inverse Wishart. Only priors enter it,
so it costs little beside the likelihood.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from hbppl.mcmc.kernels import batched, hamiltonian, random_walk, step_size
from hbppl.mcmc.kernels.hamiltonian import Evaluation, Target
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.population_metric import PopulationPoint, Sites, SitesMetric
from hbppl.mcmc.kernels.position import Clock, Fit, Position
from hbppl.mcmc.kernels.rng import Noise

# In units of the conditional SD. Beyond pi / 2 a trajectory over-relaxes.
_LENGTH = 2.4
_MOST_GRADIENTS = 18
_TARGET_ACCEPTANCE = 0.82


class CentredTuning(NamedTuple):
    metric: SitesMetric
    log_step: Array


def start(hierarchy: Hierarchy, position: Position) -> tuple[CentredTuning, Sites] | tuple[None, None]:
    """The first tuning and an empty curvature, or neither if the model has no such sites."""
    sites = hierarchy.structure.centred
    if not sites:
        return None, None
    metric, curvature = Sites.empty(len(random_walk.gather(position, sites)))
    return CentredTuning(metric, jnp.log(jnp.full((), 0.5, position.beta.dtype))), curvature


def measure(hierarchy: Hierarchy, position: Position) -> Sites | None:
    """The curvature at one position."""
    if not hierarchy.structure.centred:
        return None
    return Sites(batched.finite(_Centred(hierarchy, position).carried_curvature().carried))


def retuned(tuning: CentredTuning | None, curvature: Sites | None) -> CentredTuning | None:
    if tuning is None or curvature is None:
        return None
    return tuning._replace(metric=curvature.inverse())


def step(
    noise: Noise, hierarchy: Hierarchy, position: Position, tuning: CentredTuning | None, clock: Clock
) -> tuple[Position, CentredTuning | None]:
    """One trajectory. In warm-up its step size follows the acceptance."""
    if tuning is None:
        return position, None
    size, count = step_size.plan(noise, tuning.log_step, _LENGTH, _MOST_GRADIENTS, hamiltonian.STAGES)
    target = _Centred(hierarchy, position)
    moved, _, probability = hamiltonian.step(noise, target, _no_fit(), tuning.metric, size, count)
    log_step = step_size.adapt(tuning.log_step, probability, _TARGET_ACCEPTANCE, clock)
    return position._replace(others=moved.others), tuning._replace(log_step=log_step)


def _no_fit() -> Fit:
    return Fit(jnp.zeros(0))


class _Centred(Target):
    def __init__(self, hierarchy: Hierarchy, position: Position) -> None:
        super().__init__(hierarchy, position)
        self.sites = hierarchy.structure.centred
        self.start = PopulationPoint(jnp.zeros(0), random_walk.gather(position, self.sites)[:, 0])

    def place(self, point: PopulationPoint) -> tuple[Position, Array]:
        position = random_walk.scatter(self.position, self.sites, point.carried[:, None])
        run = self.hierarchy.at(position)
        return position, run.log_hyperprior + run.log_respondent_prior.sum()

    def first(self, fit: Fit) -> Evaluation:
        return self(self.start)

    def __call__(self, point: PopulationPoint, known: Fit | None = None) -> Evaluation:
        log_prior, pull_back, position = jax.vjp(lambda point: self.place(point)[::-1], point, has_aux=True)
        (force,) = pull_back(jnp.ones_like(log_prior))
        return Evaluation(position, _no_fit(), log_prior, force)
