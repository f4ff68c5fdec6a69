"""The interweaving step: move the population and carry every respondent along.

With `beta_i = location_i + L z_i` and every `z_i` held fixed, a Hamiltonian move changes the mean, the
covariance's factor `L` and the model's carried sites together. Its target is the likelihood times their
prior. The mean's rows and `L`'s columns are stacked as the rows of one matrix, `coefficients`.

Where sites set the scale of the covariance's prior, as in the half-t and learned priors, each row of `L` is
measured in that scale. A change of the scale then carries the covariance along, and the respondents with
it. Given the covariance alone, such a site could hardly move.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hbppl.mcmc.kernels import batched, conjugate, random_walk
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.population_metric import Measurement, PopulationMetric, PopulationPoint
from hbppl.mcmc.kernels.position import Fit, Position
from hbppl.mcmc.kernels.rng import Noise, accepts, choose

# The metric counts a flat prior on the mean as this share of one respondent, which keeps it invertible
# where the data say nothing.
_LEAST_MEAN_WEIGHT = 0.001
# A scale's target is nearly flat where the scale is near 0, and a metric measured there would overshoot.
_LEAST_SCALE_CURVATURE = 0.5

# The three-stage integrator of Blanes, Casas and Sanz-Serna (2014). In hundreds of dimensions its steps are
# about half as long again as the leapfrog's for each gradient. A stage is a drift and then a kick, both in
# units of the step size per gradient. The last kick of a step is merged with the first of the next.
STAGES = 3
_DRIFT, _KICK = 0.29619504261126, 0.11888010966548
_DRIFTS = STAGES * np.array([_DRIFT, 1 - 2 * _DRIFT, _DRIFT])
_KICKS = STAGES * np.array([0.5 - _KICK, 0.5 - _KICK, 2 * _KICK])
_OUTER_KICK = STAGES * _KICK


def log_jacobian(factor: Array, scales: Array) -> Array:
    """log |d cov / d coefficients|, without its constant, for cov = L L' and L = diag(scales) coefficients'.

    It is NaN, and so a rejection, where L_jj < 0.
    """
    size = len(factor)
    return jnp.arange(size, 0, -1) @ jnp.log(jnp.diagonal(factor)) + jnp.arange(1, size + 1) @ jnp.log(scales)


def measure(hierarchy: Hierarchy, position: Position, information: Array) -> Measurement:
    """What the metric is made from: the curvature of the likelihood, the priors and the carried sites."""
    target, run = _Target(hierarchy, position), hierarchy.at(position)
    means, size = position.mean.shape
    cov_inverse = run.respondent_prior.precision.mean(axis=-1)
    mean_prior = jnp.broadcast_to(_LEAST_MEAN_WEIGHT * cov_inverse, (means, size, size))
    if not hierarchy.structure.flat_mean:
        _, precision = conjugate.mean_prior(hierarchy, position)
        mean_prior += jnp.einsum("rprq->rpq", precision.reshape(means, size, means, size))
    return Measurement(
        information=information,
        covariates=hierarchy.covariates(position),
        standardised=target.standardised,
        scales=target.scales(position),
        mean_prior=mean_prior,
        cov_inverse=cov_inverse,
        prior_weight=hierarchy.population.prior_weight(run),
        carried=target.carried_curvature(),
    )


def step(
    noise: Noise,
    hierarchy: Hierarchy,
    position: Position,
    fit: Fit,
    metric: PopulationMetric,
    step_size: Array,
    count: Array,
) -> tuple[Position, Fit, Array]:
    """A trajectory of `count` gradients, a multiple of `STAGES`, accepted or rejected for everybody.

    Returns also the acceptance probability.
    """
    target = _Target(hierarchy, position)
    needs_likelihood = any(site.in_likelihood for site in hierarchy.structure.carried)
    first = target(target.start, None if needs_likelihood else fit)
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
    accepted, probability = accepts(noise, gain + kinetic)
    return *choose(accepted, (last.position, last.fit), (position, first.fit)), probability


def _advance(point: PopulationPoint, direction: PopulationPoint, length: Array) -> PopulationPoint:
    return PopulationPoint(*(value + length * change for value, change in zip(point, direction, strict=True)))


class _Evaluation(NamedTuple):
    position: Position
    fit: Fit
    log_prior: Array
    force: PopulationPoint


class _Trajectory(NamedTuple):
    point: PopulationPoint
    evaluation: _Evaluation
    momentum: PopulationPoint


class _Target:
    """The log density of a point and its gradient, with the standardised respondents of one position."""

    def __init__(self, hierarchy: Hierarchy, position: Position) -> None:
        self.hierarchy, self.position = hierarchy, position
        self.standardised = hierarchy.at(position).standardised
        self.columns = batched.Columns.of(self.standardised)
        carried = random_walk.gather(position, hierarchy.structure.carried)[:, 0]
        coefficients = jnp.concatenate([position.mean, position.factor.T / self.scales(position)])
        self.start = PopulationPoint(coefficients, carried)

    def __call__(self, point: PopulationPoint, known: Fit | None = None) -> _Evaluation:
        (position, log_prior), pull_back = jax.vjp(self._place, point)
        slope = jax.tree.map(jnp.zeros_like, position)
        if known is None:
            log_likelihood, pull_fit = jax.vjp(self._log_likelihood(position), position.beta, position.others)
            gradient, others = pull_fit(jnp.ones_like(log_likelihood))
            known, slope = Fit(log_likelihood, gradient), slope._replace(others=others)
        (force,) = pull_back((slope._replace(beta=known.slope), jnp.ones_like(log_prior)))
        return _Evaluation(position, known, log_prior, force)

    def scales(self, position: Position) -> Array:
        """(parameters,): the unit of each row of the factor."""
        if not self.hierarchy.structure.scales:
            return jnp.ones(len(position.factor))
        return self.hierarchy.population.prior_scales(self.hierarchy.at(position))

    def carried_curvature(self) -> PopulationPoint:
        """Minus the Hessian's rows for the carried values, which are on a last axis."""
        coefficients, carried = self.start
        if not carried.size:
            return PopulationPoint(jnp.zeros((*coefficients.shape, 0)), jnp.zeros((0, 0)))
        _, derivative = jax.linearize(
            lambda values: self(PopulationPoint(coefficients, values)).force, carried
        )
        rows = jax.tree.map(lambda row: -jnp.moveaxis(row, 0, -1), lax.map(derivative, jnp.eye(len(carried))))
        sites = self.hierarchy.structure.carried
        is_scale = np.concatenate([np.full(site.shape, site.sets_scale).ravel() for site in sites])
        return rows._replace(carried=rows.carried + jnp.diag(_LEAST_SCALE_CURVATURE * is_scale))

    def _log_likelihood(self, position: Position) -> Callable[[Array, dict[str, Array]], Array]:
        return lambda beta, others: (
            self.hierarchy.at(position._replace(beta=beta, others=others)).log_likelihood
        )

    def _place(self, point: PopulationPoint) -> tuple[Position, Array]:
        mean, columns = jnp.split(point.coefficients, [len(self.position.mean)])
        position = random_walk.scatter(
            self.position, self.hierarchy.structure.carried, point.carried[:, None]
        )
        scales = self.scales(position)
        position = position._replace(mean=mean, factor=(columns * scales).T)
        run = self.hierarchy.at(position)
        log_prior = run.log_hyperprior + log_jacobian(position.factor, scales)
        return position._replace(beta=run.respondent_prior.place(self.columns)), log_prior
