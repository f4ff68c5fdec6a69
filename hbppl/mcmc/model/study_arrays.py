"""A coded study as the arrays that a user's own model takes."""

import dataclasses
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from hbppl.errors import HbpplError
from hbppl.mcmc.model.linear import Ratings
from hbppl.mcmc.model.logit import ChoiceTasks

_STATIC = {"static": True}


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class StudyArrays:
    """What `hbppl.to_arrays` returns, which describes the fields.

    It can be an argument of a jitted function.
    """

    x: np.ndarray
    y: np.ndarray
    shown: np.ndarray
    covariates: np.ndarray
    parameters: tuple[str, ...] = dataclasses.field(metadata=_STATIC)
    covariate_names: tuple[str, ...] = dataclasses.field(metadata=_STATIC)
    _is_linear: bool = dataclasses.field(metadata=_STATIC)
    _tuned: ChoiceTasks | Ratings | None = None
    """The same answers, laid out for speed. None if they have been changed."""

    def log_likelihood(self, part_worths: ArrayLike, sigma: ArrayLike | None = None) -> Array:
        """(respondents,), from (respondents, parameters): the logit of choices, or the normal of ratings.

        `sigma` is the error SD of ratings: one number or one per respondent, and by default 1.
        """
        respondents, _, _, size = self.x.shape
        if np.shape(part_worths) not in ((respondents, size), (respondents, 1, size)):
            raise HbpplError(
                f"log_likelihood takes part-worths of shape {(respondents, size)}, which is respondents by "
                f"parameters, and was given {np.shape(part_worths)}."
            )
        if sigma is not None and not self._is_linear:
            raise HbpplError("log_likelihood takes sigma only for ratings. Divide the part-worths instead.")
        beta = jnp.reshape(part_worths, (respondents, size))
        variance = jnp.ravel(jnp.asarray(1.0 if sigma is None else sigma)) ** 2
        if isinstance(self._tuned, Ratings):
            return jax.tree.map(jnp.asarray, self._tuned).log_likelihood(beta, variance)
        if self._tuned is not None:
            return jax.tree.map(jnp.asarray, self._tuned).log_likelihood(beta)
        utility = jnp.einsum("ntcp,np->ntc", self.x, beta)
        if self._is_linear:
            variance = variance[:, None, None]
            terms = -(jnp.log(2 * jnp.pi * variance) + (self.y - utility) ** 2 / variance) / 2
        else:
            terms = self.y * jax.nn.log_softmax(jnp.where(self.shown, utility, -1e30))
        return jnp.where(self.shown, terms, 0.0).sum(axis=(1, 2))

    def with_tasks(self, x: np.ndarray, y: np.ndarray, shown: np.ndarray) -> "StudyArrays":
        """The same respondents with other tasks, for which `log_likelihood` takes a plain path."""
        return dataclasses.replace(self, x=x, y=y, shown=shown, _tuned=None)

    def __repr__(self) -> str:
        respondents, tasks, concepts, size = self.x.shape
        return (
            f"StudyArrays({respondents} respondents, {tasks} tasks, {concepts} concepts, {size} parameters)"
        )
