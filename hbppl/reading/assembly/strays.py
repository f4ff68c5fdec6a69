"""Columns that were left over as attributes, but that describe the task or give the answer away."""

import re
from dataclasses import replace

import numpy as np

from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import find
from hbppl.study.study import NOT_USED, Study

_TIMING = re.compile(
    r"(task|page|time)?(in)?(seconds|secs?|sekunden|secondes|segundos)|rt|rtms|.*timestamp|.*elapsed.*|latency"
    r"|(response|reaction|answer|task|page)time(s|ms|sec|seconds)?|time(spent|taken)|pagesubmit"
)
_MOST_CONTEXTS = 20
"""A column with one value per task, and more values than these, is a measurement and not a condition."""
_LEAST_EXPECTED = 12
"""That concepts are never chosen is evidence once chance would have had them chosen so often."""


def without_task_columns(rows: Rows, options: ReadOptions, notes: Notes) -> Rows:
    """The sorted rows without columns that have one value per task, which would hide a None concept."""
    if options.first_rules or rows.design or rows.model == "linear" or rows.sizes.max() == 1:
        return rows
    has_none = rows.would_buy is not None or (rows.is_none is not None and rows.is_none.any())
    dropped = []
    for column in _unnamed(rows, options):
        if len(column.cells) == 1 or not column.is_constant_within(rows.row_task):
            continue
        is_lone_concept = rows.is_none is not None and rows.sizes.max() == 2
        could_bear_on_none = has_none and (len(column.cells) <= _MOST_CONTEXTS or is_lone_concept)
        if _is_timing(column.name) or not could_bear_on_none:
            dropped.append(column)
    if len(dropped) == len(rows.shown):
        return rows
    for column in dropped:
        if _is_timing(column.name):
            notes.append(f"{column.name} times each task, and was left out.")
        else:
            notes.warn(
                f"{column.name} never differs within a task of {rows.source}, so it cannot explain which "
                "concept was chosen, and it was left out. To use it in an interaction, or to explain None, "
                f"list it in {spell('attributes')}."
            )
    return _without(rows, dropped)


def warn_of_task_attributes(study: Study, rows: Rows, options: ReadOptions, notes: Notes) -> None:
    """Warn of attributes that can only explain None, and of a timing among the predictors of ratings."""
    if rows.design:
        return
    unnamed = {column.name for column in _unnamed(rows, options)}
    real = np.flatnonzero(~study.is_none)
    has_rivals = len(real) > study.num_tasks
    for attribute, values in zip(study.attributes, study.values.T, strict=True):
        if attribute.name not in unnamed:
            continue
        if _is_timing(attribute.name) and (study.model == "linear" or not has_rivals):
            fault = "looks like the time that an answer took"
        elif study.has_none and has_rivals and _is_constant(values, real, study.row_task):
            fault = "never differs among the concepts of a task, so it can only explain None"
        else:
            continue
        names = [other.name for other in study.attributes]
        others = [name for name in names if name != attribute.name]
        notes.warn(
            f"{attribute.name} {fault}, yet it was taken for an attribute of {rows.source}. "
            f"Leave it out with {spell('attributes', others)}, "
            f"or confirm it with {spell('attributes', names)}."
        )


def without_giveaways(rows: Rows, options: ReadOptions, notes: Notes) -> Rows:
    """The rows without copies of the answer, and a warning of any column that rules concepts out."""
    chosen = rows.response > 0
    if rows.design or rows.model == "linear" or rows.sizes.max() == 1:
        return rows
    chance = (rows.total(chosen) / rows.sizes)[rows.row_task]
    copies: list[Column] = []
    for column in _unnamed(rows, options):
        if len(column.cells) != 2 or column.name == rows.alternative:
            continue
        never = np.bincount(column.codes[chosen], minlength=2) == 0
        if not never.any() or chance[never[column.codes]].sum() < _LEAST_EXPECTED:
            continue
        ruled_out = never[column.codes]
        is_copy = np.array_equal(ruled_out, ~chosen) or np.array_equal(ruled_out, rows.response < 0)
        if is_copy and not options.first_rules and len(rows.shown) > len(copies) + 1:
            copies.append(column)
            notes.warn(f"{column.name} repeats the answers in {rows.source}, so it was left out.")
        else:
            notes.warn(_never_chosen(rows, column, int(np.argmax(never))))
    return _without(rows, copies)


def _never_chosen(rows: Rows, column: Column, cell: int) -> str:
    said = (
        f"No concept whose {column.name} is {column.texts[cell] or 'blank'} was ever chosen "
        f"in {rows.source}, yet the column was taken for an attribute."
    )
    if column.truths[cell] == 0:
        said += f" If those concepts were not on offer, give {spell('available', column.name)}."
    elif np.mean(rows.total(column.codes == cell) == 1) > 0.9:
        said += f" If it marks the worst concept, give {spell('answers', 'best-worst')}."
    else:
        said += f" If they were not on offer, write 0 on them and 1 elsewhere, and give {spell('available')}."
    return f"{said} Otherwise list the attributes, with or without it, in {spell('attributes')}."


def _unnamed(rows: Rows, options: ReadOptions) -> list[Column]:
    """The attributes that no option names."""
    if options.attributes:
        return []
    names = (*options.part_worth, *options.named_amounts, *options.raw, *options.absent)
    named = [find(rows.shown, name) for name in names]
    return [column for column in rows.shown if column not in named]


def _without(rows: Rows, columns: list[Column]) -> Rows:
    if not columns:
        return rows
    shown = tuple(column for column in rows.shown if column not in columns)
    return replace(rows, shown=shown, taken=(*rows.taken, *((column.name, NOT_USED) for column in columns)))


def _is_timing(name: str) -> bool:
    return bool(_TIMING.fullmatch(key(name)))


def _is_constant(values: np.ndarray, real: np.ndarray, row_task: np.ndarray) -> bool:
    """Whether `values`, (rows,), are the same on the `real` rows of each task."""
    for rows in (real[:1000], real):
        differs = np.diff(np.nan_to_num(values[rows], nan=-1e300)) != 0
        if (differs & (np.diff(row_task[rows]) == 0)).any():
            return False
    return True
