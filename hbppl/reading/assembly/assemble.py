"""From any reader's rows to a checked study."""

import dataclasses
from typing import cast

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly.answers import RATED, read_answers
from hbppl.reading.assembly.concepts import read_concepts
from hbppl.reading.assembly.labels import Labels, read_labels
from hbppl.reading.assembly.respondents import with_respondent_data
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows, changes, within
from hbppl.reading.tables.table import pick
from hbppl.study.names import counted
from hbppl.study.study import UNNUMBERED, Model, Study


def assemble(
    rows: Rows, options: ReadOptions, fitting: FitOptions, raw_response: bool, notes: Notes
) -> Study:
    labels: Labels = {}
    if options.labels is not None:
        shown, labels = read_labels(options.labels, rows.shown, options, notes)
        rows = rows.but(shown=shown)
    if options.attributes and rows.design:
        picked = (pick(rows.shown, name, "--attributes", rows.design) for name in options.attributes)
        rows = rows.but(shown=tuple(dict.fromkeys(picked)))
    everyone = rows.respondent.texts[np.argsort(rows.respondent.ranks)]
    rows = read_answers(rows.sorted(), options, notes)
    if len(rows.respondent.texts) < len(everyone):
        remaining = set(rows.respondent.texts)
        silent = [name for name in everyone if name not in remaining]
        notes.append(f"Left out {counted(len(silent), 'respondent')} with no answer: {listing(silent)}.")
    linear = rows.model == "linear"
    own_intercept = linear and fitting.intercept is False and bool(options.raw)
    attributes, values, is_none = read_concepts(rows, labels, options, own_intercept, notes)

    # A rating closes a task, so that a pair's unrated first row stays with its second.
    starts = np.flatnonzero(np.append(True, ~np.isnan(rows.response[:-1]))) if linear else rows.starts
    is_first = changes(rows.respondent.codes[starts])
    task_respondent = np.cumsum(is_first) - 1
    _doubt_ids(rows, is_first, options, notes)
    if rows.concept is None and not linear:
        notes.append(UNNUMBERED)
    all_raw = all(a.kind == "raw" for a in attributes) and (
        len(options.raw) >= len(attributes) or "all" in map(str.lower, options.raw)
    )
    study = Study(
        cast(Model, rows.model),
        attributes,
        tuple(rows.respondent.texts[rows.respondent.codes[starts[is_first]]]),
        values=values,
        response=np.nan_to_num(rows.response),
        is_none=is_none,
        task_start=np.append(starts, len(is_none)),
        task_respondent=task_respondent,
        task_label=_task_labels(rows, starts, task_respondent),
        would_buy=_would_buy(rows, notes),
        is_holdout=_holdouts(rows, starts, notes),
        cards=linear and (rows.design is not None or options.answers in RATED or len(starts) < len(is_none)),
        raw_response=linear and (raw_response or all_raw),
        source=rows.source,
    )
    about = [column.take(starts[is_first]) for column in rows.about]
    study = with_respondent_data(study, about, labels, options, notes)
    return dataclasses.replace(study, notes=tuple(dict.fromkeys(notes)))


def _doubt_ids(rows: Rows, is_first: np.ndarray, options: ReadOptions, notes: Notes) -> None:
    if not rows.respondent.is_numeric:
        notes.doubt_spellings(rows.respondent.name, rows.respondent.texts)
    if len(is_first) == 1 or not is_first.all():
        return
    fault = f"Every respondent in {rows.source} has one task, with {rows.respondent.name} as the id"
    if rows.model != "linear" and rows.design is None and not options.id:
        raise HbpplError(f"{fault}. Name the column of respondents with --id.")
    notes.warn(f"{fault}. If another column holds the respondents, name it with --id.")


def _task_labels(rows: Rows, starts: np.ndarray, task_respondent: np.ndarray) -> np.ndarray:
    """The file's ids, unless no two respondents share one."""
    if rows.task:
        personal = task_respondent[-1] > 0 and len(rows.task.cells) == len(rows.starts)
        if not personal:
            distinct = len(set(rows.task.spelt)) == len(rows.task.cells)
            return np.asarray((rows.task.spelt if distinct else rows.task.texts)[rows.task.codes[starts]])
    position = within(np.bincount(task_respondent))
    return np.arange(1, position.max() + 2).astype(str).astype(object)[position]


def _would_buy(rows: Rows, notes: Notes) -> np.ndarray | None:
    """A task's answer may stand on every row or on one, or as a 1 on the chosen row among zeros."""
    if rows.would_buy is None:
        return None
    if rows.model != "choice":
        raise HbpplError(f"{rows.source} has a dual-response None, which needs --model choice.")
    given = np.where(np.isnan(rows.would_buy), -1, rows.would_buy).astype(np.int8)
    on_choice = given[rows.response == 1]
    would_buy = np.where(on_choice >= 0, on_choice, np.maximum.reduceat(given, rows.starts))
    differs = np.maximum.reduceat(given, rows.starts) != would_buy
    if differs.any():
        raise HbpplError(
            f"{rows.place(rows.starts[np.argmax(differs)])}: the task says both would buy and would not. "
            "Give it one answer."
        )
    notes.append(
        f"Dual-response None: would buy in {np.sum(would_buy == 1):,} of {np.sum(would_buy >= 0):,} tasks."
    )
    return would_buy


def _holdouts(rows: Rows, starts: np.ndarray, notes: Notes) -> np.ndarray | None:
    if rows.is_holdout is None or not rows.is_holdout.any():
        return None
    is_holdout = np.logical_or.reduceat(rows.is_holdout, starts)
    partly = is_holdout & ~np.logical_and.reduceat(rows.is_holdout, starts)
    if partly.any():
        raise HbpplError(
            f"{rows.place(starts[np.argmax(partly)])}: only part of the task is a holdout. Mark all of it."
        )
    notes.append(f"The data mark {counted(is_holdout.sum(), 'task')} as fixed or held out.")
    return is_holdout
