"""The metric of the interweaving step: an approximate inverse of its target's curvature.

Its coordinates are `coefficients`, (covariates + parameters, parameters), of which the mean's rows and a
triangle of the factor's are free, and the carried sites. The likelihood's curvature in the coefficients is
about the Gauss-Newton matrix

    sum_i w_i w_i' (x) F_i,    w_i = [covariates_i, z_i],

where F_i is a respondent's information. `Dense` holds all of it, while that is cheap. `Kronecker` puts the
mean information in place of each F_i. The z_i are uncorrelated with variance 1, so one matrix then serves
every column of the factor, and a leapfrog costs two matrix products.
"""

from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from hbppl.mcmc.kernels import batched

_MOST_DENSE = 400


class PopulationPoint(NamedTuple):
    """What the interweaving step moves, or a velocity or a force in those coordinates."""

    coefficients: Array
    """(covariates + parameters, parameters): the rows of the mean, then the columns of the factor."""
    carried: Array
    """(carried values,): the other sites that move with the population."""


class Measurement(NamedTuple):
    """What a curvature is made from, at one position."""

    information: Array
    """(parameters, parameters, respondents) for `Dense`. For `Kronecker` their mean, with no last axis."""
    covariates: Array
    """(covariates, respondents)."""
    standardised: Array
    """(parameters, respondents): the z_i."""
    scales: Array
    """(parameters,): what each row of the factor is divided by in the coefficients."""
    mean_prior: Array
    """(covariates, parameters, parameters): the prior's precision for each row of the mean."""
    cov_inverse: Array
    """(parameters, parameters)."""
    prior_weight: Array
    """(parameters,): the prior's precision for a column of the factor is this times `cov_inverse`."""
    carried: PopulationPoint
    """Minus the Hessian's rows for the carried values, which are on a last axis of both fields."""


class DenseMetric(NamedTuple):
    root: Array
    """(free coefficients, free coefficients)."""
    drift: Array
    """(rows, parameters, carried values): how the coefficients follow those, to change the fit least."""
    carried_root: Array
    """(carried values, carried values)."""

    @property
    def velocity_shape(self) -> tuple[int, ...]:
        return (len(self.root),)

    def push(self, velocity: PopulationPoint) -> PopulationPoint:
        """From a whitened velocity to a change of the point."""
        carried = self.carried_root @ velocity.carried
        own = _spread(self.root @ velocity.coefficients, self.drift.shape[:2])
        return PopulationPoint(own + self.drift @ carried, carried)

    def pull(self, force: PopulationPoint) -> PopulationPoint:
        """The transpose of `push`: from a gradient to a whitened force."""
        along_drift = jnp.tensordot(force.coefficients, self.drift, 2)
        return PopulationPoint(
            _free(force.coefficients) @ self.root, self.carried_root.T @ (force.carried + along_drift)
        )


class Dense(NamedTuple):
    """Minus the Hessian of the target, in full."""

    coefficients: Array
    """(free coefficients, free coefficients)."""
    carried: PopulationPoint

    @classmethod
    def measured(cls, found: Measurement) -> "Dense":
        regressors = jnp.concatenate([found.covariates, found.standardised])
        rows, size = len(regressors), len(found.scales)
        whole = jnp.einsum("pqn,rsn->rpsq", found.information, regressors[:, None] * regressors)
        prior = jnp.concatenate([found.mean_prior, found.prior_weight[:, None, None] * found.cov_inverse])
        whole += np.eye(rows, dtype=prior.dtype)[:, None, :, None] * prior[:, :, None]
        units = _free(jnp.where(np.arange(rows)[:, None] < rows - size, 1.0, found.scales))
        free = np.flatnonzero(_is_free((rows, size)))
        return cls(whole.reshape(rows * size, -1)[free][:, free] * units * units[:, None], found.carried)

    def inverse(self) -> DenseMetric:
        """By blocks, with a Schur complement for the carried values."""
        root, cross = inverse_root(self.coefficients), self.carried.coefficients
        if not cross.size:
            return DenseMetric(root, cross, self.carried.carried)
        whitened = root.T @ _free(cross)
        drift = -_spread(root @ whitened, cross.shape[:2])
        return DenseMetric(root, drift, _absolute_root(self.carried.carried - whitened.T @ whitened))


class KroneckerMetric(NamedTuple):
    covariate_root: Array
    """(covariates, covariates): it makes the covariates orthonormal."""
    mean_roots: Array
    """(covariates, parameters, parameters), for the rows of the mean on those orthonormal covariates."""
    factor_root: Array
    """(parameters, parameters), upper triangular.

    A column of the factor has only its last rows free. Each trailing block of this one matrix is a root
    for that many rows, so a product with it keeps the factor triangular.
    """
    carried_root: Array
    """(carried values, carried values)."""

    @property
    def velocity_shape(self) -> tuple[int, ...]:
        return (len(self.covariate_root) + len(self.factor_root), len(self.factor_root))

    def push(self, velocity: PopulationPoint) -> PopulationPoint:
        """From a whitened velocity to a change of the point."""
        mean, factor = jnp.split(velocity.coefficients, [len(self.covariate_root)])
        mean = self.covariate_root @ jnp.einsum("rpq,rq->rp", self.mean_roots, mean)
        coefficients = jnp.concatenate([mean, jnp.triu(factor) @ self.factor_root])
        return PopulationPoint(coefficients, self.carried_root @ velocity.carried)

    def pull(self, force: PopulationPoint) -> PopulationPoint:
        """The transpose of `push`: from a gradient to a whitened force."""
        mean, factor = jnp.split(force.coefficients, [len(self.covariate_root)])
        mean = jnp.einsum("rpq,rp->rq", self.mean_roots, self.covariate_root.T @ mean)
        coefficients = jnp.concatenate([mean, jnp.triu(factor @ self.factor_root.T)])
        return PopulationPoint(coefficients, self.carried_root.T @ force.carried)


class Kronecker(NamedTuple):
    """Minus the Hessian of the target, as a few matrices of (parameters, parameters)."""

    covariate_root: Array
    mean: Array
    """(covariates, parameters, parameters)."""
    factor: Array
    carried: Array
    """(carried values, carried values)."""

    @classmethod
    def measured(cls, found: Measurement) -> "Kronecker":
        information = batched.with_positive_eigenvalues(found.information)
        root = inverse_root(found.covariates @ found.covariates.T)
        mean = information + jnp.einsum("kr,kpq->rpq", root**2, found.mean_prior)
        factor = found.standardised.shape[1] * information + found.prior_weight.mean() * found.cov_inverse
        return cls(root, mean, factor * found.scales * found.scales[:, None], found.carried.carried)

    def inverse(self) -> KroneckerMetric:
        factor_root = triangular_root(self.factor)
        carried_root = _absolute_root(self.carried) if self.carried.size else self.carried
        return KroneckerMetric(
            self.covariate_root, lax.map(inverse_root, self.mean), factor_root, carried_root
        )


class SitesMetric(NamedTuple):
    root: Array
    """(carried values, carried values)."""

    @property
    def velocity_shape(self) -> tuple[int, ...]:
        return (0,)

    def push(self, velocity: PopulationPoint) -> PopulationPoint:
        return velocity._replace(carried=self.root @ velocity.carried)

    def pull(self, force: PopulationPoint) -> PopulationPoint:
        return force._replace(carried=force.carried @ self.root)


class Sites(NamedTuple):
    """Minus the Hessian of a target that has no coefficients, only carried values."""

    carried: Array

    @classmethod
    def empty(cls, size: int) -> tuple[SitesMetric, "Sites"]:
        return SitesMetric(jnp.zeros((size, size))), cls(jnp.zeros((size, size)))

    def inverse(self) -> SitesMetric:
        return SitesMetric(_absolute_root(self.carried) if self.carried.size else self.carried)


PopulationCurvature: TypeAlias = Dense | Kronecker | Sites
PopulationMetric: TypeAlias = DenseMetric | KroneckerMetric | SitesMetric


def is_dense(covariates: int, parameters: int) -> bool:
    """Whether a population of this size gets the dense metric."""
    return covariates * parameters + parameters * (parameters + 1) // 2 <= _MOST_DENSE


def empty(covariates: int, parameters: int, carried: int) -> tuple[PopulationMetric, PopulationCurvature]:
    """Zeros of the right shapes, which the first refit replaces."""
    among_carried = jnp.zeros((carried, carried))
    if is_dense(covariates, parameters):
        shape = (covariates + parameters, parameters)
        free, cross = jnp.zeros((_is_free(shape).sum(),) * 2), jnp.zeros((*shape, carried))
        return DenseMetric(free, cross, among_carried), Dense(free, PopulationPoint(cross, among_carried))
    shapes = ((covariates, covariates), (covariates, parameters, parameters), (parameters, parameters))
    root, mean, factor = (jnp.zeros(shape) for shape in shapes)
    return KroneckerMetric(root, mean, factor, among_carried), Kronecker(root, mean, factor, among_carried)


def inverse_root(precision: Array) -> Array:
    """Upper triangular R with R R' = precision^-1."""
    identity = jnp.eye(len(precision))
    # The ridge is the size of float32's rounding, which nearly collinear columns would else fall below.
    root = batched.invert_lower(jnp.linalg.cholesky(precision * (1 + 1e-6 * identity))).T
    # Where the likelihood is not log-concave, the matrix may not be positive definite.
    return jnp.where(jnp.isfinite(root).all(), root, identity * lax.rsqrt(jnp.abs(jnp.diagonal(precision))))


def triangular_root(precision: Array) -> Array:
    """Upper triangular R with R' R = precision^-1, as `KroneckerMetric.factor_root` is."""
    # The root of the matrix in reverse order, put back in order, is triangular the other way.
    return inverse_root(precision[::-1, ::-1])[::-1, ::-1].T


def _absolute_root(precision: Array) -> Array:
    """R with R R' = precision^-1, after making each eigenvalue positive."""
    values, vectors = jnp.linalg.eigh(precision)
    return vectors * lax.rsqrt(jnp.abs(values) + 1e-3 + 1e-6 * jnp.abs(values).max())


def _is_free(shape: tuple[int, ...]) -> np.ndarray:
    rows, parameters = shape
    return np.triu(np.ones(shape, bool), parameters - rows)


def _free(values: Array) -> Array:
    """From (rows, parameters, ...) to (free coefficients, ...)."""
    rows, parameters, *rest = values.shape
    return values.reshape(rows * parameters, *rest)[np.flatnonzero(_is_free((rows, parameters)))]


def _spread(values: Array, shape: tuple[int, ...]) -> Array:
    """The inverse of `_free`, with zeros elsewhere."""
    is_free = _is_free(shape)
    source = (np.cumsum(is_free) - 1).reshape(shape)
    return jnp.where(is_free.reshape(shape + (1,) * (values.ndim - 1)), values[source], 0.0)
