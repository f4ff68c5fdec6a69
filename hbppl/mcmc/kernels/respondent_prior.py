"""What the population says of each respondent: all that a step for the respondents knows of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from jax import Array

from hbppl.mcmc.kernels import batched


class RespondentPrior(Protocol):
    """beta_i ~ Normal(location_i, L_i L_i'), given the population's present values.

    Each method maps (parameters, respondents) to the same shape, with a respondent's own `L_i`.
    """

    @property
    def location(self) -> Array:
        """(parameters, respondents), or (parameters, 1) where all share it."""

    @property
    def precision(self) -> Array:
        """(parameters, parameters, respondents or 1): the inverse of each covariance."""

    def colour(self, standard: Array) -> Array:
        """L_i z_i: from standard normal values to deviations from the location."""

    def whiten(self, deviation: Array) -> Array:
        """The inverse of `colour`."""

    def place(self, standard: batched.Columns) -> Array:
        """location_i + L_i z_i, to be differentiated in the population with the z_i held fixed."""

    def pull_back(self, gradient: Array) -> Array:
        """The transpose of `whiten`: from a gradient in the standard values to one in the deviations."""

    def times_precision(self, deviation: Array) -> Array:
        """Minus the gradient of the log density at that deviation from the location."""


@dataclass(frozen=True, eq=False)
class SharedCovariance:
    """The prior of respondents who all have the same covariance."""

    location: Array
    factor: Array
    """(parameters, parameters), lower triangular."""

    @cached_property
    def whitener(self) -> Array:
        return batched.invert_lower(self.factor)

    @property
    def precision(self) -> Array:
        return self._inverse[..., None]

    def colour(self, standard: Array) -> Array:
        return batched.times(self.factor, standard)

    def whiten(self, deviation: Array) -> Array:
        return batched.times(self.whitener, deviation)

    def place(self, standard: batched.Columns) -> Array:
        return self.location + batched.times_fixed(self.factor, standard)

    def pull_back(self, gradient: Array) -> Array:
        return self.whitener.T @ gradient

    def times_precision(self, deviation: Array) -> Array:
        return batched.times(self._inverse, deviation)

    @cached_property
    def _inverse(self) -> Array:
        return self.whitener.T @ self.whitener
