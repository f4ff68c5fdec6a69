"""The interweaving step: move the population and carry every respondent along.

With `beta_i = location_i + L z_i` and every `z_i` held fixed, a Hamiltonian move changes the mean,
the covariance's factor `L` and the model's shared sites together. Its target is the likelihood times
their prior. The mean's rows and `L`'s columns are stacked as the rows of one matrix, `coefficients`,
so that `beta_i` is linear in it, with regressors `w_i = [covariates_i, z_i]`.
"""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hbppl.kernels import conjugate, random_walk
from hbppl.kernels.hierarchy import Fit, Hierarchy, Position, Structure, invert_lower
from hbppl.kernels.noise import Noise, accepts, choose

DENSE = int(os.environ.get("DENSE", 0))


class Point(NamedTuple):
    coefficients: Array
    shared: Array


class Curvature(NamedTuple):
    """Minus the Hessian of the target: a block for each row of the coefficients, and the shared sites'."""

    blocks: Array
    cross: Array
    shared: Array


class Metric(NamedTuple):
    """A linear map from whitened velocities to those of a `Point`."""

    roots: Array
    drift: Array
    """How the coefficients follow the shared sites, so that the fit changes least."""
    shared_root: Array

    def push(self, velocity: Point) -> Point:
        shared = self.shared_root @ velocity.shared
        own = jnp.einsum("rpq,rq->rp", self.roots, velocity.coefficients.reshape(len(self.roots), -1))
        return Point(own.reshape(velocity.coefficients.shape) + self.drift @ shared, shared)

    def pull(self, force: Point) -> Point:
        shared = force.shared + jnp.tensordot(force.coefficients, self.drift, 2)
        own = jnp.einsum("rpq,rp->rq", self.roots, force.coefficients.reshape(len(self.roots), -1))
        return Point(own.reshape(force.coefficients.shape), self.shared_root.T @ shared)


def log_jacobian(factor: Array) -> Array:
    """log |d cov / d L| for cov = L L', without its constant. NaN, and so a rejection, where L_jj < 0."""
    return jnp.arange(len(factor), 0, -1) @ jnp.log(jnp.diagonal(factor))


def empty(structure: Structure, position: Position) -> tuple[Metric, Curvature]:
    rows, size = _is_free(position).shape
    shared = len(random_walk.gather(position, structure.shared))
    shapes = (
        (1, rows * size, rows * size) if DENSE else (rows, size, size),
        (rows, size, shared),
        (shared, shared),
    )
    return Metric(*map(jnp.zeros, shapes)), Curvature(*map(jnp.zeros, shapes))


def measure(hierarchy: Hierarchy, position: Position, information: Array) -> Curvature:
    """Gauss-Newton blocks `sum_i F_i w_ir^2` with the priors' share, and exact rows for shared sites."""
    target = _Target(hierarchy, position)
    whitener, (size, _), means = invert_lower(position.factor), position.beta.shape, len(position.mean)
    regressors = jnp.concatenate([hierarchy.covariates(position), target.whitened])
    df, scale = hierarchy.at(position).covariance_prior
    # The inverse Wishart holds column r of L about as firmly as this many respondents would.
    prior_count = jnp.concatenate([jnp.ones(means), (df + ((whitener @ scale) ** 2).sum(axis=1)) / 2])
    blocks = jnp.einsum("pqn,rn->rpq", information, regressors**2)
    prior = prior_count[:, None, None] * (whitener.T @ whitener)
    if not hierarchy.structure.flat_mean:
        precision = conjugate.mean_prior(hierarchy, position)[1].reshape(means, size, means, size)
        prior = prior.at[:means].add(jnp.einsum("rprq->rpq", precision))
    if DENSE:
        rows = len(regressors)
        blocks = jnp.einsum("pqn,rsn->rpsq", information, regressors[:, None] * regressors)
        blocks = (blocks + jnp.einsum("rs,rpq->rpsq", jnp.eye(rows), prior)).reshape(1, rows * size, -1)
    else:
        blocks += prior
    if not hierarchy.structure.shared:
        return Curvature(blocks, jnp.zeros((*target.start.coefficients.shape, 0)), jnp.zeros((0, 0)))
    hessian = jax.jacfwd(lambda shared: target(target.start._replace(shared=shared)).force)(
        target.start.shared
    )
    return Curvature(blocks, -hessian.coefficients, -hessian.shared)


def metric(curvature: Curvature, position: Position) -> Metric:
    """Invert the curvature by blocks, with a Schur complement for the shared sites."""
    is_free = _is_free(position).reshape(len(curvature.blocks), -1)
    both = is_free[:, :, None] & is_free[:, None, :]
    roots = _inverse_root(jnp.where(both, curvature.blocks, jnp.eye(both.shape[-1]))) * both
    if not curvature.shared.size:
        return Metric(roots, curvature.cross, curvature.shared)
    whitened = jnp.einsum("rpq,rps->rqs", roots, curvature.cross.reshape(*is_free.shape, -1))
    drift = -jnp.einsum("rpq,rqs->rps", roots, whitened).reshape(curvature.cross.shape)
    remaining = curvature.shared - jnp.einsum("rqs,rqt->st", whitened, whitened)
    return Metric(roots, drift, _inverse_root(remaining))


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

    def advance(point: Point, direction: Point, length: Array) -> Point:
        return Point(*(value + length * change for value, change in zip(point, direction, strict=True)))

    def leapfrog(index: Array, state: tuple[Point, _Evaluation, Point]) -> tuple[Point, _Evaluation, Point]:
        point, _, momentum = state
        point = advance(point, metric.push(momentum), step_size)
        there = target(point)
        length = jnp.where(index == count - 1, step_size / 2, step_size)
        return point, there, advance(momentum, metric.pull(there.force), length)

    normal = noise.normal((target.start.coefficients.size + target.start.shared.size,))
    split = target.start.coefficients.size
    start = Point(normal[:split].reshape(target.start.coefficients.shape), normal[split:])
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
    force: Point


class _Target:
    """The log density of a `Point` and its gradient, with the whitened respondents of one position."""

    def __init__(self, hierarchy: Hierarchy, position: Position) -> None:
        self.hierarchy, self.position = hierarchy, position
        self.whitened = invert_lower(position.factor) @ (position.beta - hierarchy.at(position).location)
        shared = random_walk.gather(position, hierarchy.structure.shared)[:, 0]
        self.start = Point(jnp.concatenate([position.mean, position.factor.T]), shared)

    def __call__(self, point: Point, known: Fit | None = None) -> _Evaluation:
        (position, log_prior), pull_back = jax.vjp(self._place, point)
        slope = jax.tree.map(jnp.zeros_like, position)
        if known is None:
            log_likelihood, pull_fit = jax.vjp(self._log_likelihood(position), position.beta, position.others)
            gradient, others = pull_fit(jnp.ones_like(log_likelihood))
            known, slope = Fit(log_likelihood, gradient), slope._replace(others=others)
        (force,) = pull_back((slope._replace(beta=known.gradient), jnp.ones_like(log_prior)))
        return _Evaluation(position, known, log_prior, force)

    def _log_likelihood(self, position: Position) -> Callable[[Array, Any], Array]:
        return lambda beta, others: (
            self.hierarchy.at(position._replace(beta=beta, others=others)).log_likelihood
        )

    def _place(self, point: Point) -> tuple[Position, Array]:
        means = len(self.position.mean)
        position = self.position._replace(
            mean=point.coefficients[:means], factor=point.coefficients[means:].T
        )
        position = random_walk.scatter(position, self.hierarchy.structure.shared, point.shared[:, None])
        run = self.hierarchy.at(position)
        beta = run.location + position.factor @ self.whitened
        return position._replace(beta=beta), run.log_hyperprior + log_jacobian(position.factor)


def _is_free(position: Position) -> np.ndarray:
    """Which coefficients can move: all of the mean, and one triangle of the factor."""
    return np.vstack([np.ones(position.mean.shape, bool), np.triu(np.ones(position.factor.shape, bool))])


def _inverse_root(curvature: Array) -> Array:
    """R R' = |curvature|^-1. Absolute eigenvalues give a metric where the target is not concave."""
    scale = lax.rsqrt(jnp.maximum(jnp.abs(jnp.diagonal(curvature, axis1=-2, axis2=-1)), 1e-2))
    values, vectors = jnp.linalg.eigh(curvature * scale[..., None] * scale[..., None, :])
    # The symmetric root keeps apart the coordinates that the matrix does.
    scaled = vectors * lax.rsqrt(jnp.maximum(jnp.abs(values), 1e-5))[..., None, :]
    return scale[..., None] * (scaled @ vectors.mT)
