"""A respondent's prior under a mixture of normals, with their component summed out."""

from dataclasses import dataclass
from functools import cached_property

import jax
import jax.numpy as jnp
from jax import Array

from hbppl.mcmc.kernels import batched
from hbppl.mcmc.kernels.position import Components
from hbppl.mcmc.kernels.respondent_prior import NonNormalPrior
from hbppl.mcmc.kernels.rng import Noise


@dataclass(frozen=True, eq=False)
class RespondentMixture(NonNormalPrior):
    """`location` and `factor` are the frame in which the `components` are given."""

    components: Components

    def log_kernel(self, beta: Array) -> Array:
        return jax.nn.logsumexp(self._log_joint(self.residuals(beta)), axis=0)

    def force(self, beta: Array) -> Array:
        residuals = self.residuals(beta)
        weighted = jax.nn.softmax(self._log_joint(residuals), axis=0)[:, None] * residuals
        return -self._stacked.T @ weighted.reshape(len(self._stacked), -1)

    def membership(self, beta: Array) -> Array:
        """(components, respondents): the probability of each component, given `beta`."""
        return jax.nn.softmax(self._log_joint(self.residuals(beta)), axis=0)

    def exchange(self, noise: Noise, beta: Array) -> Array:
        """Put each respondent at the same standardised place in a component drawn by the weights."""
        components, residuals = self.components, self.residuals(beta)
        present = draw_labels(noise, jax.nn.softmax(self._log_joint(residuals), axis=0))
        proposed = draw_labels(noise, jnp.broadcast_to(components.weights[:, None], present.shape))
        standard = (present[:, None] * residuals).sum(axis=0)
        in_each = components.means[:, :, None] + components.factors @ standard
        return self.location + self.factor @ (proposed[:, None] * in_each).sum(axis=0)

    @cached_property
    def step_factor(self) -> Array:
        """Of the mean covariance within the components."""
        weights, factors = self.components.weights, self.components.factors
        return self.factor @ jnp.linalg.cholesky(jnp.einsum("k,kpr,kqr->pq", weights, factors, factors))

    @cached_property
    def precision(self) -> Array:
        whitener = batched.invert_lower(self.step_factor)
        return whitener.T @ whitener

    @cached_property
    def whiteners(self) -> Array:
        """(components, parameters, parameters): the inverse of each component's factor, out of the frame."""
        return self.components.whiteners @ self.whitener

    @property
    def _stacked(self) -> Array:
        return self.whiteners.reshape(-1, len(self.factor))

    def residuals(self, beta: Array) -> Array:
        """(components, parameters, respondents): `beta`, standardised by each component."""
        centres = jnp.einsum("kpq,kq->kp", self.components.whiteners, self.components.means)
        return (self._stacked @ (beta - self.location)).reshape(*centres.shape, -1) - centres[:, :, None]

    def _log_joint(self, residuals: Array) -> Array:
        """(components, respondents): the log of each weight times its normal density."""
        scales = jnp.diagonal(self.whiteners, axis1=1, axis2=2) / jnp.sqrt(2 * jnp.pi)
        constant = jnp.log(self.components.weights) + jnp.log(scales).sum(axis=1)
        return constant[:, None] - jnp.stack([batched.dot(each, each) for each in residuals]) / 2


def draw_labels(noise: Noise, probabilities: Array) -> Array:
    """(components, respondents) of 0 and 1, with a 1 for each respondent at a component drawn for them."""
    below = jnp.cumsum(probabilities[:-1], axis=0) < noise.uniform(probabilities.shape[1:])
    return (below.sum(axis=0) == jnp.arange(len(probabilities))[:, None]).astype(probabilities.dtype)
