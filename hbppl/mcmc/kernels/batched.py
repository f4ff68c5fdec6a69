"""Linear algebra on a small matrix for each respondent, with the respondents on the last axis."""

from itertools import pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from hbppl.mcmc.model.arrays import fence

# Up to these sizes a sum written out term by term, which XLA fuses and vectorises over the
# respondents, beats a library call for each of them.
_UNROLLED_PRODUCT = 32
_SHARED_PRODUCT = 16
_ELIMINATION = 20
_ONE_BAND, _BANDS = 16, 4


def dot(a: Array, b: Array) -> Array:
    """(respondents,): the inner products of the columns."""
    if len(a) > _UNROLLED_PRODUCT:
        return jnp.ones(len(a)) @ (a * b)
    return sum((a[row] * b[row] for row in range(1, len(a))), a[0] * b[0])


def times(matrix: Array, columns: Array) -> Array:
    """One matrix, shared by all, times each respondent's column."""
    if len(columns) > _SHARED_PRODUCT:
        return matrix @ columns
    return (matrix[:, :, None] * columns).sum(axis=1)


class Columns(NamedTuple):
    """A column for each respondent, and the transpose. XLA is slow to transpose within a product."""

    columns: Array
    """(parameters, respondents)."""
    rows: Array
    """(respondents, parameters)."""

    @classmethod
    def of(cls, columns: Array) -> "Columns":
        if len(columns) <= _SHARED_PRODUCT:
            return cls(columns, columns.T)
        columns = fence(columns)
        return cls(columns, fence(columns.T))


@jax.custom_jvp
def times_fixed(matrix: Array, fixed: Columns) -> Array:
    """One matrix times each respondent's column, with a derivative in the matrix alone."""
    return matrix @ fixed.columns


@times_fixed.defjvp
def _times_fixed_jvp(primals: tuple[Array, Columns], tangents: tuple[Array, Columns]) -> tuple[Array, Array]:
    (matrix, fixed), (change, _) = primals, tangents
    return times_fixed(matrix, fixed), change @ fixed.rows.T


def matvec(matrix: Array, vector: Array) -> Array:
    """Each respondent's own matrix, (rows, columns, respondents), times their column."""
    return sum((matrix[:, q] * vector[q] for q in range(1, len(vector))), matrix[:, 0] * vector[0])


def upper_times(root: Array, vector: Array, transpose: bool = False) -> Array:
    """`matvec` for upper triangular matrices. Large ones go by bands of rows, to skip most of the zeros.

    Term by term at any size, because for a library call XLA would transpose every matrix every time.
    """
    size, bands = len(vector), []
    edges = np.linspace(0, size, 1 + (_BANDS if size > _ONE_BAND else 1), dtype=int)
    for first, last in pairwise(edges):
        if transpose:
            terms = [root[q, first:last] * vector[q] for q in range(last)]
        else:
            terms = [root[first:last, q] * vector[q] for q in range(first, size)]
        bands.append(sum(terms[1:], terms[0]))
    return jnp.concatenate(bands)


def invert_lower(factor: Array) -> Array:
    """The inverse of one lower triangular matrix."""
    return solve_triangular(factor, jnp.eye(len(factor)), lower=True)


def invert_each(factors: Array) -> Array:
    """The inverses of a few lower triangular matrices, one at a time as in `inverse_factors`."""
    return jnp.stack([invert_lower(factor) for factor in factors])


def finite(values: Array) -> Array:
    """The values, with 0 for those that are NaN or infinite."""
    return jnp.where(jnp.isfinite(values), values, 0.0)


def with_positive_eigenvalues(matrix: Array) -> Array:
    """One symmetric matrix, with each eigenvalue replaced by its absolute value."""
    values, vectors = jnp.linalg.eigh(matrix)
    return (vectors * jnp.abs(values)) @ vectors.T


def inverse_factors(matrices: Array) -> Array:
    """The inverse of each Cholesky factor, along the first axis.

    One at a time: a batched LAPACK call hands its work to XLA's threads and waits, which deadlocks
    when chains running side by side occupy them all.
    """
    return lax.map(lambda matrix: invert_lower(jnp.linalg.cholesky(matrix)), matrices)


def inverse_root(precision: Array) -> Array:
    """Upper triangular R with R R' = precision^-1. NaN for a matrix that is not positive definite."""
    size = len(precision)
    if size > _ELIMINATION:
        return inverse_factors(jnp.moveaxis(precision, -1, 0)).T

    # Gaussian elimination turns [A | I] into [L' | L^-1], where A = L L'. One array holds both
    # halves: a column of the left is finished just as that of the right begins.
    index = jnp.arange(size)

    def eliminate(j: Array, work: Array) -> Array:
        scale = lax.rsqrt(work[j, j])
        is_j = (index == j)[:, None]
        row = jnp.where(is_j, 1.0, work[j]) * scale
        multiplier = jnp.where((index > j)[:, None], work[:, j] * scale, 0.0)
        return jnp.where(is_j[:, None], row, jnp.where(is_j, 0.0, work) - multiplier[:, None] * row)

    work = lax.fori_loop(0, size, eliminate, precision)
    return jnp.where((index[:, None] >= index)[..., None], work, 0.0).swapaxes(0, 1)
