"""The multinomial logit likelihood, over tasks laid out for speed.

    log p(task) = sum_j y_j u_j - W log(1 + sum_j exp(u_j)),    u_j = (x_j - x_best)' beta,    W = sum y

The best concept's row is subtracted from the others once, which leaves one concept fewer. For a plain
choice the first sum is zero; for an allocation it is linear in `beta`, and is added up beforehand.
"""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from hbppl.mcmc.model.arrays import Data


class Segments(NamedTuple):
    """Runs of one respondent's tasks, all padded to one length."""

    x: Data
    """(segments, parameters, concepts * tasks): differences from the best concept.

    Where tasks differ in size there is one more row, very negative for the concepts that a task lacks.
    """
    weight: Data
    """(segments, tasks): W, and 0 for padding."""

    def log_likelihood(self, beta: Array) -> Array:
        count, tasks = self.weight.shape
        beta = jnp.pad(beta, ((0, 0), (0, self.x.shape[1] - beta.shape[1])), constant_values=1)
        utility = jnp.einsum("npk,np->nk", self.x, beta).reshape(count, -1, tasks)
        return -jnp.einsum("nt,nt->n", self.weight, _log1p_sum_exp(utility))


class ChoiceTasks(NamedTuple):
    """Every respondent's tasks. Histories of very different lengths are not padded to the longest."""

    first: Segments
    """A segment for each respondent."""
    more: Segments | None = None
    """Further segments of those with longer histories, in equal groups, one for each device."""
    owner: Data | None = None
    """(devices, segments): whose each further segment is, counted within its device's respondents."""
    allocated: Data | None = None
    """(respondents, parameters): the sum of y_j (x_j - x_best)."""

    @property
    def num_respondents(self) -> int:
        return self.first.x.shape[0]

    def log_likelihood(self, beta: Array) -> Array:
        """(respondents,), from `beta` of shape (respondents, parameters)."""
        total = self.first.log_likelihood(beta)
        if self.allocated is not None:
            total += jnp.einsum("np,np->n", self.allocated, beta)
        if self.more is None or self.owner is None:
            return total
        grouped = beta.reshape(len(self.owner), -1, beta.shape[-1])
        owned = jax.vmap(lambda beta, owner: beta[owner])(grouped, self.owner)
        more = self.more.log_likelihood(owned.reshape(self.owner.size, -1)).reshape(self.owner.shape)
        add = jax.vmap(lambda total, owner, more: total.at[owner].add(more))
        return add(total.reshape(len(self.owner), -1), self.owner, more).ravel()


def _softmax_parts(utility: Array) -> tuple[Array, Array, Array]:
    """The shift that keeps `exp` finite, the shifted exponentials, and their sum with the best's."""
    # Slices fuse into one loop along the tasks, which XLA vectorises; a reduction over concepts does not.
    few = utility.shape[1] <= 12
    slices = [utility[:, concept] for concept in range(utility.shape[1])] if few else [utility.max(axis=1)]
    shift = jax.lax.stop_gradient(reduce(jnp.maximum, slices, jnp.zeros(())))
    exp = jnp.exp(utility - shift[:, None])
    slices = [exp[:, concept] for concept in range(utility.shape[1])] if few else [exp.sum(axis=1)]
    return shift, exp, sum(slices, jnp.exp(-shift))


@jax.custom_jvp
def _log1p_sum_exp(utility: Array) -> Array:
    shift, _, total = _softmax_parts(utility)
    return shift + jnp.log(total)


@_log1p_sum_exp.defjvp
def _log1p_sum_exp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    shift, exp, total = _softmax_parts(*primals)
    return shift + jnp.log(total), (exp * tangents[0]).sum(axis=1) / total
