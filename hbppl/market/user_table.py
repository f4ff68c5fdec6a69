"""A table that the user gives the simulator, from a file or from Python."""

import math
import re
from collections.abc import Iterable, Mapping
from itertools import compress
from os import PathLike
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.files.spreadsheet import unescape
from hbppl.market.axis import Cell
from hbppl.options.reading import ReadOptions
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import load_table

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")


class UserTable(NamedTuple):
    frame: pd.DataFrame
    """Indexed by the row numbers that messages give."""
    source: str
    """What messages call the table."""
    row_labels: list[str] | None
    """The index of a DataFrame, if it does more than count the rows."""

    def without_column(self, header: str | None) -> "UserTable":
        return self if header is None else self._replace(frame=self.frame.drop(columns=header))

    def without_rows(self, unwanted: np.ndarray) -> "UserTable":
        labels = None if self.row_labels is None else list(compress(self.row_labels, ~unwanted))
        return UserTable(_checked(self.frame[~unwanted], self.source), self.source, labels)


TableLike: TypeAlias = (
    str
    | PathLike[str]
    | pd.DataFrame
    | Mapping[str, Iterable[Cell]]
    | Iterable[Mapping[str, Cell]]
    | UserTable
)
"""The path of a file, a DataFrame, the columns or rows that make one, or a table that is open already."""


def cell_text(cell: object) -> str:
    """A cell as text without outer spaces. A blank one is empty."""
    return "" if pd.isna(cell) is True else unescape(str(cell).strip())


def as_number(text: str) -> float:
    """The number that the text is, without a unit or separators, or else NaN."""
    return float(text) if _NUMBER.fullmatch(text.strip()) else math.nan


def part_of_a_whole(text: str) -> float:
    """The number in a share such as 0.4, 40% or 40,5%, or else NaN. A comma can only be a decimal mark."""
    return as_number(text.removesuffix("%").replace(",", "."))


def open_table(table: TableLike, what: str) -> UserTable:
    """Read and check a table. Messages call a file by its name, and any other table `what`."""
    if isinstance(table, UserTable):
        return table
    if isinstance(table, str | PathLike):
        source = Path(table).name
        return UserTable(_checked(_read(table), source), source, None)
    try:
        frame = pd.DataFrame(table)
    except (TypeError, ValueError):
        raise HbpplError(f"Give {what} as a DataFrame, or as the path of a file.") from None
    row_labels = None if isinstance(frame.index, pd.RangeIndex) else [str(label) for label in frame.index]
    numbered = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    return UserTable(_checked(numbered, what), what, row_labels)


def _checked(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    frame = frame.rename(columns=lambda name: unescape(str(name).strip()))
    if frame.columns.has_duplicates:
        repeated = frame.columns[frame.columns.duplicated()]
        raise HbpplError(f"There are two columns called {repeated[0]!r} in {source}. Keep one.")
    if frame.empty:
        raise HbpplError(f"There are no rows in {source}. Fill it in below its header.")
    return frame


def _read(path: str | PathLike[str]) -> pd.DataFrame:
    """Cells stay text, except for numbers with a decimal comma."""
    table = load_table(path, ReadOptions(), Notes(), "products")
    cells = {}
    for column in table.columns:
        has_comma = np.array(["," in text for text in column.texts], bool)
        is_number = (column.decimal == ",") & has_comma & ~np.isnan(column.numbers)
        cells[column.name] = np.where(is_number, column.numbers, column.texts)[column.codes]
    return pd.DataFrame(cells, table.row_numbers, dtype=object)
