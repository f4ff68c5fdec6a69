"""Answers that give the chosen concept's position in its task."""

from dataclasses import replace

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.first_rules import refuse_or_warn
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.study.names import counted

_ENOUGH_CHOICES = 10
"""Per concept. Among so many, a place is not passed over by chance."""
_RARE = 0.02
_FEWEST_ZEROS = 5


def from_positions(rows: Rows, chosen: np.ndarray, notes: Notes, none: bool | None = None) -> Rows:
    """The rows with 1 on the chosen concepts. `chosen`, (tasks,), counts from 1 and is NaN if unanswered.

    One past the last concept is None. `none` says whether None was offered; by default it was if chosen.
    """
    beyond = chosen == rows.sizes + 1
    if none is None:
        none = bool(beyond.any()) and rows.is_none is None and rows.would_buy is None
        if none:
            said = f"An answer one past the last concept is None, chosen in {counted(beyond.sum(), 'task')}."
            if beyond.mean() < 0.01:
                notes.warn(said)
            else:
                notes.append(said)
    if none and beyond.any():
        _warn_of_skipped_number(rows, chosen, notes)
    highest = rows.sizes + 1 if none else rows.sizes
    wrong = ~np.isnan(chosen) & ((chosen < 1) | (chosen > highest) | (chosen != np.round(chosen)))
    if wrong.any():
        task = np.argmax(wrong)
        raise HbpplError(
            f"{rows.place(rows.starts[task])}: the answer is {chosen[task]:g}, but the task has "
            f"{counted(rows.sizes[task], 'concept')}. Fix it, or check the design and {spell('answers')}."
        )
    if none:
        rows = rows.with_none()
    answer = chosen[rows.row_task]
    return replace(rows, response=np.where(np.isnan(answer), np.nan, rows.position == answer))


def _warn_of_skipped_number(rows: Rows, chosen: np.ndarray, notes: Notes) -> None:
    """Warn if None is chosen but one of the concepts never is, as when a survey codes them 1, 2, 4."""
    size = rows.sizes.min()
    unchosen = np.setdiff1d(np.arange(size) + 1, chosen)
    if len(unchosen) and np.count_nonzero(chosen <= rows.sizes) >= _ENOUGH_CHOICES * size:
        notes.warn(
            f"No answer in {rows.source} is {unchosen[0]}, yet {size + 1} was taken for None. "
            f"If the survey gave the concepts other codes, write the answers as 1 to {size}."
        )


def _warn_of_zeros(rows: Rows, is_zero: np.ndarray, notes: Notes) -> None:
    """`is_zero`, (tasks,), is true where the answer is 0 and no concept has that number."""
    if is_zero.sum() >= _FEWEST_ZEROS and is_zero.mean() > _RARE:
        notes.warn(
            f"The answer 0 was taken for no answer, in {counted(is_zero.sum(), 'task')} of {rows.source}. "
            f"Give {spell('missing', '0')} to confirm it. If 0 is None, write {rows.sizes.max() + 1} for it. "
            "If it is the first concept, add 1 to every answer."
        )


def chosen_positions(rows: Rows, options: ReadOptions, notes: Notes) -> np.ndarray | None:
    """(tasks,): the chosen positions, if each task's first row, or every row, holds a concept's number."""
    if rows.task is None or rows.sizes.min() < 2 or not 1 < np.nanmax(rows.response) <= rows.sizes.max() + 1:
        return None
    response = np.nan_to_num(rows.response)
    first = response[rows.starts]
    only_first = (rows.total(np.abs(response)) == first).all()
    if not only_first and not (response == first[rows.row_task]).all():
        return None
    if rows.concept is None:
        raise HbpplError(
            f"The answers in {rows.source} are concept numbers. Name their column with {spell('concept')}."
        )
    numbers = rows.concept.numbers[rows.concept.codes]
    blank = rows.total(~np.isnan(rows.response)) == 0
    named = rows.total(rows.position * (numbers == first[rows.row_task]))
    if numbers.min() > 0:
        named = np.where(first == numbers.max() + 1, rows.sizes + 1, named)
    # A concept's own number is not its position where they start at 0, or where a task lacks a concept.
    is_stray = (named == 0) & (first != 0)
    if is_stray.any() and is_stray.mean() < 0.1 and ((named != first) & ~is_stray).any():
        refuse_or_warn(
            f"{rows.task_place(is_stray)}: the answer is {first[np.argmax(is_stray)]:g}, but the task has no "
            f"such {rows.concept.name}. Fix it.",
            options,
            notes,
        )
    chosen = first if is_stray.any() else named
    _warn_of_zeros(rows, ~blank & (chosen == 0), notes)
    return np.where(blank | (chosen == 0), np.nan, chosen)
