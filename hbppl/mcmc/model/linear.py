"""The normal linear likelihood, from statistics whose size does not grow with the rows."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from hbppl.mcmc.model.arrays import Data


class Ratings(NamedTuple):
    """Each respondent's rows, reduced by the QR decomposition X = Q R:

        |y - X beta|^2 = |Q'y - R beta|^2 + |y - Q Q'y|^2

    The normal equations would hold the same, but lose it to cancellation in float32.
    """

    root: Data
    """(respondents, parameters, rank): R, transposed."""
    rotated: Data
    """(respondents, rank): Q'y."""
    unexplained: Data
    """(respondents,): |y - Q Q'y|^2."""
    rows: Data
    """(respondents,): the number of rows."""

    @property
    def num_respondents(self) -> int:
        return self.root.shape[0]

    def squared_error(self, beta: Array) -> Array:
        """(respondents,), from `beta` of shape (respondents, parameters)."""
        residual = self.rotated - jnp.einsum("npk,np->nk", self.root, beta)
        return jnp.add(self.unexplained, jnp.einsum("nk,nk->n", residual, residual))

    def log_likelihood(self, beta: Array, variance: Array) -> Array:
        """(respondents,), from `beta` of shape (respondents, parameters)."""
        return -(self.rows * jnp.log(2 * jnp.pi * variance) + self.squared_error(beta) / variance) / 2
