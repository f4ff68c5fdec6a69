"""Coding concepts as look-ups, for the terms where that is quicker than a product with their columns."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from hbppl.coding.coding import Coding, Term
from hbppl.coding.design_matrix import chunks
from hbppl.mcmc.model.sparse_rows import SparseRows

COLUMNS_PER_LOOKUP = 14
"""In the likelihood and its gradient, one look-up costs about as much as this many dense columns."""


class Concepts(NamedTuple):
    """The rows to code, in observations."""

    values: np.ndarray
    """(rows, attributes), as in a study."""
    is_none: np.ndarray
    """(rows,)."""
    start: np.ndarray
    """(observations + 1,): where each observation's rows begin."""


class _Cells(NamedTuple):
    """One term in every row."""

    term: Term
    cell: np.ndarray
    """(rows,): which of its levels, or pairs of levels, the row has."""
    value: np.ndarray
    """(rows,): what multiplies that cell. It is 0 where the term has no effect on the choice."""

    @property
    def width(self) -> int:
        return self.term.parameters.stop - self.term.parameters.start


def encode_with_lookups(coding: Coding, concepts: Concepts, dtype: type) -> SparseRows | None:
    """The design of a logit, or None where dense columns are the quickest form of all of it.

    A looked-up term that is the same in all the rows of an observation is left out of them. That changes
    no choice probability, and a partial profile then pays only for the attributes that vary.
    """
    if len(coding.parameters) <= COLUMNS_PER_LOOKUP:
        return None
    terms = [term for term in coding.terms if _has_one_cell_per_row(coding, term)]
    chosen = _worth_looking_up([_cells(coding, term, concepts, dtype) for term in terms])
    if not chosen:
        return None

    is_dense = np.ones(len(coding.parameters), bool)
    extra = np.zeros((0, len(coding.parameters)))
    cells, values = [], []
    for each in chosen:
        is_dense[each.term.parameters] = False
        numbers, extra = _number_cells(coding, each.term, extra)
        cells.append(numbers[each.cell])
        values.append(np.where(numbers[each.cell] >= 0, each.value, 0))
    cell, value = _fill_slots(np.column_stack(cells), np.column_stack(values))

    dense = np.zeros((len(cell), is_dense.sum()), dtype)
    if is_dense.any():
        for rows in chunks(len(dense), len(is_dense)):
            dense[rows] = coding.encode(concepts.values[rows], concepts.is_none[rows], dtype)[:, is_dense]
    return SparseRows(dense, np.flatnonzero(is_dense), cell, value.astype(dtype), extra.astype(dtype))


def _has_one_cell_per_row(coding: Coding, term: Term) -> bool:
    """A constant has no cell, and an amount between two knots has two."""
    return bool(term.factors) and not any(coding.factors[index].is_piecewise for index in term.factors)


def _cells(coding: Coding, term: Term, concepts: Concepts, dtype: type) -> _Cells:
    cell, value = np.zeros(len(concepts.values), np.int32), np.ones(len(concepts.values))
    for index in term.factors:
        factor, shown = coding.factors[index], concepts.values[:, index]
        if factor.is_slope:
            value *= (factor.quantity(shown) - factor.centre) / factor.scale
        else:
            level = np.nan_to_num(shown).astype(np.int32)
            cell = cell * len(factor.labels) + np.maximum(level - 1, 0)
            value *= level > 0
    value[concepts.is_none] = 0

    first, size = concepts.start[:-1], np.diff(concepts.start)
    differs = (cell != np.repeat(cell[first], size)) | (value != np.repeat(value[first], size))
    varies = np.repeat(np.logical_or.reduceat(differs, first), size)
    return _Cells(term, cell, (value * varies).astype(dtype))


def _worth_looking_up(terms: list[_Cells]) -> list[_Cells]:
    """The wide terms, and the mostly hidden ones too if sharing slots among them saves more."""
    wide = [each for each in terms if each.width > COLUMNS_PER_LOOKUP]
    wide_or_hidden = [
        each for each in terms if each.width > COLUMNS_PER_LOOKUP or np.mean(each.value != 0) < 0.5
    ]
    return max([[], wide, wide_or_hidden], key=_columns_saved)


def _columns_saved(terms: list[_Cells]) -> int:
    if not terms:
        return 0
    slots = np.sum([each.value != 0 for each in terms], axis=0).max(initial=0)
    return sum(each.width for each in terms) - COLUMNS_PER_LOOKUP * max(int(slots), 1)


def _number_cells(coding: Coding, term: Term, extra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's place in the table of `SparseRows`, or -1 if it is zero; and `extra` with its new rows."""
    contrasts = reduce(np.kron, [coding.factors[index].contrasts for index in term.factors])
    is_zero = ~contrasts.any(axis=1)
    is_parameter = (np.count_nonzero(contrasts, axis=1) == 1) & (contrasts.sum(axis=1) == 1)
    is_extra = ~is_zero & ~is_parameter

    numbers = np.where(is_parameter, term.parameters.start + contrasts.argmax(axis=1), -1)
    numbers[is_extra] = len(coding.parameters) + len(extra) + np.arange(is_extra.sum())
    rows = np.zeros((is_extra.sum(), len(coding.parameters)))
    rows[:, term.parameters] = contrasts[is_extra]
    return numbers.astype(np.int32), np.concatenate([extra, rows])


def _fill_slots(cell: np.ndarray, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (rows, terms) to (rows, slots), with each row's terms that have an effect first."""
    slots = max(np.count_nonzero(value, axis=1).max(initial=0), 1)
    order = np.argsort(value == 0, axis=1, kind="stable")[:, :slots]
    return np.take_along_axis(np.maximum(cell, 0), order, axis=1), np.take_along_axis(value, order, axis=1)
