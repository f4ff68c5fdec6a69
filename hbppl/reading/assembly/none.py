"""Which concepts are None: those that are marked so, or else those that show no attribute."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.attributes import guess_kinds, on_concepts
from hbppl.reading.assembly.labels import Labels
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.study.names import counted
from hbppl.study.study import Kind

_NONE_WORDS = ("none", "none of these", "no choice", "opt out", "opt-out")
_NONE_LABELS = (
    "none noneofthese noneofthem noneoftheabove nochoice optout neither neitherofthese nobuy nopurchase "
    "nooption noneoption outside outsidegood outsideoption nothing keine keins keines aucun aucune ninguno "
    "ninguna nessuno nenhum geen"
)
"""For a labelled alternative or an answer, as `key` writes them."""
_FEWEST_UNCHOSEN = 10
_CELLS_SEARCHED = 2000
"""Only so many of a column's distinct cells are searched for those words."""


class Nones(NamedTuple):
    is_none: np.ndarray
    """(rows,)"""
    levels_start_at_zero: bool = False
    """Concepts of zeros turned out to be ordinary ones, so 0 is a level."""


def find_none(
    rows: Rows, asked: dict[str, Kind], labels: Labels, options: ReadOptions, notes: Notes
) -> Nones:
    """The None concepts of sorted rows. `asked` holds the kinds that the user gave to attributes."""
    if rows.is_none is not None and (options.none or rows.is_none.any()):
        return Nones(_checked(rows, rows.is_none))
    nowhere = np.zeros(len(rows.response), bool)
    if rows.model in ("linear", "maxdiff"):
        return Nones(nowhere)
    shown = [column for column in rows.shown if column.name != rows.alternative]
    labelled = _labelled_none(rows, shown)
    if labelled.any():
        notes.append(f"The alternative {_label(rows, labelled)} is None.")
        return Nones(_checked(rows, labelled))
    if all(asked.get(column.name) == "raw" for column in shown):
        return Nones(nowhere)
    varying = [column for column in shown if len(column.cells) > 1]
    if not options.first_rules and rows.design is None and rows.sizes.max() > 1:
        varying = [column for column in varying if not column.is_constant_within(rows.row_task)]
    empty = empty_concepts(varying, len(nowhere))
    if not empty.any():
        fixed = _fixed_empty_concept(rows, varying)
        if fixed.any():
            place = rows.shown_place(np.argmax(fixed))
            notes.append(f"A concept that is the same in every task, as in {place}, is None.")
        return Nones(_checked(rows, fixed))
    if empty.all():
        return Nones(nowhere)

    counts = rows.total(empty)
    if rows.design is None and counts.min() == 0:
        _warn_if_never_chosen(rows, empty, notes)
    regular = counts.max() == 1 and (counts.mean() > 0.9 or rows.is_last[empty].all())
    kinds = guess_kinds(rows, tuple(on_concepts(column, empty) for column in shown), asked, labels)
    if rows.alternative and _is_ordinary_alternative(rows, varying, empty, "levels" in kinds.values()):
        return Nones(nowhere)
    could_be_zeros = not regular or ("raw" in kinds.values() and not _has_blank(varying, empty))
    if "levels" not in kinds.values() and could_be_zeros:
        notes.append(
            f"A concept of zeros enters as it is. To give it a constant, mark it with {spell('none')}."
        )
        return Nones(nowhere)
    has_zero = np.zeros(len(nowhere), bool)
    for column in varying:
        has_zero |= (column.numbers == 0)[column.codes]
    if regular or (has_zero[empty].any() and not has_zero[~empty].any()):
        notes.append(f"A concept with no attribute is None, offered in {counted(int(counts.sum()), 'task')}.")
        return Nones(_checked(rows, empty))
    if not has_zero[empty].any():
        return Nones(nowhere)
    notes.warn(
        f"Concepts of zeros come and go in {rows.design or rows.source}, so 0 was taken for a level, not "
        f"for None or an absent attribute. Confirm that with {spell('part_worth', 'all')}, "
        f"or mark None with {spell('none')}."
    )
    return Nones(nowhere, levels_start_at_zero=True)


def _fixed_empty_concept(rows: Rows, columns: list[Column]) -> np.ndarray:
    """(rows,): true on a concept such as "No thanks, -, -", which nearly every task has once.

    Each of its cells is found in no other concept, and they are fillers, so it could not be a product.
    """
    nowhere = np.zeros(len(rows.response), bool)
    if len(columns) < 2 or rows.would_buy is not None:
        return nowhere
    fillers = [(column, cell) for column in columns for cell in _fillers(column)]
    for column, cell in fillers:
        fixed = column.codes == cell
        counts = rows.total(fixed)
        if counts.max() > 1 or counts.mean() < 0.9:
            continue
        row = np.argmax(fixed)
        is_apart = all(np.array_equal(other.codes == other.codes[row], fixed) for other in columns)
        filled = [other for other, filler in fillers if other.codes[row] == filler]
        if is_apart and (len(filled) > 1 or column.blank[cell]):
            return np.asarray(fixed)
    return nowhere


def _fillers(column: Column) -> list[int]:
    """The cells that are blank, a dash, a word for None, or the only number among words."""
    if len(column.cells) > _CELLS_SEARCHED:
        return np.flatnonzero(column.missing).tolist()
    is_number = ~np.isnan(column.numbers)
    is_void = np.array([not key(text) or is_none_label(text) for text in column.texts])
    is_stray = is_number & (is_number.sum() == 1)
    return np.flatnonzero((is_void & ~is_number) | column.missing | is_stray).tolist()


def _alternatives(rows: Rows) -> Column:
    return next(column for column in rows.shown if column.name == rows.alternative)


def _label(rows: Rows, marked: np.ndarray) -> str:
    return repr(_alternatives(rows).at(np.argmax(marked)))


def _labelled_none(rows: Rows, attributes: list[Column]) -> np.ndarray:
    """(rows,): true where the alternative's label is a word for None, if its attributes never vary."""
    nowhere = np.zeros(len(rows.response), bool)
    if rows.alternative is None:
        return nowhere
    column = _alternatives(rows)
    named = np.array([is_none_label(text) for text in column.texts])[column.codes]
    if not named.any() or any(np.ptp(other.codes[named]) > 0 for other in attributes):
        return nowhere
    return np.asarray(named)


def _is_ordinary_alternative(rows: Rows, attributes: list[Column], empty: np.ndarray, levels: bool) -> bool:
    """Whether the `empty` rows belong to a labelled alternative, such as walking, that is not None."""
    labels = _alternatives(rows)
    is_unlabelled = not labels.ordered and empty_concepts([labels], len(empty))[empty].all()
    if not (_has_blank(attributes, empty) or levels or is_unlabelled):
        return True
    return bool(np.isin(labels.codes[~empty], labels.codes[empty]).any())


def _has_blank(columns: list[Column], rows: np.ndarray) -> bool:
    return any(column.missing[column.codes[rows]].any() for column in columns)


def _warn_if_never_chosen(rows: Rows, empty: np.ndarray, notes: Notes) -> None:
    """`empty`, (rows,), is true on concepts with no attribute, which only some tasks have."""
    if empty.sum() >= _FEWEST_UNCHOSEN and not rows.response[empty].any():
        notes.warn(
            f"Some tasks have a concept with no attribute, as in {rows.place(np.argmax(empty))}, and it was "
            "never chosen. If it was not on offer, delete those rows, or add a column that is 0 on them "
            f"and name it with {spell('available')}."
        )


def is_none_label(text: str) -> bool:
    """Whether a label or an answer says that nothing was chosen."""
    return key(text) in _NONE_LABELS.split()


def empty_concepts(columns: Sequence[Column], num_rows: int) -> np.ndarray:
    """(rows,): true where every column is 0, missing, or a word for None."""
    empty = np.ones(num_rows, bool)
    for column in columns:
        texts = np.array(column.cells[:_CELLS_SEARCHED].to_pylist(), "U20")
        void = (column.numbers == 0) | column.missing
        void[: len(texts)] |= np.isin(np.char.lower(texts), _NONE_WORDS)
        if not void.any():
            return np.zeros(num_rows, bool)
        empty &= void[column.codes]
    return empty


def _checked(rows: Rows, is_none: np.ndarray) -> np.ndarray:
    if is_none.any() and (rows.model == "linear" or rows.would_buy is not None):
        raise HbpplError(
            f"{rows.shown_place(np.argmax(is_none))} is a None concept, which goes with neither ratings nor "
            "a dual response. Delete the None rows."
        )
    counts = rows.total(is_none)
    wrong = (counts > 1) | (counts == rows.sizes)
    if wrong.any():
        raise HbpplError(
            f"{rows.task_place(wrong)}: the task needs a real concept and at most one None. "
            "Delete the extra row."
        )
    return is_none
