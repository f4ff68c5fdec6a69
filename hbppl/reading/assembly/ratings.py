"""Outcomes of a linear model: ratings, pairs and ranks, with their direction and recode."""

from dataclasses import replace

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.missing import missing_advice, warn_of_codes_among_ratings
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows, changes
from hbppl.study.names import counted


def read_ratings(rows: Rows, options: ReadOptions, notes: Notes) -> Rows:
    """Rows with an outcome. Of a pair, the first row's response is NaN."""
    if are_pairs(rows) or options.answers == "pairs":
        outcome = _pair_outcomes(rows)
        notes.append("Tasks are paired comparisons, and a high outcome favours the second concept.")
    else:
        if rows.concept is None and rows.sizes.max() > 1 and np.mean(rows.sizes > 1) < 0.5:
            raise HbpplError(
                f"{rows.place(rows.starts[np.argmax(rows.sizes)] + 1)} is a second row for that task. "
                f"Delete one, or check {spell('id')} and {spell('task')}."
            )
        outcome = rows.response
    blank = np.isnan(outcome)
    width = len(rows.response) // len(outcome)  # Rows per outcome: 2 for pairs, else 1.
    if blank.any():
        first = rows.place(np.argmax(blank) * width)
        notes.append(f"Skipped {counted(blank.sum(), 'missing answer')}, the first in {first}.")
        rows = rows.take(np.flatnonzero(np.repeat(~blank, width)))
    response = np.full(len(rows.response), np.nan)
    answered = slice(width - 1, None, width)
    response[answered] = outcome[~blank]
    return replace(rows, response=_recoded(rows, response, options, notes))


def are_pairs(rows: Rows) -> bool:
    """Whether every task has two rows and at most one answer."""
    return bool((rows.sizes == 2).all() and (rows.total(np.isnan(rows.response)) >= 1).all())


def _pair_outcomes(rows: Rows) -> np.ndarray:
    """(tasks,): the one answer of each pair, from whichever of its rows has it."""
    if rows.concept is None or (rows.sizes != 2).any():
        raise HbpplError(
            f"Paired comparisons need two rows per task, numbered by {spell('concept')}: see "
            f"{rows.task_place(rows.sizes != 2)}."
        )
    left, right = rows.response[::2], rows.response[1::2]
    differ = np.abs(left - right) > 0
    if differ.any() and np.nan_to_num(left).any():
        raise HbpplError(
            f"{rows.place(2 * np.argmax(differ))}: the pair has two answers. Keep the one on its second row."
        )
    return np.where(np.isnan(right), left, right)


def _recoded(rows: Rows, response: np.ndarray, options: ReadOptions, notes: Notes) -> np.ndarray:
    low, high = options.scale or (np.nanmin(response), np.nanmax(response))
    outside = (response < low) | (response > high)
    if outside.any():
        row = np.argmax(outside)
        raise HbpplError(
            f"{rows.place(row)}: the answer {response[row]:g} is off the scale {low:g} to {high:g}. "
            f"Fix it, blank it, or change {spell('scale')}. {missing_advice(response[row])}"
        )
    if not options.scale:
        warn_of_codes_among_ratings(rows, response, notes)
    if low == high:
        raise HbpplError(f"Every answer in {rows.source} is {low:g}. Check {spell('response')}.")
    recode = options.recode or "none"
    if _low_is_best(rows, response, options, notes):
        response = low + high - response
        notes.append(f"Low answers are best, so the scale {low:g} to {high:g} was reversed.")
    if recode != "none":
        seen = "" if options.scale else f", the range of the answers; give {spell('scale')} if it was wider"
        notes.append(f"Answers have the {recode} recode on the scale {low:g} to {high:g}{seen}.")
    if recode == "logit":
        return np.asarray(np.log((response - low + 1) / (high - response + 1)))
    return response - (low + high) / 2 if recode == "zero-centred" else response


def _low_is_best(rows: Rows, response: np.ndarray, options: ReadOptions, notes: Notes) -> bool:
    if options.best:
        return options.best == "low"
    if options.answers:
        return options.answers in ("ranks", "card-sort")
    if not _are_ranks(rows, response):
        return False
    notes.warn(
        f"The answers in {rows.source} were taken for ranks, with 1 the best. "
        f"Confirm that with {spell('answers', 'ranks')}; give {spell('best', 'high')} if the highest is "
        f"best, or {spell('answers', 'card-sort')} if they are card numbers."
    )
    return True


def _are_ranks(rows: Rows, response: np.ndarray) -> bool:
    """Whether most respondents, or most tasks, use each number from 1 up at most once and leave few out."""
    given = ~np.isnan(response)
    answers = response[given]
    if answers.min() != 1 or (answers != np.round(answers)).any():
        return False
    row_respondent = np.cumsum(changes(rows.respondent.codes)) - 1
    for groups in (row_respondent[given], rows.row_task[given]):
        sizes = np.bincount(groups)
        if np.median(sizes) < 3 or np.quantile(answers, 0.95) > sizes.max():
            continue
        order = np.lexsort((answers, groups))
        tied = np.bincount(groups, ~changes(groups[order], answers[order])) > 0
        if tied.mean() < 0.25:
            return True
    return False
