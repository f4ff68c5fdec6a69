"""A Hamiltonian trajectory in the population's coordinates, accepted or rejected as a whole."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hbppl.mcmc.kernels.caution import Caution
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.population_metric import PopulationPoint
from hbppl.mcmc.kernels.position import Fit, Position
from hbppl.mcmc.kernels.rng import Noise, accepts, choose

# The three-stage integrator of Blanes, Casas and Sanz-Serna (2014). In hundreds of dimensions its steps are
# about half as long again as the leapfrog's for each gradient. A stage is a drift and then a kick, both in
# units of the step size per gradient. The last kick of a step is merged with the first of the next.
STAGES = 3
_DRIFT, _KICK = 0.29619504261126, 0.11888010966548
_DRIFTS = STAGES * np.array([_DRIFT, 1 - 2 * _DRIFT, _DRIFT])
_KICKS = STAGES * np.array([0.5 - _KICK, 0.5 - _KICK, 2 * _KICK])
_OUTER_KICK = STAGES * _KICK


class Metric(Protocol):
    @property
    def velocity_shape(self) -> tuple[int, ...]:
        """Of the velocity's `coefficients`."""

    def push(self, velocity: PopulationPoint) -> PopulationPoint:
        """From a whitened velocity to a change of the point."""

    def pull(self, force: PopulationPoint) -> PopulationPoint:
        """The transpose of `push`: from a gradient to a whitened force."""


class Evaluation(NamedTuple):
    position: Position
    fit: Fit
    log_prior: Array
    force: PopulationPoint


class Target(ABC):
    """A log density and its gradient, in coordinates around one position."""

    start: PopulationPoint
    """The coordinates of that position."""

    def __init__(self, hierarchy: Hierarchy, position: Position) -> None:
        self.hierarchy, self.position = hierarchy, position

    @abstractmethod
    def place(self, point: PopulationPoint) -> tuple[Position, Array]:
        """The position at a point, and all of its log density but the likelihood."""

    def first(self, fit: Fit) -> Evaluation:
        """At `start`, whose fit is known."""
        needs_likelihood = any(site.in_likelihood for site in self.hierarchy.structure.carried)
        return self(self.start, None if needs_likelihood else fit)

    def __call__(self, point: PopulationPoint, known: Fit | None = None) -> Evaluation:
        (position, log_prior), pull_back = jax.vjp(self.place, point)
        slope = jax.tree.map(jnp.zeros_like, position)
        if known is None:

            def log_likelihood(beta: Array, others: dict[str, Array]) -> Array:
                return self.hierarchy.at(position._replace(beta=beta, others=others)).log_likelihood

            value, pull_fit = jax.vjp(log_likelihood, position.beta, position.others)
            gradient, others = pull_fit(jnp.ones_like(value))
            known, slope = Fit(value, gradient), slope._replace(others=others)
        (force,) = pull_back((slope._replace(beta=known.slope), jnp.ones_like(log_prior)))
        return Evaluation(position, known, log_prior, force)

    def carried_curvature(self) -> PopulationPoint:
        """Minus the Hessian's rows for the carried values, which are on a last axis."""
        coefficients, carried = self.start
        if not carried.size:
            return PopulationPoint(jnp.zeros((*coefficients.shape, 0)), jnp.zeros((0, 0)))
        _, derivative = jax.linearize(
            lambda values: self(PopulationPoint(coefficients, values)).force, carried
        )
        return jax.tree.map(lambda row: -jnp.moveaxis(row, 0, -1), lax.map(derivative, jnp.eye(len(carried))))


class _Trajectory(NamedTuple):
    point: PopulationPoint
    evaluation: Evaluation
    momentum: PopulationPoint


def step(
    noise: Noise,
    target: Target,
    fit: Fit,
    metric: Metric,
    step_size: Array,
    count: Array,
    caution: Caution | None = None,
) -> tuple[Position, Fit, Array]:
    """A trajectory of `count` gradients, a multiple of `STAGES`. Returns also the acceptance probability."""
    first = target.first(fit)
    drifts, kicks = (jnp.asarray(weights, step_size.dtype) for weights in (_DRIFTS, _KICKS))

    def stage(index: Array, state: _Trajectory) -> _Trajectory:
        point = _advance(state.point, metric.push(state.momentum), step_size * drifts[index % STAGES])
        there = target(point)
        kick = jnp.where(index == count - 1, _OUTER_KICK, kicks[index % STAGES])
        return _Trajectory(point, there, _advance(state.momentum, metric.pull(there.force), step_size * kick))

    start = PopulationPoint(noise.normal(metric.velocity_shape), noise.normal(target.start.carried.shape))
    kicked = _advance(start, metric.pull(first.force), step_size * _OUTER_KICK)
    _, last, end = lax.fori_loop(0, count, stage, _Trajectory(target.start, first, kicked))

    # Differences are taken before sums, which float32 needs when there are many respondents.
    kinetic = sum(((old - new) * (old + new)).sum() for old, new in zip(start, end, strict=True)) / 2
    gain = (last.fit.log_likelihood - first.fit.log_likelihood).sum() + (last.log_prior - first.log_prior)
    if caution is not None:
        gain += caution.log_density(last.position) - caution.log_density(target.position)
    accepted, probability = accepts(noise, gain + kinetic)
    return *choose(accepted, (last.position, last.fit), (target.position, first.fit)), probability


def _advance(point: PopulationPoint, direction: PopulationPoint, length: Array) -> PopulationPoint:
    return PopulationPoint(*(value + length * change for value, change in zip(point, direction, strict=True)))
