"""The interweaving step for each component of a mixture: move it, and carry its members along.

Each respondent is given a component, and keeps their standardised place in it while a Hamiltonian move
changes all the components' means and factors. The step that moves the whole mixture cannot change how the
components differ, and given their members they can hardly move.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from hbppl.mcmc.kernels import batched, hamiltonian, mixture, step_size
from hbppl.mcmc.kernels.hamiltonian import Target
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.population_metric import PopulationPoint, inverse_root, triangular_root
from hbppl.mcmc.kernels.population_step import log_jacobian
from hbppl.mcmc.kernels.position import Clock, Components, Fit, Position
from hbppl.mcmc.kernels.respondent_mixture import draw_labels
from hbppl.mcmc.kernels.rng import Noise

_LENGTH, _MOST_GRADIENTS, _TARGET_ACCEPTANCE = 2.8, 18, 0.8
# A smaller component stays where it is. Its prior would upset the trajectory, and its exact draws suffice.
_FEWEST_MEMBERS = 8


class Curvature(NamedTuple):
    """Each is (components, parameters, parameters)."""

    information: Array
    """The mean of the members'."""
    precision: Array


class ComponentTuning(NamedTuple):
    curvature: Curvature
    log_step: Array


def start(position: Position) -> tuple[ComponentTuning, Curvature] | tuple[None, None]:
    """The first tuning and an empty curvature, or neither if the population is no mixture."""
    if position.components is None:
        return None, None
    zeros = jnp.zeros_like(position.components.factors)
    log_step = jnp.log(jnp.full((), 0.5, position.beta.dtype))
    return ComponentTuning(Curvature(zeros, zeros), log_step), Curvature(zeros, zeros)


def measure(hierarchy: Hierarchy, position: Position, information: Array) -> Curvature | None:
    """`information` is (parameters, parameters, respondents), or without the last axis their mean."""
    if position.components is None:
        return None
    prior = mixture.prior_at(hierarchy, position)
    if information.ndim == 2:
        means = jnp.broadcast_to(information, prior.whiteners.shape)
    else:
        weights = prior.membership(position.beta) + 1 / len(position.beta.T)
        means = jnp.einsum("pqn,kn->kpq", information, weights / weights.sum(axis=1, keepdims=True))
    return Curvature(lax.map(batched.with_positive_eigenvalues, means), prior.whiteners.mT @ prior.whiteners)


def retuned(tuning: ComponentTuning | None, curvature: Curvature | None) -> ComponentTuning | None:
    if tuning is None or curvature is None:
        return None
    return tuning._replace(curvature=curvature)


def step(
    noise: Noise,
    hierarchy: Hierarchy,
    position: Position,
    fit: Fit,
    tuning: ComponentTuning | None,
    clock: Clock,
) -> tuple[Position, Fit, ComponentTuning | None]:
    """One trajectory. In warm-up its step size follows the acceptance."""
    if tuning is None:
        return position, fit, None
    labels = draw_labels(noise, mixture.prior_at(hierarchy, position).membership(position.beta))
    metric = _Metric.of(tuning.curvature, labels.sum(axis=1))
    size, count = step_size.plan(noise, tuning.log_step, _LENGTH, _MOST_GRADIENTS, hamiltonian.STAGES)
    target = _Members(hierarchy, mixture.unframed(position), labels)
    position, fit, probability = hamiltonian.step(noise, target, fit, metric, size, count)
    log_step = step_size.adapt(tuning.log_step, probability, _TARGET_ACCEPTANCE, clock)
    return mixture.framed(hierarchy, position), fit, tuning._replace(log_step=log_step)


class _Metric(NamedTuple):
    """A `KroneckerMetric` for each component. It may depend on the labels, which the step holds fixed."""

    mean_roots: Array
    factor_roots: Array

    @classmethod
    def of(cls, curvature: Curvature, members: Array) -> "_Metric":
        size, of_members = curvature.precision.shape[-1], members[:, None, None] * curvature.information
        moves = (members >= _FEWEST_MEMBERS)[:, None, None]
        # An inverse Wishart's degrees of freedom are a few more than the parameters.
        mean_roots = lax.map(inverse_root, of_members + curvature.precision)
        factor_roots = lax.map(triangular_root, of_members + (size + 5) * curvature.precision)
        return cls(jnp.where(moves, mean_roots, 0.0), jnp.where(moves, factor_roots, 0.0))

    @property
    def velocity_shape(self) -> tuple[int, ...]:
        count, size, _ = self.mean_roots.shape
        return (count, 1 + size, size)

    def push(self, velocity: PopulationPoint) -> PopulationPoint:
        mean, factor = jnp.split(velocity.coefficients, [1], axis=1)
        parts = [mean @ self.mean_roots.mT, jnp.triu(factor) @ self.factor_roots]
        return velocity._replace(coefficients=jnp.concatenate(parts, axis=1))

    def pull(self, force: PopulationPoint) -> PopulationPoint:
        mean, factor = jnp.split(force.coefficients, [1], axis=1)
        parts = [mean @ self.mean_roots, jnp.triu(factor @ self.factor_roots.mT)]
        return force._replace(coefficients=jnp.concatenate(parts, axis=1))


class _Members(Target):
    """Its coefficients are (components, 1 + parameters, parameters): a mean, then a factor's columns."""

    def __init__(self, hierarchy: Hierarchy, unframed: Position, labels: Array) -> None:
        super().__init__(hierarchy, unframed)
        prior = mixture.prior_at(hierarchy, unframed)
        self.weights, means, factors, _ = prior.components
        self.shift = prior.location
        regressors = jnp.concatenate(
            [labels[:, None], labels[:, None] * prior.residuals(unframed.beta)], axis=1
        )
        self.regressors = batched.Columns.of(regressors.reshape(-1, labels.shape[1]))
        self.start = PopulationPoint(jnp.concatenate([means[:, None], factors.mT], axis=1), jnp.zeros(0))

    def place(self, point: PopulationPoint) -> tuple[Position, Array]:
        means, factors = point.coefficients[:, 0], point.coefficients[:, 1:].mT
        size = means.shape[1]
        position = self.position._replace(
            beta=self.shift + batched.times_fixed(point.coefficients.reshape(-1, size).T, self.regressors),
            components=Components(self.weights, means, factors, batched.invert_each(factors)),
        )
        log_volume = jax.vmap(log_jacobian, (0, None))(factors, jnp.ones(size)).sum()
        return position, self.hierarchy.population.log_prior(self.hierarchy.at(position)) + log_volume
