"""The metric of the respondents' Hamiltonian step: about their posterior covariance, (F_i + cov^-1)^-1.

F_i is the respondent's information: minus the Hessian of their log likelihood. With few parameters each
respondent has a metric of their own. With many, a respondent's answers say little in most directions, and
one metric for all mixes as well at a small part of the cost.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
from jax import Array, lax

from hbppl.mcmc.kernels import batched
from hbppl.mcmc.kernels.respondent_prior import RespondentPrior
from hbppl.mcmc.kernels.structure import Structure

MOST_PARAMETERS_FOR_OWN = 26


class Root(NamedTuple):
    """A square root R of the inverse mass, as two maps of (parameters, respondents)."""

    push: Callable[[Array], Array]
    """R v: from a whitened velocity to a change of the parameters."""
    pull: Callable[[Array], Array]
    """R' g: from a gradient to a whitened force."""


class OwnMetric(NamedTuple):
    """A metric for each respondent, fixed after warm-up."""

    root: Array
    """(parameters, parameters, respondents), upper triangular."""

    @classmethod
    def measured(cls, information: Array, cov_inverse: Array) -> "OwnMetric":
        """From each respondent's information, (parameters, parameters, respondents).

        Where the likelihood is not log-concave, the root may not exist or may be far wider than the prior.
        A diagonal of absolute curvatures then stands in.
        """
        root = batched.inverse_root(information + cov_inverse[..., None])
        prior_variance = (batched.invert_lower(jnp.linalg.cholesky(cov_inverse)) ** 2).sum(axis=0)
        is_sound = jnp.all((root**2).sum(axis=1) < 4 * prior_variance[:, None], axis=0)
        diagonal = jnp.abs(jnp.diagonal(information).T) + jnp.diagonal(cov_inverse)[:, None]
        return cls(jnp.where(is_sound, root, jnp.eye(len(root))[..., None] * lax.rsqrt(diagonal)))

    def at(self, prior: RespondentPrior) -> Root:
        return Root(
            lambda velocity: batched.upper_times(self.root, velocity),
            lambda gradient: batched.upper_times(self.root, gradient, transpose=True),
        )


class SharedMetric(NamedTuple):
    """One metric for all. It follows the population's covariance, which the step holds fixed."""

    information: Array
    """(parameters, parameters): the mean over respondents, positive semi-definite."""

    @classmethod
    def measured(cls, information: Array) -> "SharedMetric":
        return cls(batched.with_positive_eigenvalues(information))

    def at(self, prior: RespondentPrior) -> Root:
        # After whitening the matrix is well conditioned, however small some variances have become.
        factor = prior.step_factor
        whitened = jnp.eye(len(factor)) + factor.T @ self.information @ factor
        root = factor @ batched.invert_lower(jnp.linalg.cholesky(whitened)).T
        return Root(lambda velocity: root @ velocity, lambda gradient: root.T @ gradient)


RespondentMetric: TypeAlias = OwnMetric | SharedMetric


def is_shared(structure: Structure) -> bool:
    """Whether the model gets one metric for all. So does one whose variances can come close to 0."""
    return structure.num_parameters > MOST_PARAMETERS_FOR_OWN or bool(structure.scales)
