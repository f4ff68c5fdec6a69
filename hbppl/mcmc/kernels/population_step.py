"""The interweaving step: move the population and carry every respondent along.

With `beta_i = location_i + L z_i` and every `z_i` held fixed, a Hamiltonian move changes the mean,
the covariance's factor `L` and the model's shared sites together. Its target is the likelihood times
their prior. The mean's rows and `L`'s columns are stacked as the rows of one matrix, `coefficients`,
so that `beta_i` is linear in it, with regressors `w_i = [covariates_i, z_i]`.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from hbppl.mcmc.kernels import conjugate, population_metric, random_walk
from hbppl.mcmc.kernels.batched import invert_lower
from hbppl.mcmc.kernels.hierarchy import Hierarchy
from hbppl.mcmc.kernels.population_metric import Metric, PopulationCurvature, PopulationPoint
from hbppl.mcmc.kernels.position import Fit, Position
from hbppl.mcmc.kernels.rng import Noise, accepts, choose

# The metric counts a flat prior on the mean as this share of one respondent, which keeps it invertible
# where the data say nothing.
_LEAST_MEAN_WEIGHT = 0.001


def log_jacobian(factor: Array) -> Array:
    """log |d cov / d L| for cov = L L', without its constant. NaN, and so a rejection, where L_jj < 0."""
    return jnp.arange(len(factor), 0, -1) @ jnp.log(jnp.diagonal(factor))


def measure(hierarchy: Hierarchy, position: Position, information: Array) -> PopulationCurvature:
    """The Gauss-Newton matrix with the priors' share, and exact rows for the shared sites."""
    target = _Target(hierarchy, position)
    whitener, (means, size) = invert_lower(position.factor), position.mean.shape
    prior_weight = hierarchy.population.prior_weight(hierarchy.at(position))
    prior_count = jnp.concatenate([jnp.full(means, _LEAST_MEAN_WEIGHT), prior_weight])
    prior = prior_count[:, None, None] * (whitener.T @ whitener)
    if not hierarchy.structure.flat_mean:
        precision = conjugate.mean_prior(hierarchy, position)[1].reshape(means, size, means, size)
        prior = prior.at[:means].add(jnp.einsum("rprq->rpq", precision))
    regressors = jnp.concatenate([hierarchy.covariates(position), target.whitened])
    blocks = population_metric.gauss_newton(information, regressors, prior)
    if not hierarchy.structure.shared:
        return PopulationCurvature(
            blocks, jnp.zeros((*target.start.coefficients.shape, 0)), jnp.zeros((0, 0))
        )
    hessian = jax.jacfwd(lambda shared: target(target.start._replace(shared=shared)).force)(
        target.start.shared
    )
    return PopulationCurvature(blocks, -hessian.coefficients, -hessian.shared)


def step(
    noise: Noise,
    hierarchy: Hierarchy,
    position: Position,
    fit: Fit,
    metric: Metric,
    step_size: Array,
    count: Array,
) -> tuple[Position, Fit, Array]:
    """`count` leapfrogs, accepted or rejected for everybody. Returns the acceptance probability."""
    target = _Target(hierarchy, position)
    first = target(target.start, None if hierarchy.structure.shared else fit)

    def advance(point: PopulationPoint, direction: PopulationPoint, length: Array) -> PopulationPoint:
        return PopulationPoint(
            *(value + length * change for value, change in zip(point, direction, strict=True))
        )

    def leapfrog(
        index: Array, state: tuple[PopulationPoint, _Evaluation, PopulationPoint]
    ) -> tuple[PopulationPoint, _Evaluation, PopulationPoint]:
        point, _, momentum = state
        point = advance(point, metric.push(momentum), step_size)
        there = target(point)
        length = jnp.where(index == count - 1, step_size / 2, step_size)
        return point, there, advance(momentum, metric.pull(there.force), length)

    split = metric.roots[..., 0].size
    normal = noise.normal((split + target.start.shared.size,))
    start = PopulationPoint(normal[:split].reshape(metric.roots.shape[:2]), normal[split:])
    kicked = advance(start, metric.pull(first.force), step_size / 2)
    _, last, end = lax.fori_loop(0, count, leapfrog, (target.start, first, kicked))

    # Differences are taken before sums, which float32 needs when there are many respondents.
    kinetic = sum(((old - new) * (old + new)).sum() for old, new in zip(start, end, strict=True)) / 2
    gain = (last.fit.log_likelihood - first.fit.log_likelihood).sum() + (last.log_prior - first.log_prior)
    accepted, probability = accepts(noise, gain + kinetic)
    return *choose(accepted, (last.position, last.fit), (position, first.fit)), probability


class _Evaluation(NamedTuple):
    position: Position
    fit: Fit
    log_prior: Array
    force: PopulationPoint


class _Target:
    """The log density of a point and its gradient, with the whitened respondents of one position."""

    def __init__(self, hierarchy: Hierarchy, position: Position) -> None:
        self.hierarchy, self.position = hierarchy, position
        self.whitened = hierarchy.at(position).standardised
        shared = random_walk.gather(position, hierarchy.structure.shared)[:, 0]
        self.start = PopulationPoint(jnp.concatenate([position.mean, position.factor.T]), shared)

    def __call__(self, point: PopulationPoint, known: Fit | None = None) -> _Evaluation:
        (position, log_prior), pull_back = jax.vjp(self._place, point)
        slope = jax.tree.map(jnp.zeros_like, position)
        if known is None:
            log_likelihood, pull_fit = jax.vjp(self._log_likelihood(position), position.beta, position.others)
            gradient, others = pull_fit(jnp.ones_like(log_likelihood))
            known, slope = Fit(log_likelihood, gradient), slope._replace(others=others)
        (force,) = pull_back((slope._replace(beta=known.slope), jnp.ones_like(log_prior)))
        return _Evaluation(position, known, log_prior, force)

    def _log_likelihood(self, position: Position) -> Callable[[Array, dict[str, Array]], Array]:
        return lambda beta, others: (
            self.hierarchy.at(position._replace(beta=beta, others=others)).log_likelihood
        )

    def _place(self, point: PopulationPoint) -> tuple[Position, Array]:
        means = len(self.position.mean)
        position = self.position._replace(
            mean=point.coefficients[:means], factor=point.coefficients[means:].T
        )
        position = random_walk.scatter(position, self.hierarchy.structure.shared, point.shared[:, None])
        run = self.hierarchy.at(position)
        beta = run.respondent_prior.place(self.whitened)
        return position._replace(beta=beta), run.log_hyperprior + log_jacobian(position.factor)
