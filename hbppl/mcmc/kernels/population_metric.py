"""The metric of the interweaving step.

Its coordinates are `coefficients`, (covariates + parameters, parameters), of which the mean's rows
and a triangle of the factor's are free, and the shared sites. The metric is dense while that is cheap,
and beyond it has a block for each row, since the rows' regressors are nearly uncorrelated.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hbppl.mcmc.kernels import batched, random_walk
from hbppl.mcmc.kernels.position import Position
from hbppl.mcmc.kernels.structure import Structure

_MOST_DENSE = 400


class PopulationPoint(NamedTuple):
    """What the interweaving step moves, or a velocity or a force in those coordinates."""

    coefficients: Array
    """(covariates + parameters, parameters): the rows of the mean, then the columns of the factor."""
    shared: Array
    """(shared values,)."""


class PopulationCurvature(NamedTuple):
    """Minus the Hessian of the target."""

    blocks: Array
    """(blocks, size, size), among the coefficients."""
    cross: Array
    """(rows, parameters, shared values)."""
    shared: Array
    """(shared values, shared values)."""


class Metric(NamedTuple):
    """A linear map from whitened velocities, whose coefficients are by block, to those of a point."""

    roots: Array
    """(blocks, size, size)."""
    drift: Array
    """How the coefficients follow the shared sites, so that the fit changes least."""
    shared_root: Array

    def push(self, velocity: PopulationPoint) -> PopulationPoint:
        """From a whitened velocity to a change of the point."""
        shared = self.shared_root @ velocity.shared
        own = jnp.einsum("bpq,bq->bp", self.roots, velocity.coefficients)
        return PopulationPoint(_from_blocks(own, self.drift.shape[:2]) + self.drift @ shared, shared)

    def pull(self, force: PopulationPoint) -> PopulationPoint:
        """The transpose of `push`: from a gradient to a whitened force."""
        own = jnp.einsum("bpq,bp->bq", self.roots, _to_blocks(force.coefficients))
        return PopulationPoint(
            own, self.shared_root.T @ (force.shared + jnp.tensordot(force.coefficients, self.drift, 2))
        )


def empty(structure: Structure, position: Position) -> tuple[Metric, PopulationCurvature]:
    """Zeros of the right shapes, which the first refit replaces."""
    shape = (len(position.mean) + len(position.factor), len(position.factor))
    shared, (blocks, size) = len(random_walk.gather(position, structure.shared)), _index(shape).shape
    shapes = ((blocks, size, size), (*shape, shared), (shared, shared))
    return Metric(*map(jnp.zeros, shapes)), PopulationCurvature(*map(jnp.zeros, shapes))


def gauss_newton(information: Array, regressors: Array, prior: Array) -> Array:
    """The blocks of `sum_i w_i w_i' (x) F_i`, plus a (parameters, parameters) `prior` for each row."""
    shape = (len(regressors), len(information))
    if not _is_dense(shape):
        return jnp.einsum("pqn,rn->rpq", information, regressors**2) + prior
    whole = jnp.einsum("pqn,rsn->rpsq", information, regressors[:, None] * regressors)
    whole += np.eye(shape[0], dtype=prior.dtype)[:, None, :, None] * prior[:, :, None]
    (free,) = _index(shape)
    return whole.reshape(shape[0] * shape[1], -1)[free][:, free][None]


def invert(curvature: PopulationCurvature) -> Metric:
    """By blocks, with a Schur complement for the shared sites."""
    shape = curvature.cross.shape[:2]
    is_free = _is_free(shape).ravel()[_index(shape)]
    both, identity = is_free[:, :, None] & is_free[:, None, :], jnp.eye(is_free.shape[1])
    # The ridge is the size of float32's rounding, which nearly collinear columns would else fall below.
    blocks = jnp.where(both, curvature.blocks, identity) * (1 + 1e-6 * identity)
    roots = batched.inverse_factors(blocks).mT
    # Where the likelihood is not log-concave a block may not be positive definite.
    diagonal = identity * lax.rsqrt(jnp.abs(jnp.diagonal(blocks, axis1=1, axis2=2)))[..., None]
    roots = jnp.where(jnp.isfinite(roots).all(axis=(1, 2), keepdims=True), roots, diagonal) * both
    if not curvature.shared.size:
        return Metric(roots, curvature.cross, curvature.shared)
    whitened = jnp.einsum("bpq,bps->bqs", roots, _to_blocks(curvature.cross))
    drift = -_from_blocks(jnp.einsum("bpq,bqs->bps", roots, whitened), shape)
    values, vectors = jnp.linalg.eigh(curvature.shared - jnp.einsum("bqs,bqt->st", whitened, whitened))
    least = 1e-3 + 1e-6 * jnp.abs(values).max()
    return Metric(roots, drift, vectors * lax.rsqrt(jnp.abs(values) + least))


def _is_free(shape: tuple[int, ...]) -> np.ndarray:
    return np.triu(np.ones(shape, bool), shape[1] - shape[0])


def _is_dense(shape: tuple[int, ...]) -> bool:
    return bool(_is_free(shape).sum() <= _MOST_DENSE)


def _index(shape: tuple[int, ...]) -> np.ndarray:
    """(blocks, size): where each block's coordinates lie among the flattened coefficients."""
    return (
        np.flatnonzero(_is_free(shape))[None]
        if _is_dense(shape)
        else np.arange(np.prod(shape)).reshape(shape)
    )


def _to_blocks(values: Array) -> Array:
    shape = values.shape[:2]
    return values.reshape(-1, *values.shape[2:])[_index(shape)] if _is_dense(shape) else values


def _from_blocks(values: Array, shape: tuple[int, ...]) -> Array:
    if not _is_dense(shape):
        return values
    is_free = _is_free(shape)
    source = (np.cumsum(is_free) - 1).reshape(shape)
    return jnp.where(is_free.reshape(shape + (1,) * (values.ndim - 2)), values[0][source], 0.0)
