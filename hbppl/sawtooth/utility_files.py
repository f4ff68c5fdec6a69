"""Files of utilities that another program wrote: a table, or Sawtooth's .hbu."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from hbppl.coding.coding import INTERCEPT, NONE
from hbppl.errors import HbpplError
from hbppl.files.spreadsheet import unescape
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.ids import refuse_repeated_ids
from hbppl.reading.tables import limits
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.encoding import read_text
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import load_table
from hbppl.reading.tables.tokens import Tokens

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

# The headers that each measure of fit may have.
_FITS = {"RLH": "rlh fit fitrlh fitstatistic", "R2": "r2 rsquared rsq", "Tau": "tau"}
# In an .hbu, the header starts with five numbers. So does each record, before its utilities.
_LEADING_FIELDS = 5
_FIT_FIELD = 1
_SIZE_FIELD = 3
_LEVEL_NUMBERS = re.compile(r"^\s*\d+\s+\d+\s+")


@dataclass(frozen=True)
class UtilityFile:
    """The contents of a file, before its columns are matched to attributes."""

    source: str
    ids: Column
    fit_name: str
    fit: np.ndarray
    """(rows,), NaN where the file has none."""
    headers: list[str]
    values: np.ndarray
    """(rows, headers)."""
    counts: list[int] | None = None
    """The number of utilities of each attribute, if the file says."""
    interactions: tuple[tuple[int, int], ...] | None = None

    @property
    def has_intercept(self) -> bool:
        return self.headers[0] == INTERCEPT

    @property
    def has_our_headers(self) -> bool:
        """Whether hbppl wrote it as a result's `utilities.csv`, and not in Sawtooth's layout."""
        return self.ids.name == "respondent"

    @property
    def has_none(self) -> bool:
        """Whether the last column is None. In Sawtooth's layout, only capitals tell it from a level."""
        last = self.headers[-1]
        return last == "NONE" or (last == NONE and self.has_our_headers)


def read_table(source: Source, notes: Notes) -> UtilityFile:
    """Read a table of an id, an optional fit, and one column per level."""
    table = load_table(source, ReadOptions(), notes, "utilities")
    ids, *columns = table.columns
    table.refuse_blanks(ids)
    refuse_repeated_ids(table, ids)
    fit_name, fit = "RLH", np.full(len(table), np.nan)
    for name, headers in _FITS.items():
        if columns and roles.is_named(columns[0], headers):
            fit_name, fit = name, table.numbers(columns.pop(0), blank=True)
            break
    if (fit > 1.001).any():  # Sawtooth stores the fit in thousandths.
        fit = fit / 1000
    if columns and roles.is_named(columns[0], "numparameters"):
        del columns[0]
    if not columns:
        raise HbpplError(
            f"{table.name} holds no utilities. It needs an id, the fit, then one column per level."
        )
    return UtilityFile(
        table.name,
        Column.of_values(ids.name, np.array([unescape(text) for text in ids.texts], object)[ids.codes]),
        fit_name,
        fit,
        [unescape(column.name) for column in columns],
        np.column_stack([table.numbers(column, blank=True) for column in columns]),
    )


def read_hbu(path: Path, notes: Notes) -> UtilityFile:
    """Read an .hbu: counts, levels per attribute, a matrix of effects, labels, and then the records."""
    text = read_text(path, None, notes)
    tokens = Tokens.of(text.encode(), path.name)
    total = len(tokens.words.codes)

    def integers(first: int, count: int) -> list[int]:
        if first + count > total:
            raise HbpplError(f"{path.name} ends inside its header. It was cut short: export it again.")
        return [int(number) for number in tokens.numbers(np.arange(first, first + count))]

    attributes, has_none, size = integers(0, 3)
    limits.refuse_above(limits.ATTRIBUTES, attributes, "attributes", tokens.place(0), "Fix the header.")
    limits.refuse_above(limits.COLUMNS, size, "utilities", tokens.place(0), "Fix the header.")
    if min(attributes, size) < 1:
        raise HbpplError(f"{tokens.place(0)} should count the attributes and the utilities. Is it an .hbu?")
    levels = integers(_LEADING_FIELDS, attributes)
    effects_start = _LEADING_FIELDS + attributes
    effects = np.sign(np.array(integers(effects_start, attributes**2), float)).reshape(attributes, -1)
    # A part-worth has a utility per level. A slope has one, however many levels were shown.
    counts = [
        count if effect > 0 and count > 0 else 1
        for count, effect in zip(levels, effects.diagonal(), strict=True)
    ]

    first_label_line = int(np.searchsorted(tokens.starts, effects_start + attributes**2))
    first_record_line = first_label_line + size
    first = tokens.starts[first_record_line] if first_record_line < len(tokens.starts) else total
    record_length = _LEADING_FIELDS + size
    starts = np.arange(first, total, record_length)
    if (
        first == total
        or (total - first) % record_length
        or (tokens.numbers(starts + _SIZE_FIELD) != size).any()
        or sum(counts) > size
    ):
        raise HbpplError(f"{path.name} does not hold {size} utilities for every respondent. Export it again.")
    lines = re.split(r"\r\n|\r|\n", text)
    headers = [
        _LEVEL_NUMBERS.sub("", lines[number - 1]).strip()
        for number in tokens.line_numbers[first_label_line:first_record_line]
    ]
    if has_none:
        headers[-1] = "NONE"
    ids = tokens.words.take(starts).renamed("the first field")
    if len(ids.cells) < len(starts):
        raise HbpplError(f"{path.name} repeats a respondent. If it holds draws, read the point estimates.")
    return UtilityFile(
        source=path.name,
        ids=ids,
        fit_name="RLH",
        fit=tokens.numbers(starts + _FIT_FIELD) / 1000,
        headers=headers,
        values=tokens.numbers(starts[:, None] + _LEADING_FIELDS + np.arange(size)),
        counts=counts,
        interactions=tuple((int(a), int(b)) for a, b in np.argwhere(np.triu(effects, 1))),
    )
