"""Outcomes of a linear model: ratings, pairs and ranks, with their direction and recode."""

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.reading import ReadOptions
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows, changes
from hbppl.study.names import counted


def read_ratings(rows: Rows, options: ReadOptions, notes: Notes) -> Rows:
    """Rows with an outcome. Of a pair, the first row's response is NaN."""
    if are_pairs(rows) or options.answers == "pairs":
        rows, outcome = _pairs(rows)
        notes.append("Tasks are paired comparisons, and a high outcome favours the second concept.")
    else:
        if rows.concept is None and rows.sizes.max() > 1 and np.mean(rows.sizes > 1) < 0.5:
            raise HbpplError(
                f"{rows.place(rows.starts[np.argmax(rows.sizes)] + 1)} is a second row for that task. "
                "Delete one, or check --id and --task."
            )
        outcome = rows.response
    blank, width = np.isnan(outcome), len(rows.response) // len(outcome)
    if blank.any():
        first = rows.place(np.argmax(blank) * width)
        notes.append(f"Skipped {counted(blank.sum(), 'missing answer')}, the first in {first}.")
        rows = rows.take(np.flatnonzero(np.repeat(~blank, width)))
    response = np.full(len(rows.response), np.nan)
    answered = slice(width - 1, None, width)
    response[answered] = outcome[~blank]
    return rows.but(response=_recoded(rows, response, options, notes))


def are_pairs(rows: Rows) -> bool:
    """Whether every task has two rows and at most one answer."""
    return bool((rows.sizes == 2).all() and (rows.total(np.isnan(rows.response)) >= 1).all())


def _pairs(rows: Rows) -> tuple[Rows, np.ndarray]:
    if rows.concept is None or (rows.sizes != 2).any():
        raise HbpplError(
            f"Paired comparisons need two rows a task, numbered by --concept: see "
            f"{rows.place(rows.starts[np.argmax(rows.sizes != 2)])}."
        )
    left, right = rows.response[::2], rows.response[1::2]
    differ = np.abs(left - right) > 0
    if differ.any() and np.nan_to_num(left).any():
        raise HbpplError(
            f"{rows.place(2 * np.argmax(differ))}: the pair has two answers. Keep the one on its second row."
        )
    return rows, np.where(np.isnan(right), left, right)


def _recoded(rows: Rows, response: np.ndarray, options: ReadOptions, notes: Notes) -> np.ndarray:
    low, high = options.scale or (np.nanmin(response), np.nanmax(response))
    outside = (response < low) | (response > high)
    if outside.any():
        row = np.argmax(outside)
        raise HbpplError(
            f"{rows.place(row)}: the answer {response[row]:g} is off the scale {low:g} to {high:g}. "
            "Mend it, blank it, or change --scale."
        )
    if low == high:
        raise HbpplError(f"Every answer in {rows.source} is {low:g}. Check --response.")
    best = options.best or ("low" if options.answers in ("ranks", "card-sort") else None)
    if best is None and options.answers is None and _are_ranks(rows, response):
        best = "low"
        notes.warn(
            f"The answers in {rows.source} were taken for ranks, with 1 the best. "
            "Confirm that with --answers "
            "ranks; give --best high if the highest is best, or --answers card-sort if they are card numbers."
        )
    recode = options.recode or "none"
    if best == "low":
        response = low + high - response
        notes.append(f"Low answers are best, so the scale {low:g} to {high:g} was reversed.")
    if recode != "none":
        seen = "" if options.scale else ", the range of the answers; give --scale if it was wider"
        notes.append(f"Answers have the {recode} recode on the scale {low:g} to {high:g}{seen}.")
    if recode == "logit":
        return np.asarray(np.log((response - low + 1) / (high - response + 1)))
    return response - (low + high) / 2 if recode == "zero-centred" else response


def _are_ranks(rows: Rows, response: np.ndarray) -> bool:
    """Whether most respondents, or most tasks, use each number from 1 up at most once and leave few out."""
    given = ~np.isnan(response)
    answers = response[given]
    if answers.min() != 1 or (answers != np.round(answers)).any():
        return False
    for groups in (np.cumsum(changes(rows.respondent.codes))[given] - 1, rows.row_task[given]):
        sizes = np.bincount(groups)
        if np.median(sizes) < 3 or np.quantile(answers, 0.95) > sizes.max():
            continue
        order = np.lexsort((answers, groups))
        tied = np.bincount(groups, ~changes(groups[order], answers[order])) > 0
        if tied.mean() < 0.25:
            return True
    return False
