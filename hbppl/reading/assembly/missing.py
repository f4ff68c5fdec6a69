"""Codes that stand for no answer: blanking those that the user named, and warning of likely ones."""

import dataclasses

import numpy as np
import pyarrow as pa

from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.tables.column import Column, as_text, folded, parse_numbers
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.study.names import counted

_USUAL_CODES = (77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 7777, 8888, 9997, 9998, 9999, 99999, 999999)
_USUAL_NEGATIVE_CODES = (-1, -2, -7, -8, -9, -66, -77, -88, -97, -98, -99, -998, -999, -9999, -99999)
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
    merged = pa.array(np.where(is_code, "", column.texts), pa.string()).dictionary_encode()
    codes = merged.indices.to_numpy().take(column.codes)
    return dataclasses.replace(column, codes=codes, cells=merged.dictionary)


def likely_codes(answers: np.ndarray) -> np.ndarray:
    """The distinct answers that look like codes: usual numbers that lie far from all the other answers."""
    values, counts = np.unique(answers[~np.isnan(answers)], return_counts=True)
    is_usual = np.isin(values, _USUAL_CODES + _USUAL_NEGATIVE_CODES)
    rest = values[~is_usual]
    if len(rest) < 2:
        return values[:0]
    step = np.diff(rest).max()
    is_code = is_usual & (values > rest[-1] + max(2 * step, (rest[-1] - rest[0]) / 2))
    if rest[0] >= 0:
        # -1 is a point of a scale such as -1 to 5 only if it is next to the others.
        is_code |= is_usual & (values < 0) & (values + 1 < rest[0]) & ~np.isin(values + 1, (0, -1))
        is_code |= (values < 0) & (rest[0] >= 1) & is_usual
        is_code |= (values == -1) & (values[0] == -1) & (rest[-1] >= 4)
    else:
        is_code |= is_usual & (values < rest[0] - max(2 * step, (rest[-1] - rest[0]) / 2))
    scale = values[~is_code]
    if (scale == np.round(scale)).all():
        # 8 and 9 beyond a scale of 1 to 5: at least two points are unused, although the rest are all used.
        gaps = np.flatnonzero(np.diff(scale) > 1)
        if len(gaps) and 4 <= gaps[0] + 1 <= _LONGEST_SCALE and len(scale) - gaps[0] <= 3:
            end, beyond = scale[gaps[0]], scale[gaps[0] + 1]
            is_well_used = counts[values == end].sum() >= 5
            if is_well_used and (beyond - end > 2 or beyond == 9):
                is_code |= values >= beyond
    return values[is_code]


def warn_of_codes(rows: Rows, answers: np.ndarray, notes: Notes) -> None:
    """Warn if some of `answers`, (rows,), look like codes for no answer."""
    codes = likely_codes(answers)
    if not len(codes):
        return
    coded = np.isin(answers, codes)
    rest = answers[~coded]
    listed = ",".join(as_text(float(code)) for code in codes)
    whole_range = f"{np.nanmin(answers):g},{np.nanmax(answers):g}"
    notes.warn(
        f"The answers run from {np.nanmin(rest):g} to {np.nanmax(rest):g}, except for {listed} in "
        f"{counted(coded.sum(), 'row')}, the first in {rows.place(np.argmax(coded))}. If that stands for "
        f"no answer, give {spell('missing', listed)}. If it is a real answer, "
        f"give {spell('scale', whole_range)}."
    )
