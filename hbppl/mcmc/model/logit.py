"""The multinomial logit likelihood, over tasks laid out for speed.

    log p(task) = sum_j y_j u_j - W log sum_j exp(u_j),    u_j = x_j' beta,    W = sum_j y_j

The first sum is linear in `beta`, so it is added up over each respondent's tasks beforehand. The worst of a
best-worst task is a choice by the negated utilities, so it shares them with the best.

Where all columns are dense and no worst shares them, the best concept's row is subtracted from the others
once. That leaves one concept fewer, and for a plain choice no linear term.
"""

from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from hbppl.mcmc.model.arrays import Data, fence

# Up to this many concepts, a sum or a maximum over them is written out term by term.
_MOST_UNROLLED = 4


class Lookups(NamedTuple):
    """The looked-up part of the concepts, as in `SparseRows`."""

    cell: Data
    """(devices, values): places in a device's flattened table, (segments of the device, cells)."""
    value: Data
    """(segments, slots, concepts, tasks), which is also the order of the cells."""

    def utility(self, table: Array) -> Array:
        """(segments, concepts, tasks), from the table of (segments, cells)."""
        devices, slots = len(self.cell), self.value.shape[1]
        by_device = fence(table).reshape(devices, -1)
        if devices == 1:
            found = _look_up(by_device[0], self.cell[0])
        else:
            found = jax.vmap(_look_up)(by_device, self.cell)
        terms = fence(found).reshape(self.value.shape) * self.value
        return sum((terms[:, slot] for slot in range(1, slots)), terms[:, 0])


class Worsts(NamedTuple):
    """The questions about the worst concept."""

    weight: Data
    """(segments, tasks): 1 where a worst was named, else 0."""
    offset: Data
    """(segments, concepts, tasks): very negative for a concept that is not on offer as the worst, else 0."""


class Segments(NamedTuple):
    """Runs of one respondent's tasks, all padded to one length."""

    x: Data | None
    """(segments, dense columns, concepts * tasks). None if there are no such columns."""
    weight: Data
    """(segments, tasks): W, and 0 for padding."""
    offset: Data | None = None
    """(segments, concepts, tasks): very negative for a concept that a task lacks. None if none does."""
    lookups: Lookups | None = None
    worsts: Worsts | None = None

    @property
    def is_differenced(self) -> bool:
        """Whether the concepts are differences from the best one, which is then left out."""
        return self.lookups is None and self.worsts is None

    def log_normaliser(self, dense: Array, table: Array | None) -> Array:
        """(segments,): the sum of W log sum_j exp(u_j), from the dense columns' parameters and the table."""
        count, tasks = self.weight.shape
        utility = jnp.zeros(())
        if self.x is not None:
            utility += jnp.einsum("npk,np->nk", self.x, dense).reshape(count, -1, tasks)
        if self.lookups is not None and table is not None:
            utility += self.lookups.utility(table)
        offered = utility if self.offset is None else utility + self.offset
        by_task = self.weight * _log_sum_exp(self.is_differenced, offered)
        if self.worsts is not None:
            by_task += self.worsts.weight * _log_sum_exp(False, self.worsts.offset - utility)
        return by_task @ jnp.ones(tasks)


class Columns(NamedTuple):
    """How the parameters reach a design that has look-ups, as in `SparseRows`."""

    dense: Data
    """(dense columns,): their parameters."""
    extra: Data
    """(extra cells, parameters)."""


class ChoiceTasks(NamedTuple):
    """Every respondent's tasks. Histories of very different lengths are not padded to the longest."""

    first: Segments
    """A segment for each respondent."""
    more: Segments | None = None
    """Further segments of those with longer histories, in equal groups, one for each device."""
    owner: Data | None = None
    """(devices, segments): whose each further segment is, counted within its device's respondents."""
    linear: Data | None = None
    """(respondents, parameters): the sum of y_j x_j, less the rows of the worsts. None where that is zero."""
    columns: Columns | None = None
    """None where every column is dense. It is the one field that is not split by respondent."""

    @property
    def num_respondents(self) -> int:
        return self.first.weight.shape[0]

    def log_likelihood(self, beta: Array) -> Array:
        """(respondents,), from `beta` of shape (respondents, parameters)."""
        total = self._of_segments(self.first, beta)
        if self.linear is not None:
            total += jnp.ones(beta.shape[1]) @ (self.linear.T * beta.T)
        if self.more is None or self.owner is None:
            return total
        grouped = beta.reshape(len(self.owner), -1, beta.shape[-1])
        owned = jax.vmap(lambda beta, owner: beta[owner])(grouped, self.owner)
        more = self._of_segments(self.more, owned.reshape(self.owner.size, -1)).reshape(self.owner.shape)
        add = jax.vmap(lambda total, owner, more: total.at[owner].add(more))
        return add(total.reshape(len(self.owner), -1), self.owner, more).ravel()

    def _of_segments(self, segments: Segments, beta: Array) -> Array:
        if self.columns is None:
            return -segments.log_normaliser(beta, None)
        table = jnp.concatenate([beta.T, self.columns.extra @ beta.T]).T
        return -segments.log_normaliser(beta.T[self.columns.dense].T, table)


def _look_up(table: Array, cell: Data) -> Array:
    return table.at[cell].get(mode="promise_in_bounds", wrap_negative_indices=False)


def _softmax_parts(with_zero: bool, utility: Array) -> tuple[Array, Array, Array]:
    """The shift that keeps `exp` finite, the shifted exponentials, and their sum."""
    # Slices fuse into one loop along the tasks, which XLA vectorises while there are few of them.
    concepts = range(utility.shape[1])
    is_few = len(concepts) <= _MOST_UNROLLED
    shift = (
        reduce(jnp.maximum, [utility[:, concept] for concept in concepts]) if is_few else utility.max(axis=1)
    )
    shift = jax.lax.stop_gradient(jnp.maximum(shift, 0) if with_zero else shift)
    if is_few:
        exp = jnp.exp(utility - shift[:, None])
        total = reduce(jnp.add, [exp[:, concept] for concept in concepts])
    else:
        exp = jnp.exp(fence((utility - shift[:, None]).ravel()))
        exp = fence(exp).reshape(utility.shape)
        total = exp.sum(axis=1)
    return shift, exp, fence(total + jnp.exp(-shift) if with_zero else total)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log_sum_exp(with_zero: bool, utility: Array) -> Array:
    """(segments, tasks), over the concepts, and `with_zero` over one more whose utility is 0."""
    shift, _, total = _softmax_parts(with_zero, utility)
    return shift + jnp.log(total)


@_log_sum_exp.defjvp
def _log_sum_exp_jvp(with_zero: bool, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    shift, exp, total = _softmax_parts(with_zero, *primals)
    (tangent,) = tangents
    return shift + jnp.log(total), (exp * tangent).sum(axis=1) / total
