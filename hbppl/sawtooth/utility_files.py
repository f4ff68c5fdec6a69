"""Files of utilities that another program wrote: a table, or Sawtooth's .hbu."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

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

_FITS = {"RLH": "rlh fit fitrlh fitstatistic", "R2": "r2 rsquared rsq", "Tau": "tau"}


@dataclass(frozen=True)
class UtilityFile:
    source: str
    ids: Column
    fit_name: str
    fit: np.ndarray
    headers: list[str]
    values: np.ndarray
    counts: list[int] | None = None
    """Utilities of each attribute, where the file says."""
    interactions: tuple[tuple[int, int], ...] | None = None


def read_table(source: Any, notes: Notes) -> UtilityFile:
    table = load_table(source, ReadOptions(), notes, "utilities")
    ids, *columns = table.columns
    table.refuse_blanks(ids)
    refuse_repeated_ids(table, ids)
    fit_name, fit = "RLH", np.full(len(table), np.nan)
    for name, headers in _FITS.items():
        if columns and roles.is_named(columns[0], headers):
            fit_name, fit = name, table.numbers(columns.pop(0), blank=True)
            break
    columns = columns[1:] if columns and roles.is_named(columns[0], "numparameters") else columns
    if not columns:
        raise HbpplError(f"{table.name} holds no utilities. It needs an id, the fit, then a column a level.")
    return UtilityFile(
        table.name,
        Column.of_values(ids.name, np.array([unescape(text) for text in ids.texts], object)[ids.codes]),
        fit_name,
        fit / 1000 if (fit > 1.001).any() else fit,
        [unescape(column.name) for column in columns],
        np.column_stack([table.numbers(column, blank=True) for column in columns]),
    )


def read_hbu(path: Path, notes: Notes) -> UtilityFile:
    text = read_text(path, None, notes)
    tokens = Tokens.of(text.encode(), path.name)
    total = len(tokens.words.codes)

    def whole(first: int, count: int) -> list[int]:
        if first + count > total:
            raise HbpplError(f"{path.name} ends inside its header. It was cut short: export it again.")
        return [int(number) for number in tokens.numbers(np.arange(first, first + count))]

    attributes, none, size = whole(0, 3)
    limits.refuse_above(limits.ATTRIBUTES, attributes, "attributes", tokens.place(0), "Mend the header.")
    limits.refuse_above(limits.COLUMNS, size, "utilities", tokens.place(0), "Mend the header.")
    if min(attributes, size) < 1:
        raise HbpplError(f"{tokens.place(0)} should count the attributes and the utilities. Is it an .hbu?")
    levels = whole(5, attributes)
    effects = np.reshape(np.sign(np.array(whole(5 + attributes, attributes**2), float)), (attributes, -1))
    counts = [count if effects[a, a] > 0 and count > 0 else 1 for a, count in enumerate(levels)]
    labels = int(np.searchsorted(tokens.starts, 5 + attributes + attributes**2))
    first = tokens.starts[labels + size] if labels + size < len(tokens.starts) else total
    starts = np.arange(first, total, 5 + size)
    if (
        first == total
        or (total - first) % (5 + size)
        or (tokens.numbers(starts + 3) != size).any()
        or sum(counts) > size
    ):
        raise HbpplError(f"{path.name} does not hold {size} utilities for every respondent. Export it again.")
    lines = re.split(r"\r\n|\r|\n", text)
    headers = [
        re.sub(r"^\s*\d+\s+\d+\s+", "", lines[n - 1]).strip()
        for n in tokens.line_numbers[labels : labels + size]
    ]
    ids = tokens.words.take(starts).renamed("the first field")
    if len(ids.cells) < len(starts):
        raise HbpplError(f"{path.name} repeats a respondent. If it holds draws, read the point estimates.")
    return UtilityFile(
        path.name,
        ids,
        "RLH",
        tokens.numbers(starts + 1) / 1000,
        [*headers[:-1], "NONE"] if none else headers,
        tokens.numbers(starts[:, None] + 5 + np.arange(size)),
        counts,
        tuple((int(a), int(b)) for a, b in np.argwhere(np.triu(effects, 1))),
    )
