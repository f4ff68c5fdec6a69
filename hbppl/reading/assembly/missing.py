"""Codes that stand for no answer: blanking those that the user named, and warning of likely ones."""

import re

import numpy as np
import pyarrow as pa

from hbppl.errors import listing
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.tables.column import Column, as_text, folded, parse_numbers
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.study.names import counted
from hbppl.study.study import ABSENT

_USUAL_CODES = (77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 7777, 8888, 9997, 9998, 9999, 99999, 999999)
_USUAL_NEGATIVE_CODES = (-1, -2, -7, -8, -9, -66, -77, -88, -97, -98, -99, -998, -999, -9999, -99999)
_NO_ANSWER = re.compile(
    r"(i )?(don'?t|do not) know|no (answer|response)|not (answered|asked|applicable)|refus|skipped|missing|"
    r"(dk|n/?a)\b|prefer not|weiss nicht|keine angabe|ne sai[st] pas|no sabe|no contesta|weet niet"
)
"""How a value label begins, once it is `folded`."""
_FEWEST_AMOUNTS = 5
_LONGEST_SCALE = 11
"""Points, as in 0 to 10. On so short a scale, any number far beyond the end is a code."""


def without_missing(column: Column, options: ReadOptions) -> Column:
    """A column of answers with a blank wherever it holds one of the codes in the option `missing`.

    A layout that reads answers itself calls this first. `find_roles` does so for a `LongTable`.
    """
    if not options.missing:
        return column
    words = {folded(code) for code in options.missing}
    is_code = np.array([folded(text) in words for text in column.texts])
    is_code |= np.isin(column.numbers, parse_numbers(pa.array(options.missing), "."))
    if not is_code.any():
        return column
    return column.with_cells(np.where(is_code, "", column.texts).tolist())


def likely_codes(answers: np.ndarray) -> np.ndarray:
    """The distinct answers that look like codes: usual numbers that lie far from all the other answers."""
    values, counts = np.unique(answers[~np.isnan(answers)], return_counts=True)
    is_usual = np.isin(values, _USUAL_CODES + _USUAL_NEGATIVE_CODES)
    rest = values[~is_usual]
    if len(rest) < 2:
        return values[:0]
    margin = max(2 * np.diff(rest).max(), (rest[-1] - rest[0]) / 2)
    is_code = is_usual & ((values > rest[-1] + margin) | (values < min(rest[0] - margin, -2)))
    if rest[0] >= 0:
        # -1 and -2 may be points of a scale that is as long on both sides of 0.
        is_code |= is_usual & (values < 0) & ((values < -2) | (rest[-1] > 3))
    scale = values[~is_code]
    if (scale == np.round(scale)).all():
        # Such as 8 and 9 beyond a scale of 1 to 5, in which every point is used.
        gaps = np.flatnonzero(np.diff(scale) > 1)
        if len(gaps) and 4 <= gaps[0] + 1 <= _LONGEST_SCALE and len(scale) - gaps[0] <= 3:
            end, beyond = scale[gaps[0]], scale[gaps[0] + 1]
            is_well_used = counts[values == end].sum() >= 5
            if is_well_used and (beyond - end > 2 or beyond == 9):
                is_code |= values >= beyond
    return values[is_code]


def codes_among_choices(rows: Rows) -> np.ndarray:
    """The distinct answers that look like codes among choices or chips: far off, or filling whole tasks."""
    answers = np.nan_to_num(rows.response)
    lowest, highest = np.minimum.reduceat(answers, rows.starts), np.maximum.reduceat(answers, rows.starts)
    totals = rows.total(answers)
    is_filled = (lowest == highest) & (totals != np.median(totals))
    filling = np.intersect1d(highest[is_filled], (9, *_USUAL_CODES, *_USUAL_NEGATIVE_CODES))
    return np.union1d(filling, np.setdiff1d(likely_codes(answers), -1))


def warn_of_codes_among_chips(rows: Rows, notes: Notes) -> None:
    """Warn if some allocations look like codes for no answer."""
    codes = codes_among_choices(rows)
    totals = rows.total(rows.response)
    is_coded = np.isin(rows.response, codes) & (totals != np.median(totals))[rows.row_task]
    if is_coded.any():
        notes.warn(_unlike_the_rest(rows, rows.response, is_coded))


def warn_of_codes_among_ratings(rows: Rows, ratings: np.ndarray, notes: Notes) -> None:
    """Warn if some of `ratings`, (rows,), look like codes for no answer."""
    is_coded = np.isin(ratings, likely_codes(ratings))
    if is_coded.any():
        scale = f"{np.nanmin(ratings):g},{np.nanmax(ratings):g}"
        notes.warn(f"{_unlike_the_rest(rows, ratings, is_coded)} Otherwise give {spell('scale', scale)}.")


def warn_of_labelled_codes(answers: Column, source: str, notes: Notes) -> None:
    """Warn of answers whose value label, such as "Don't know", says that they are none."""
    if not answers.value_labels:
        return
    used = set(answers.as_codes().texts)
    found = {
        c: label for c, label in answers.value_labels.items() if c in used and _NO_ANSWER.match(folded(label))
    }
    if found:
        meanings = listing(f"{code} ({label})" for code, label in found.items())
        notes.warn(
            f"In {source}, {answers.name} holds {meanings}, which was taken for an answer. "
            f"If it stands for no answer, give {spell('missing', ','.join(found))}."
        )


def warn_of_codes_among_amounts(rows: Rows, column: Column, amounts: np.ndarray, notes: Notes) -> None:
    """Warn if one of a slope's `amounts`, (cells,), is a code such as -1 or 9999, far from all the others."""
    is_usual = np.isin(amounts, _USUAL_NEGATIVE_CODES + _USUAL_CODES)
    rest = amounts[~is_usual & ~np.isnan(amounts)]
    if len(rest) < _FEWEST_AMOUNTS:
        return
    size = np.abs(rest).max()
    is_far = (np.abs(amounts) > 4 * size) | ((amounts < 0) & (rest.min() > 0))
    if (is_usual & is_far).any():
        row = column.first_row(is_usual & is_far)
        notes.warn(
            f"{rows.shown_place(row)}: {column.header(row)} is {column.at(row)}, which looks like a code "
            f"beside values from {rest.min():g} to {rest.max():g}, but was taken for an amount. If the "
            f"concept was not on offer, add a column that is 0 on it and give {spell('available')}. "
            f"If only the attribute was not shown, write {ABSENT}."
        )


def missing_advice(*codes: float) -> str:
    """A sentence on how to skip these answers."""
    listed = ",".join(as_text(float(code)) for code in codes)
    return f"If {listed} stands for no answer, give {spell('missing', listed)}."


def _unlike_the_rest(rows: Rows, answers: np.ndarray, is_coded: np.ndarray) -> str:
    rest = answers[~is_coded]
    return (
        f"The answers run from {np.nanmin(rest):g} to {np.nanmax(rest):g}, except in "
        f"{counted(is_coded.sum(), 'row')}, the first in {rows.place(np.argmax(is_coded))}. "
        f"{missing_advice(*np.unique(answers[is_coded]))}"
    )
