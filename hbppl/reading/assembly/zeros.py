"""What 0 means among level numbers: a level like any other, or an attribute that is not shown."""

from typing import NamedTuple

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.labels import Labels
from hbppl.reading.assembly.level_codes import are_codes, is_dummy, is_measure
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import find, pick
from hbppl.study.study import ABSENT, Kind

_NEARLY_ALL = 0.9
_GLANCE = 2000
"""The first rows, which mostly suffice to rule a pattern out."""


class _Zeros(NamedTuple):
    """What the zeros of one column mean."""

    are_absent: bool
    doubt: str = ""
    """Why the reading may be wrong. Empty if the data settle it."""


def declared_absent(shown: tuple[Column, ...], options: ReadOptions, source: str) -> set[str]:
    """The attributes in which the user said that 0 means not shown. A name outranks `all`."""
    named, for_all = set(), False
    for name in options.absent:
        if name.lower() == "all" and not find(shown, name):
            for_all = True
        else:
            named.add(pick(shown, name, "absent", f"the list of attributes in {source}").name)
    levels = {column.name for name in options.part_worth if (column := find(shown, name))}
    all_levels = any(name.lower() == "all" and not find(shown, name) for name in options.part_worth)
    if named & levels or (for_all and all_levels):
        raise HbpplError(
            f"{spell('absent')} says that 0 means not shown in {listing(sorted(named & levels)) or 'all'}, "
            f"and {spell('part_worth')} that it is a level. Keep one."
        )
    for column in shown:
        if column.name in named and is_dummy(column.as_codes()) and (column.numbers == 0).any():
            raise HbpplError(
                f"{column.name} in {source} is already coded with 0 and 1, so 0 cannot mean not shown. "
                f"Take it out of {spell('absent')}."
            )
    if for_all:
        named |= {c.name for c in shown if c.name not in levels and not is_dummy(c.as_codes())}
    return named


def zeros_as_absent(shown: tuple[Column, ...], names: set[str], spare_none: bool) -> tuple[Column, ...]:
    """The columns with the mark of absence in place of 0, in those that are named.

    `spare_none` leaves alone the concepts that are 0 or blank throughout, which may be None.
    """
    if not names:
        return shown
    spared = np.full(len(shown[0].codes), spare_none)
    for column in shown:
        if len(column.cells) > 1:
            spared &= ((column.numbers == 0) | column.missing)[column.codes]
    return tuple(
        column.with_text(ABSENT, (column.numbers == 0)[column.codes] & ~spared)
        if column.name in names
        else column
        for column in shown
    )


def guess_absent(
    rows: Rows,
    shown: tuple[Column, ...],
    kinds: dict[str, Kind],
    declared: set[str],
    labels: Labels,
    is_none: np.ndarray,
    options: ReadOptions,
    notes: Notes,
) -> tuple[set[str], Labels]:
    """The attributes in which 0 means not shown, and the labels, renumbered where the data count from 0.

    `declared` are the attributes in which the user made every value a level.
    """
    open_columns = [
        column
        for column in shown
        if column.name not in declared
        and not column.ordered
        and (column.numbers == 0).any()
        and is_measure(column)
        and "0" not in labels.get(column.name, {})
        and (column.name in labels or (kinds[column.name] == "levels" and are_codes(column)))
    ]
    zeros = {column.name: (column.numbers == 0)[column.codes] & ~is_none for column in open_columns}
    evenly_spread = _as_many_in_every_concept(list(zeros.values()), is_none)
    absent, labels = set(), dict(labels)
    for column in open_columns:
        name = column.name
        # Sawtooth's .cho and .chs, the files with lines for rows, define 0 as not shown.
        found = (
            _Zeros(True)
            if evenly_spread or rows.unit == "line"
            else _evidence(rows, column, shown, zeros, is_none)
        )
        if name in labels and not found.are_absent:
            found = _Zeros(True)
            if counts_from_zero(column, labels[name]):
                found = _Zeros(False, "its labels are one for each value only if 0 is the first level")
        if options.first_rules and not found.are_absent:
            found = _Zeros(True, "the study file keeps its first reading, though 0 looks like a level")
        if found.are_absent:
            absent.add(name)
        elif name in labels:
            labels[name] = {str(code): label for code, label in enumerate(labels[name].values())}
        if found.doubt:
            level = "number its labels from 0" if name in labels else f"give {spell('part_worth', name)}"
            notes.warn(
                f"0 in {name} was taken for {'not shown' if found.are_absent else 'a level'}: {found.doubt}. "
                f"If it is a level, {level}. If it means not shown, give {spell('absent', name)}."
            )
    return absent, labels


def _evidence(
    rows: Rows, column: Column, shown: tuple[Column, ...], zeros: dict[str, np.ndarray], is_none: np.ndarray
) -> _Zeros:
    """What the places of the zeros show. A level comes and goes as the other levels do."""
    is_zero, real = zeros[column.name], ~is_none
    if column.absent.any():
        return _Zeros(False)
    in_task, sizes = rows.total(is_zero), rows.total(real)
    touched = (in_task > 0) & (sizes > 1)
    whole = touched & (in_task == sizes)
    if touched.any() and whole.sum() >= _NEARLY_ALL * touched.sum():
        if column.take(np.flatnonzero(real)).is_constant_within(rows.row_task[real]):
            return _Zeros(False, "it comes for whole tasks at once, but so does every other value")
        return _Zeros(True)
    others = [other for other in shown if other is not column]
    if any(_follow(is_zero, other.codes, real) for other in others):
        return _Zeros(True)
    if rows.concept and _follow(is_zero, rows.position, real):
        return _Zeros(True, "it fills the same concept of every task, and no other")
    share = is_zero.sum() / real.sum()
    by_chance = np.sum(share ** sizes[sizes > 1])
    if whole.sum() > 2 * by_chance + 4 * np.sqrt(by_chance) + 2 and 2 * whole.sum() > touched.sum():
        return _Zeros(False, "it often comes for whole tasks at once, but not always")
    if share < 0.2 / len(column.cells):
        return _Zeros(False, "it is much rarer than the other values")
    return _Zeros(False)


def _follow(is_zero: np.ndarray, groups: np.ndarray, real: np.ndarray) -> bool:
    """Whether each of a few groups of rows is all zeros or has none, as when a car has no waiting time.

    The arguments have the shape (rows,). Only the rows where `real` is true count.
    """
    for rows in (slice(_GLANCE), slice(None)):
        sizes, zeros = np.bincount(groups[rows], real[rows]), np.bincount(groups[rows], is_zero[rows])
        if ((zeros > 0) & (zeros < sizes)).any():
            return False
    return bool(3 * np.count_nonzero(sizes) <= real.sum())


def _as_many_in_every_concept(zeros: list[np.ndarray], is_none: np.ndarray) -> bool:
    """Whether all concepts leave out the same number of attributes, as partial profiles do."""
    return len(zeros) > 1 and np.ptp(np.sum(zeros, axis=0)[~is_none]) == 0


def counts_from_zero(column: Column, named: dict[str, str]) -> bool:
    """Whether the labels are numbered from 1 to n, and the cells from 0 to one below n."""
    counts_from_one = list(named) == [str(code + 1) for code in range(len(named))]
    return counts_from_one and column.is_numeric and np.nanmax(column.numbers) == len(named) - 1
