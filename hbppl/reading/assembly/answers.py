"""Answers in sorted rows: which model they call for, and whether every task has a proper one."""

from dataclasses import replace
from typing import cast

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.availability import on_offer
from hbppl.reading.assembly.guess_model import guess_model, with_unit_marks
from hbppl.reading.assembly.marks import with_marks
from hbppl.reading.assembly.missing import missing_advice, warn_of_codes_among_chips
from hbppl.reading.assembly.positions import from_positions as from_positions
from hbppl.reading.assembly.ratings import read_ratings
from hbppl.reading.assembly.strays import without_giveaways, without_task_columns
from hbppl.reading.tables import limits
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows, changes
from hbppl.study.names import counted
from hbppl.study.study import Model

RATED = ("ratings", "pairs", "ranks", "card-sort")
"""The values of the option `answers` that call for a linear model."""


def named_model(options: ReadOptions) -> Model | None:
    """The option `model`, which parsing has limited to the known models."""
    return cast(Model | None, options.model)


def implied_model(options: ReadOptions) -> Model | None:
    """The model that the options name, or that one of them needs."""
    model = named_model(options)
    about_ratings = [name for name in ("scale", "best", "recode") if getattr(options, name)]
    if options.answers in RATED:
        about_ratings.append("answers")
    if about_ratings:
        if model not in (None, "linear"):
            raise HbpplError(
                f"That {spell(about_ratings[0])} is for ratings, not {spell('model', model)}. Drop one."
            )
        return "linear"
    if model is None and (options.anchors is not None or options.answers == "items"):
        return "maxdiff"
    return model


def read_answers(rows: Rows, options: ReadOptions, notes: Notes) -> Rows:
    """The rows of answered tasks, with their model and their response as `Study` defines it."""
    _refuse_repeats(rows)
    rows = with_marks(replace(rows, model=rows.model or implied_model(options)), options, notes)
    if np.isnan(rows.response).all():
        raise rows.no_answers()
    rows = on_offer(rows, notes)
    rows = without_task_columns(rows, options, notes)
    rows = with_unit_marks(rows, options, notes)
    rows = without_giveaways(rows, options, notes)
    model = rows.model
    if model is None:
        model = guess_model(rows, options, notes)
        notes.append(f"The answers call for the {model} model.")
    rows = replace(rows, model=model)
    if model == "linear":
        return read_ratings(rows, options, notes)
    if rows.task is None:
        raise HbpplError(f"{rows.source} has no column of tasks. Name it with {spell('task')}.")
    rows = _answered(rows, options, notes)
    refuse_task_sizes(rows)
    return _allocations(rows, notes) if model == "allocation" else _choices(rows, notes)


def _refuse_repeats(rows: Rows) -> None:
    if rows.task is None or rows.design:
        return
    if rows.concept:
        repeated = ~changes(rows.row_task, rows.concept.codes)
    else:
        # Two concepts of a task may be alike by chance, but then the task is no larger than the others.
        larger = rows.sizes > np.bincount(rows.sizes).argmax()
        repeated = ~changes(rows.row_task, np.nan_to_num(rows.response), *(c.codes for c in rows.shown))
        repeated &= larger[rows.row_task] & (larger.mean() < 0.1)
    if repeated.any():
        row = np.argmax(repeated)
        raise HbpplError(
            f"{rows.place(row)} repeats the concept in {rows.unit} {rows.row_numbers[row - 1]}. Delete one, "
            f"or check that {spell('id')}, {spell('task')} and {spell('concept')} name the right columns."
        )


def refuse_task_sizes(rows: Rows) -> None:
    """Refuse a choice task with one concept, or with more than the limit."""
    keys = f"{spell('id')} and {spell('task')}"
    largest = rows.sizes.max()
    place = rows.task_place(rows.sizes == largest)
    limits.refuse_above(limits.CONCEPTS, largest, "concepts", place, f"Check {keys}.")
    if rows.sizes.min() < 2 and rows.would_buy is None:
        raise HbpplError(
            f"{rows.task_place(rows.sizes < 2)} is the only concept of its task. "
            f"Add the others, or check that {keys} name the right columns."
        )


def _answered(rows: Rows, options: ReadOptions, notes: Notes) -> Rows:
    """Drop tasks that are blank throughout. A blank is 0 only in a file that writes no zeros."""
    blank = np.isnan(rows.response)
    if not blank.any():
        return rows
    blanks = rows.total(blank)
    partly = blank & (blanks < rows.sizes)[rows.row_task]
    unanswered = blanks == rows.sizes
    if partly.any() and (rows.response == 0).any():
        if not options.missing:
            raise HbpplError(
                f"{rows.place(np.argmax(partly))}: the answer is blank. Fill it in, or blank the whole task."
            )
        unanswered = blanks > 0  # A code on one row may stand for the whole task.
    rows = replace(rows, response=np.nan_to_num(rows.response))
    return _drop(rows, unanswered, "unanswered task", notes)


def _drop(rows: Rows, tasks: np.ndarray, what: str, notes: Notes) -> Rows:
    if tasks.any():
        first = rows.task_place(tasks)
        notes.append(f"Dropped {counted(tasks.sum(), what)} of {len(tasks):,}, the first in {first}.")
    return rows.keep_tasks(~tasks)


def _allocations(rows: Rows, notes: Notes) -> Rows:
    if (rows.response < 0).any():
        row = np.argmax(rows.response < 0)
        raise HbpplError(
            f"{rows.place(row)}: the allocation is negative, {rows.response[row]:g}. "
            f"Chips are 0 or more: fix it, or blank the whole task. {missing_advice(rows.response[row])}"
        )
    warn_of_codes_among_chips(rows, notes)
    return _drop(rows, rows.total(rows.response) == 0, "all-zero task", notes)


def _choices(rows: Rows, notes: Notes) -> Rows:
    def refuse(tasks: np.ndarray, fault: str) -> None:
        if tasks.any():
            others = f" {counted(tasks.sum(), 'task')} have this fault." if tasks.sum() > 1 else ""
            raise HbpplError(f"{rows.task_place(tasks)}: {fault}{others}")

    best, worst = rows.response == 1, rows.response == -1
    wrong = ~(best | worst) & (rows.response != 0)
    if wrong.any():
        row = np.argmax(wrong)
        raise HbpplError(
            f"{rows.place(row)}: the answer is {rows.response[row]:g}. Write 1 on the chosen concept, -1 on "
            f"the worst and 0 on the others, or give {spell('model', 'allocation')} "
            f"or {spell('model', 'linear')}. {missing_advice(rows.response[row])}"
        )
    bests, worsts = rows.total(best), rows.total(worst)
    to_check = f"{spell('id')}, {spell('task')}, {spell('response')} and {spell('model')}"
    refuse(bests > 1, f"the task has more than one chosen concept. Keep one, or check {to_check}.")
    refuse(worsts > 1, f"the task has more than one worst concept. Keep one. {missing_advice(-1)}")
    fix = "If None was chosen there, add it to every task as a concept of zeros."
    if np.mean(bests == 0) > 0.5:
        to_check = f"{spell('task')} and {spell('response')}"
        refuse(bests == 0, f"the task has no chosen concept. Check {to_check}. {fix}")
    if (bests == 0).any():
        first = rows.task_place(bests == 0)
        count = counted(np.count_nonzero(bests == 0), "task")
        notes.warn(f"Dropped {count} with no chosen concept, the first in {first}. {fix}")
    if 0 < worsts.mean() < 0.1:
        first = rows.place(np.argmax(worst))
        notes.warn(f"Few tasks mark a worst concept with -1, as {first} does. If it is a mistake, write 0.")
    elif worsts.any():
        notes.append("The answers are best and worst.")
    return rows.keep_tasks(bests > 0)
