"""Answers in sorted rows: which model they call for, and whether every task has a proper one."""

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.base import flag
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly.ratings import are_pairs, read_ratings
from hbppl.reading.tables import limits
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows, changes
from hbppl.study.names import counted

RATED = ("ratings", "pairs", "ranks", "card-sort")


def implied_model(options: ReadOptions) -> str | None:
    """The model that the options name or leave no doubt about."""
    about_ratings = [name for name in ("scale", "best", "recode") if getattr(options, name)]
    about_ratings += ["answers"] * (options.answers in RATED)
    if about_ratings and options.model not in (None, "linear"):
        raise HbpplError(
            f"That {flag(about_ratings[0])} is for ratings, not --model {options.model}. Drop one."
        )
    if about_ratings:
        return "linear"
    return options.model or ("maxdiff" if options.anchors is not None or options.answers == "items" else None)


def read_answers(rows: Rows, options: ReadOptions, notes: Notes) -> Rows:
    """The rows of answered tasks, with their model and their response as `Study` defines it."""
    _refuse_repeats(rows)
    if np.isnan(rows.response).all():
        raise HbpplError(f"{rows.source} holds no answers. Check --response, or export the data again.")
    model = rows.model or implied_model(options)
    if model in (None, "choice") and rows.design is None and (chosen := _chosen_positions(rows)) is not None:
        notes.append("The answer is the chosen concept's number, as in ChoiceModelR's layout.")
        rows, model = from_positions(rows, chosen, notes), "choice"
    if model is None:
        model = _guess_model(rows)
        notes.append(f"The answers call for the {model} model.")
    rows = rows.but(model=model)
    if model == "linear":
        return read_ratings(rows, options, notes)
    if rows.task is None:
        raise HbpplError(f"{rows.source} has no column of tasks. Name it with --task.")
    rows = _answered(rows, notes)
    _refuse_sizes(rows)
    return _allocations(rows, notes) if model == "allocation" else _choices(rows, notes)


def from_positions(rows: Rows, chosen: np.ndarray, notes: Notes, none: bool | None = None) -> Rows:
    """Mark each task's chosen position. One past the last is None, which `none` says is or is not offered."""
    beyond = chosen == rows.sizes + 1
    if none is None:
        none = bool(beyond.any()) and rows.is_none is None and rows.would_buy is None
        if none:
            said = f"An answer one past the last concept is None, chosen in {counted(beyond.sum(), 'task')}."
            (notes.warn if beyond.mean() < 0.01 else notes.append)(said)
    wrong = ~np.isnan(chosen) & ((chosen < 1) | (chosen > rows.sizes + none) | (chosen != np.round(chosen)))
    if wrong.any():
        task = np.argmax(wrong)
        raise HbpplError(
            f"{rows.place(rows.starts[task])}: the answer is {chosen[task]:g}, but the task has "
            f"{counted(rows.sizes[task], 'concept')}. Mend it, or check the design and --answers."
        )
    rows = rows.with_none() if none else rows
    answer = chosen[rows.row_task]
    return rows.but(response=np.where(np.isnan(answer), np.nan, rows.position == answer))


def _chosen_positions(rows: Rows) -> np.ndarray | None:
    """Where a task's first row, or every row of it, holds the number of the chosen concept."""
    if rows.task is None or rows.sizes.min() < 2 or not 1 < np.nanmax(rows.response) <= rows.sizes.max() + 1:
        return None
    response = np.nan_to_num(rows.response)
    first = response[rows.starts]
    only_first = (rows.total(np.abs(response)) == first).all()
    if not only_first and not (response == first[rows.row_task]).all():
        return None
    if rows.concept is None:
        raise HbpplError(
            f"The answers in {rows.source} are concept numbers. Name their column with --concept."
        )
    numbers = rows.concept.numbers[rows.concept.codes]
    blank = rows.total(~np.isnan(rows.response)) == 0
    named = rows.total(rows.position * (numbers == first[rows.row_task]))
    if numbers.min() > 0:
        named = np.where(first == numbers.max() + 1, rows.sizes + 1, named)
    # A concept's own number is not its position where they start at 0, or where a task lacks a concept.
    chosen = named if ((named > 0) | (first == 0)).all() else first
    return np.where(blank | (chosen == 0), np.nan, chosen)


def _guess_model(rows: Rows) -> str:
    response = rows.response
    marks = np.isin(response[~np.isnan(response)], (-1, 0, 1)).all()
    if rows.sizes.max() == 1:
        if marks and np.nanmin(response) == 0 and rows.would_buy is None:
            raise HbpplError(
                f"The answers in {rows.source} look like choices, but no task has two rows. Name the columns "
                "of respondents and tasks with --id and --task, or give --model linear."
            )
        return "linear" if rows.would_buy is None else "choice"
    filled = np.nan_to_num(response)
    answered = rows.total(filled != 0) > 0
    chosen = (rows.total(filled == 1) == 1) & (rows.total(filled.clip(0)) == 1)
    if marks or chosen.sum() > 0.9 * answered.sum():
        with_worst = np.count_nonzero(rows.total(filled == -1)) > answered.sum() / 2
        return "maxdiff" if with_worst and len(rows.shown) == 1 else "choice"
    if are_pairs(rows):
        return "linear"
    totals = rows.total(filled)[answered]
    constant_sum = np.mean(np.isclose(totals, np.median(totals), rtol=0.02)) > 0.9
    ranks = (rows.total(filled) == rows.sizes * (rows.sizes + 1) / 2).all() and filled.min() == 1
    if not ranks and np.mean(filled < 0) < 0.01 and (constant_sum or np.mean(response == 0) > 0.5):
        return "allocation"
    raise HbpplError(
        f"The answers in {rows.source} run from {np.nanmin(response):g} to {np.nanmax(response):g}, "
        "and could "
        "be of several kinds. Give --model allocation for chips, or --model linear for ratings. "
        "Choices are 1 on the chosen concept and 0 on the others."
    )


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
            "or check that --id, --task and --concept name the right columns."
        )


def _refuse_sizes(rows: Rows) -> None:
    largest = rows.place(rows.starts[np.argmax(rows.sizes)])
    limits.refuse_above(limits.CONCEPTS, rows.sizes.max(), "concepts", largest, "Check --id and --task.")
    if rows.sizes.min() < 2 and rows.would_buy is None:
        raise HbpplError(
            f"{rows.place(rows.starts[np.argmin(rows.sizes)])} is the only concept of its task. "
            "Add the others, or check that --id and --task name the right columns."
        )


def _answered(rows: Rows, notes: Notes) -> Rows:
    """Drop tasks that are blank throughout. A blank is 0 only in a file that writes no zeros."""
    blank = np.isnan(rows.response)
    if not blank.any():
        return rows
    blanks = rows.total(blank)
    partly = blank & (blanks < rows.sizes)[rows.row_task]
    if partly.any() and (rows.response == 0).any():
        raise HbpplError(
            f"{rows.place(np.argmax(partly))}: the answer is blank. Fill it in, or blank the whole task."
        )
    return _drop(
        rows.but(response=np.nan_to_num(rows.response)), blanks == rows.sizes, "unanswered task", notes
    )


def _drop(rows: Rows, tasks: np.ndarray, what: str, notes: Notes) -> Rows:
    if tasks.any():
        first = rows.place(rows.starts[np.argmax(tasks)])
        notes.append(f"Dropped {counted(tasks.sum(), what)} of {len(tasks):,}, the first in {first}.")
    return rows.keep_tasks(~tasks)


def _allocations(rows: Rows, notes: Notes) -> Rows:
    if (rows.response < 0).any():
        row = np.argmax(rows.response < 0)
        raise HbpplError(
            f"{rows.place(row)}: the allocation is negative, {rows.response[row]:g}. "
            "Chips are 0 or more: mend it, or blank the whole task."
        )
    return _drop(rows, rows.total(rows.response) == 0, "all-zero task", notes)


def _choices(rows: Rows, notes: Notes) -> Rows:
    def refuse(tasks: np.ndarray, fault: str) -> None:
        if tasks.any():
            others = f" {counted(tasks.sum(), 'task')} have this fault." if tasks.sum() > 1 else ""
            raise HbpplError(f"{rows.place(rows.starts[np.argmax(tasks)])}: {fault}{others}")

    best, worst = rows.response == 1, rows.response == -1
    wrong = ~(best | worst) & (rows.response != 0)
    if wrong.any():
        row = np.argmax(wrong)
        raise HbpplError(
            f"{rows.place(row)}: the answer is {rows.response[row]:g}. Write 1 on the chosen concept, -1 on "
            "the worst and 0 on the others, or give --model allocation or --model linear."
        )
    bests, worsts = rows.total(best), rows.total(worst)
    refuse(
        bests > 1, "the task has more than one chosen concept. Keep one, or check --id, --task and --model."
    )
    refuse(worsts > 1, "the task has more than one worst concept. Keep one.")
    mend = "If None was chosen there, add it to every task as a concept of zeros."
    if np.mean(bests == 0) > 0.5:
        refuse(bests == 0, f"the task has no chosen concept. Check --task and --response. {mend}")
    if (bests == 0).any():
        first = rows.place(rows.starts[np.argmin(bests)])
        count = counted(np.count_nonzero(bests == 0), "task")
        notes.warn(f"Dropped {count} with no chosen concept, the first in {first}. {mend}")
    if 0 < worsts.mean() < 0.1:
        first = rows.place(np.argmax(worst))
        notes.warn(f"Few tasks mark a worst concept with -1, as {first} does. If it is a slip, write 0.")
    elif worsts.any():
        notes.append("The answers are best and worst.")
    return rows.keep_tasks(bests > 0)
