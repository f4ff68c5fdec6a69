"""The many ways in which a long table says which concept was chosen, turned into 1, 0 and -1."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.alternatives import are_counted, are_places
from hbppl.reading.assembly.first_rules import refuse_or_warn
from hbppl.reading.assembly.none import is_none_label
from hbppl.reading.assembly.positions import chosen_positions, from_positions
from hbppl.reading.tables.column import Column, folded, key, parse_numbers
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import not_a_number
from hbppl.study.study import NOT_USED

_WORDS = (
    dict.fromkeys(("x", "chosen", "selected", "checked", "choice", "picked", "best", "most", "b"), 1.0)
    | dict.fromkeys(("notchosen", "notselected", "unselected", "unchecked", "rejected", "neither"), 0.0)
    | dict.fromkeys(("worst", "least", "w"), -1.0)
)
_MOST = 0.9
"""The share of answers that must name a concept of their task. The others are then errors."""


def with_marks(rows: Rows, options: ReadOptions, notes: Notes) -> Rows:
    """The sorted rows with a numeric response, in which 1 marks a concept that the answer names."""
    best, worst = rows.answer_cells, rows.worst_cells
    is_choice = rows.task is not None and rows.model in (None, "choice", "maxdiff")
    rows = replace(rows, answer_cells=None, worst_cells=None)
    if best is not None and worst is not None:
        return _without_item_numbers(_best_and_worst(rows, best, worst, notes), options)
    has_words = best is not None and (np.isnan(best.truths) & ~best.missing).any()
    if is_choice and rows.model != "maxdiff" and rows.design is None and not has_words:
        numbered = _by_number(rows, best, options, notes)
        if numbered is not None:
            return numbered
    if best is None:
        return rows
    chosen = _named_positions(rows, best, notes) if is_choice else None
    if chosen is not None:
        has_none = bool((chosen > rows.sizes).any())
        return replace(from_positions(rows, chosen, notes, has_none), model=rows.model or "choice")
    return replace(rows, response=_numbers(rows, best)) if has_words else rows


def _by_number(rows: Rows, cells: Column | None, options: ReadOptions, notes: Notes) -> Rows | None:
    """The rows with their choices, if each answer is a concept's number or its position."""
    if np.isnan(rows.response).all():
        return None
    if cells is not None and (rows.concept is None or cells.shows_labels) and _naming(rows, cells):
        return None
    chosen = chosen_positions(rows, options, notes)
    if chosen is None:
        return None
    _check_order_of_labels(rows, options, notes)
    notes.append("The answer is the chosen concept's number, as in ChoiceModelR's layout.")
    return replace(from_positions(rows, chosen, notes), model="choice")


def _check_order_of_labels(rows: Rows, options: ReadOptions, notes: Notes) -> None:
    """A number counts labelled concepts in their sorted order. Refuse that if the file has another order."""
    concept = rows.concept
    assert concept is not None
    if not np.isnan(concept.numbers).any() or are_counted(concept):
        return
    steps = np.diff(rows.row_numbers)[np.diff(rows.row_task) == 0]
    if concept.ordered and (steps >= 0).all() and ((steps > 0).all() or concept.name == rows.alternative):
        return
    if (steps > 0).all():
        if not are_places(concept):
            notes.warn(
                f"The answers in {rows.source} are numbers, and were taken to count "
                f"{listing(concept.texts[np.argsort(concept.ranks)])} in that order, which is only "
                "alphabetical. To be sure, write the chosen label as the answer."
            )
        return
    refuse_or_warn(
        f"The answers in {rows.source} are numbers, but {concept.name} holds labels: "
        f"{listing(concept.texts)}. Write the chosen label as the answer, or add a column that "
        f"numbers the concepts and name it with {spell('concept')}.",
        options,
        notes,
    )


def _best_and_worst(rows: Rows, best: Column, worst: Column, notes: Notes) -> Rows:
    if rows.task is None:
        raise HbpplError(f"{rows.source} has no column of tasks. Name it with {spell('task')}.")
    is_best, is_worst = (_marks(rows, column, notes) for column in (best, worst))
    both = (is_best == 1) & (is_worst == 1)
    if both.any():
        raise HbpplError(f"{rows.place(np.argmax(both))}: one concept is both best and worst. Fix it.")
    return replace(rows, response=is_best - np.nan_to_num(is_worst))


def _without_item_numbers(rows: Rows, options: ReadOptions) -> Rows:
    """The rows with the items' texts alone, if their only other attribute numbers the same items."""
    numbered = [column for column in rows.shown if column.is_numeric]
    worded = [column for column in rows.shown if not column.is_numeric]
    if options.attributes or len(numbered) != 1 or len(worded) != 1:
        return rows
    (numbers,), (texts,) = numbered, worded
    if not (numbers.is_constant_within(texts.codes) and texts.is_constant_within(numbers.codes)):
        return rows
    return replace(rows, shown=(texts,), alternative=None, taken=(*rows.taken, (numbers.name, NOT_USED)))


def _marks(rows: Rows, column: Column, notes: Notes) -> np.ndarray:
    """(rows,): 1 on the concept that a column of bests or of worsts picks, else 0. NaN if unanswered."""
    chosen = _named_positions(rows, column, notes)
    if chosen is not None:
        return from_positions(rows, chosen, notes, none=False).response
    if len(column.cells) > 2 and column.is_constant_within(rows.row_task):
        raise HbpplError(
            f"{column.name} in {rows.source} has one answer per task, but no column has the concepts that "
            f"those answers name. Add such a column, and name it with {spell('concept')}."
        )
    numbers = np.abs(_numbers(rows, column))
    marked = np.nan_to_num(numbers) > 0
    wrong = marked & (numbers != np.median(numbers[marked])) if marked.any() else marked
    if wrong.any():
        row = np.argmax(wrong)
        raise HbpplError(
            f"{rows.place(row)}: {column.header(row)} is {column.at(row)}. Write 1 or 0, "
            f"or give {spell('missing', column.at(row))} if that stands for no answer."
        )
    unanswered = rows.total(np.isnan(numbers)) == rows.sizes
    return np.where(unanswered[rows.row_task], np.nan, marked)


def _numbers(rows: Rows, column: Column) -> np.ndarray:
    """(rows,): the column's numbers, or else those that words such as "chosen" stand for."""
    numbers = column.truths
    is_word = np.isnan(numbers) & ~column.missing
    if is_word.any() and rows.model in (None, "choice", "maxdiff") and not np.nan_to_num(numbers).any():
        numbers = np.where(is_word, [_WORDS.get(key(text), np.nan) for text in column.texts], numbers)
    if is_word.any() and all(text.endswith("%") for text in column.texts[is_word]):
        figures = pa.array([text.rstrip("% ") for text in column.texts])
        numbers = parse_numbers(figures, column.decimal)
    wrong = np.isnan(numbers) & ~column.missing
    if wrong.any():
        row = column.first_row(wrong)
        error = not_a_number(f"{rows.source}, {rows.unit} {rows.row_numbers[row]}", column, row)
        if wrong.sum() > 1 and wrong[column.codes].mean() > 0.5:
            raise HbpplError(f"{error} Or name the column of answers with {spell('response')}.")
        raise HbpplError(f"{error} If it stands for no answer, give {spell('missing', column.at(row)[:60])}.")
    return np.asarray(numbers[column.codes])


def _naming(rows: Rows, answers: Column) -> tuple[Column, np.ndarray, np.ndarray] | None:
    """How the answers name concepts, if each task has one answer, on all its rows or on one.

    Returns the column whose cells they repeat, (tasks,) the answer's cell or -1, and (rows,) the matches.
    """
    given = np.where(answers.missing[answers.codes], -1, answers.codes)
    answer = np.maximum.reduceat(given, rows.starts)
    if ((given >= 0) & (given != answer[rows.row_task])).any() or len(np.unique(answer[answer >= 0])) < 2:
        return None
    names = pd.Index([folded(text) for text in answers.spelt])
    is_none = np.array([is_none_label(text) for text in answers.texts])
    counted = (answer >= 0) & ~is_none[answer]
    found = []
    for column in (rows.concept, *rows.shown):
        if column is None or (column.is_numeric and len(column.cells) > 1000):
            continue
        codes, _ = pd.factorize(names.append(pd.Index([folded(text) for text in column.spelt])))
        matches = codes[len(names) :][column.codes] == codes[answer][rows.row_task]
        matches &= (answer >= 0)[rows.row_task]
        share = np.mean(rows.total(matches)[counted] == 1) if counted.any() else 0.0
        if share > _MOST or (share > 0.5 and not answers.is_numeric and column is rows.concept):
            found.append((column, answer, matches))
    if not found:
        return None
    column, _, matches = found[0]
    rivals = [other for other, _, theirs in found[1:] if (theirs != matches).any()]
    if rivals and (column is not rows.concept or len(rivals[0].cells) > len(column.cells)):
        raise HbpplError(
            f"The answers in {answers.name} of {rows.source} could name {column.name} or {rivals[0].name}. "
            "Write 1 on the chosen concept and 0 on the others."
        )
    return found[0]


def _named_positions(rows: Rows, answers: Column, notes: Notes) -> np.ndarray | None:
    """(tasks,): the position of the concept that each answer names, one past the last for None, or NaN."""
    naming = _naming(rows, answers)
    if naming is None:
        return None
    column, answer, matches = naming
    counts = rows.total(matches)
    is_none = (counts == 0) & (answer >= 0) & np.array([is_none_label(t) for t in answers.texts])[answer]
    wrong = (answer >= 0) & (counts != 1) & ~is_none
    if wrong.any():
        task = np.argmax(wrong)
        said = answers.texts[answer[task]][:60]
        fault = "several concepts have" if counts[task] else "no concept has"
        raise HbpplError(
            f"{rows.task_place(wrong)}: the answer is {said!r}, which {fault} as its {column.name}. "
            f"Fix it, or give {spell('missing', said)} if it stands for no answer."
        )
    notes.append(f"The answer in {answers.name} names a concept by its {column.name}.")
    chosen = np.where(is_none, rows.sizes + 1, rows.total(rows.position * matches))
    return np.where(answer >= 0, chosen, np.nan)
