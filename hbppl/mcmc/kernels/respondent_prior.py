"""What the population says of each respondent: all that a step for the respondents knows of it.

Arrays of respondents' values are (parameters, respondents) throughout.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import jax
import jax.numpy as jnp
from jax import Array

from hbppl.mcmc.kernels import batched
from hbppl.mcmc.kernels.rng import Noise


@dataclass(frozen=True, eq=False)
class RespondentPrior:
    """beta_i ~ Normal(location_i, L L'), given the population's present values.

    A subclass has another density. Its location and factor then only say roughly where that lies, which
    decides how well the steps mix and never what they sample.
    """

    location: Array
    """(parameters, respondents), or (parameters, 1) where all share it."""
    factor: Array
    """(parameters, parameters): L, lower triangular."""

    def log_kernel(self, beta: Array) -> Array:
        """(respondents,): the log density, without `log_normaliser`."""
        whitened = self.standardise(beta)
        return -batched.dot(whitened, whitened) / 2

    @property
    def log_normaliser(self) -> Array:
        """The part of each respondent's log density that does not depend on their parameters."""
        return -jnp.log(jnp.diagonal(self.factor) * jnp.sqrt(2 * jnp.pi)).sum()

    def force(self, beta: Array) -> Array:
        """The gradient of the log density."""
        return -batched.times(self.precision, beta - self.location)

    def jump(self, beta: Array, step: Array) -> tuple[Array, Array]:
        """`beta` moved by a step in units of `step_factor`, and the gain in the log density."""
        moved = beta + batched.times(self.factor, step)
        return moved, -batched.dot(step, self.standardise(beta) + step / 2)

    def exchange(self, noise: Noise, beta: Array) -> Array | None:
        """A far move that is reversible under this prior, where it has parts that small steps seldom join."""
        return None

    @property
    def step_factor(self) -> Array:
        """The factor of a covariance that suits a respondent's steps. It does not depend on any `beta`."""
        return self.factor

    @cached_property
    def precision(self) -> Array:
        """(parameters, parameters): the inverse of that covariance."""
        return self.whitener.T @ self.whitener

    @cached_property
    def whitener(self) -> Array:
        return batched.invert_lower(self.factor)

    def standardise(self, beta: Array) -> Array:
        """z_i, where beta_i = location_i + L z_i."""
        return batched.times(self.whitener, beta - self.location)

    def place(self, standard: batched.Columns) -> Array:
        """The inverse of `standardise`, to be differentiated in the population with the z_i held fixed."""
        return self.location + batched.times_fixed(self.factor, standard)


@dataclass(frozen=True, eq=False)
class NonNormalPrior(RespondentPrior):
    """What follows from `log_kernel` alone, for a subclass that defines it."""

    @property
    def log_normaliser(self) -> Array:
        return jnp.zeros(())

    def force(self, beta: Array) -> Array:
        return jax.grad(lambda beta: self.log_kernel(beta).sum())(beta)

    def jump(self, beta: Array, step: Array) -> tuple[Array, Array]:
        moved = beta + batched.times(self.step_factor, step)
        return moved, self.log_kernel(moved) - self.log_kernel(beta)


@dataclass(frozen=True, eq=False)
class DeclaredPrior(NonNormalPrior):
    """Whatever density the model declares, such as Student's t."""

    log_density: Callable[[Array], Array]

    def log_kernel(self, beta: Array) -> Array:
        return self.log_density(beta)
