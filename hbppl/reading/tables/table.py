"""The one table loader: text, a workbook, Parquet, SPSS, Stata, R or a DataFrame, however it was saved."""

import dataclasses
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from hbppl.errors import HbpplError, listing, suggestion
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.tables import delimited, r_data, spss_stata, workbooks
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.encoding import as_utf8, read_bytes
from hbppl.reading.tables.notes import Notes
from hbppl.study.amounts import is_ambiguous

PathOrFrame: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_PROGRAMS = {
    ".sav": "SPSS", ".zsav": "SPSS", ".por": "SPSS", ".dta": "Stata", ".rds": "R", ".rda": "R", ".rdata": "R",
}  # fmt: skip
_UNNAMED = re.compile(r"(Unnamed: \d+)?")
_REMARK = re.compile(r" |^\W+$")
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|mean|average):?", re.IGNORECASE)
_COMMA = r"^[-+]?((0|\d{4,})?,\d+|\d+,(\d\d?|\d{4,})|\d+,\d+[eE][-+]?\d+|\d{1,3}(\.\d{3})+,\d+)$"
_POINT = r"^[-+]?((0|\d{4,})?\.\d+|\d+\.(\d\d?|\d{4,})|\d{1,3}(,\d{3})+\.\d+|\d{1,3}(,\d{3}){2,})$"


@dataclass(frozen=True, eq=False)
class Table:
    """Named columns, and the row of the user's file that each row came from."""

    name: str
    columns: tuple[Column, ...]
    row_numbers: np.ndarray
    """(rows,): the row of the user's file, numbered as a spreadsheet would."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def place(self, row: int | np.integer) -> str:
        """The file and its row, for a message."""
        return f"{self.name}, row {self.row_numbers[row]}"

    def take(self, rows: np.ndarray) -> Self:
        """These rows, which may repeat. Each keeps its number in the user's file."""
        columns = tuple(column.take(rows) for column in self.columns)
        return type(self)(self.name, columns, self.row_numbers[rows])

    def named(self, name: str, option: str) -> Column:
        """The column that the user named with an option, or an error."""
        return pick(self.columns, name, option, self.name)

    def numbers(self, column: Column, blank: bool = False) -> np.ndarray:
        """One number per row, with yes as 1 and no as 0. Blanks, where they are allowed, are NaN."""
        wrong = np.isnan(column.truths) & ~(column.missing & blank)
        if wrong.any():
            row = column.first_row(wrong)
            raise not_a_number(self.place(row), column, row)
        return np.asarray(column.truths[column.codes])

    def refuse_blanks(self, *columns: Column | None) -> None:
        for column in columns:
            if column and column.blank.any():
                row = column.first_row(column.blank)
                raise HbpplError(
                    f"{self.place(row)}: {column.header(row)} is blank. Fill it in, or delete the row."
                )


def not_a_number(place: str, column: Column, row: int) -> HbpplError:
    """The error to raise for a cell that should hold a number."""
    header, cell = column.header(row), column.at(row)
    if not cell:
        return HbpplError(f"{place}: {header} is blank. Fill in a number.")
    fix = "Fix it."
    if re.fullmatch(r"[-+\d.]*,[\d.,]+", cell) or is_ambiguous(cell):
        fix = f"Give {spell('decimal', 'point')} or {spell('decimal', 'comma')}."
    return HbpplError(f"{place}: {header} is {cell[:60]!r}, which is not clearly a number. {fix}")


def find(columns: Iterable[Column], name: str) -> Column | None:
    """The column of exactly this name, or else the only one that differs in case or punctuation."""
    columns = list(columns)
    exact = [column for column in columns if column.name == name]
    alike = exact or [column for column in columns if key(column.name) == key(name) != ""]
    return alike[0] if len(alike) == 1 else None


def pick(columns: Iterable[Column], name: str, option: str, source: str) -> Column:
    """The column that the user named with an option. The error suggests the nearest name."""
    columns = list(columns)
    if column := find(columns, name):
        return column
    names = [column.name for column in columns]
    fix = suggestion(name, names) or f" Choose from: {listing(names, 30)}."
    raise HbpplError(f"{spell(option)} names {name!r}, but {source} has no such column.{fix}")


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of a text file or a sheet, in which the header is still to be found."""

    name: str
    columns: list[Column]


def load_table(source: PathOrFrame, options: ReadOptions, notes: Notes, role: str = "data") -> Table:
    """The table, without titles, totals and empty rows or columns.

    `role` is the option that named the file. The options `sheet` and `separator` apply to the data alone.
    """
    return as_table(open_cells(source, options, notes, role), options, notes, role)


def open_cells(source: PathOrFrame, options: ReadOptions, notes: Notes, role: str) -> Table | Grid:
    """Every cell as it was saved: a table if the format names its columns, or else a grid."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, "the DataFrame" if role == "data" else f"the {role} DataFrame")
    path, main = Path(source), role == "data"
    name, sheet = path.name, options.sheet if main else None
    content = read_bytes(path)
    if workbooks.is_parquet(content):
        return _from_frame(workbooks.read_parquet(content, name), name)
    if workbooks.is_workbook(content):
        return Grid(name, delimited.columns_of(workbooks.read_sheet(content, name, sheet, role, notes), name))
    if r_data.is_r_data(content):
        return _from_labelled(
            r_data.read_columns(content, name, sheet, role, options.encoding, notes), name, role
        )
    if kind := spss_stata.format_of(content):
        if sheet is not None:
            raise HbpplError(f"{name} holds one table, so {spell('sheet')} does not apply. Leave it out.")
        return _from_labelled(
            spss_stata.read_columns(content, kind, name, options.encoding, notes), name, role
        )
    program = _PROGRAMS.get(path.suffix.lower())
    if program and (b"\0" in content or b"\n" not in content.strip()):
        raise HbpplError(f"{name} is damaged, or was not saved by {program}. Save it again.")
    content = as_utf8(content, name, options.encoding, notes)
    return Grid(name, delimited.split(content, name, options.separator if main else None))


def as_table(cells: Table | Grid, options: ReadOptions, notes: Notes, role: str) -> Table:
    """What `load_table` returns, from what `open_cells` did."""
    table = _below_header(cells.columns, cells.name, notes) if isinstance(cells, Grid) else cells
    return _tidy(table, options, notes, role)


def _from_labelled(columns: list[Column], name: str, role: str) -> Table:
    """From columns that may have value labels. Those of products and respondents are never answers."""
    rows = len(columns[0].codes) if columns else 0
    if role == "products":
        columns = [column.as_labels() for column in columns]
    if role == "demographics":
        columns = [column.as_labels() if _has_categories(column) else column for column in columns]
    return Table(name, tuple(columns), np.arange(rows) + 1)


def _has_categories(column: Column) -> bool:
    """Whether every value has a label, and some repeat, as those of an id do not."""
    if not column.value_labels or len(column.cells) == len(column.codes):
        return False
    return all(code in column.value_labels for code in column.texts[~column.blank])


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    items = list(frame.items())
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        # Resetting the index of the whole frame would make pandas warn about a wide one.
        items = [*frame.iloc[:, :0].reset_index(allow_duplicates=True).items(), *items]
    columns = (Column.of_values(str(header).strip(), series) for header, series in items)
    return Table(name, tuple(columns), np.arange(len(frame)) + 1)


def _below_header(columns: list[Column], name: str, notes: Notes) -> Table:
    """The rows below the header, under its names. Columns are numbered where the file has no header."""
    if not columns:
        raise HbpplError(f"{name} is empty. Export the data again.")
    tops = [column.take(slice(delimited.SAMPLE_ROWS)) for column in columns]
    filled = np.array([~top.blank[top.codes] for top in tops])
    numeric = np.array([~np.isnan(top.numbers[top.codes]) for top in tops])
    if not filled.any():
        raise HbpplError(f"{name} has nothing in its first rows. Put the header in the first row.")
    header = _header_row(filled, numeric)
    names = [column.at(header) for column in columns]
    first = header + 1
    written = [name for name in names if name]
    counts_up = len(written) > 3 and written == [str(number + 1) for number in range(len(written))]
    if (numeric[:, header] == filled[:, header]).all() and not counts_up:
        names = [f"column {index + 1}" if cells.any() else "" for index, cells in enumerate(filled)]
        first = header
        notes.append(f"{name} has no header row, so its columns are taken by position.")
    if filled[:, :header].any():
        notes.append(f"Skipped the text above row {header + 1} of {name}.")
    body = (
        column.take(slice(first, None)).renamed(name) for column, name in zip(columns, names, strict=True)
    )
    return Table(name, tuple(body), np.arange(first, len(columns[0].codes)) + 1)


def _header_row(filled: np.ndarray, numeric: np.ndarray) -> int:
    """The first row that is as full as most, or that has only words and stands above numbers.

    Both arguments have the shape (columns, rows).
    """
    counts = filled.sum(axis=0)
    usual = np.sort(counts[counts > 0])[np.count_nonzero(counts) // 2]
    # A first column of row numbers may have no header.
    first_column = filled[np.argmax(filled.any(axis=1))]
    blank_corner = ~first_column & (counts > 1)
    is_full = counts + blank_corner >= usual
    has_numbers = numeric.any(axis=0)
    only_words = ~has_numbers & (counts > max(2, usual / 2))
    return int(np.argmax(is_full | (only_words & np.roll(has_numbers, -1))))


def _tidy(table: Table, options: ReadOptions, notes: Notes, role: str) -> Table:
    table = _without_stray_rows(table, notes)
    if not len(table):
        raise HbpplError(f"{table.name} has no rows of data. Export it again.")
    decimal = options.decimal or _decimal(table)
    columns: list[Column] = []
    names: set[str] = set()
    for index, column in enumerate(table.columns):
        name = " ".join(column.name.split())
        if _UNNAMED.fullmatch(name):
            numbers_the_rows = not columns and len(column.cells) == len(table) and column.is_numeric
            if column.blank.all() or numbers_the_rows:
                continue
            if column.blank[column.codes].mean() > 0.5:
                raise HbpplError(
                    f"{table.place(column.first_row(~column.blank))} has a cell under no header. "
                    "Put quotation marks around text that holds the separator, or give the column a name."
                )
            name = f"column {index + 1}"
        # Sawtooth heads utilities with bare level labels, which may repeat.
        if name in names and role != "utilities":
            raise HbpplError(f"{table.name} has two columns named {name!r}. Rename or delete one.")
        names.add(name)
        mark = "." if column.from_numbers and not options.first_rules else decimal
        columns.append(dataclasses.replace(column, name=name, decimal=mark))
    if not columns:
        raise HbpplError(f"{table.name} has no named columns. Put a header in its first row.")
    return Table(table.name, tuple(columns), table.row_numbers)


def _without_stray_rows(table: Table, notes: Notes) -> Table:
    """Leave out empty rows, headers repeated where files were pasted together, and remarks at the foot."""
    filled = np.full(len(table), len(table.columns))
    repeated = np.full(len(table), len(table.columns) > 1)
    for column in table.columns:
        if column.blank.any():
            filled -= column.blank[column.codes]
        if repeated.any():
            is_header = pc.equal(column.cells, column.name).to_numpy(zero_copy_only=False)
            repeated &= is_header[column.codes]
    keep = (filled > 0) & ~repeated
    full = np.flatnonzero(filled > 1)
    if len(full) and np.median(filled[full[-20:]]) > 2:
        below_data = full[-1] + 1
        foot = np.flatnonzero(keep[below_data:]) + below_data
        remarks = [row for row in foot[:10] if any(_REMARK.search(c.at(row)) for c in table.columns)]
        if remarks and len(remarks) == len(foot):
            keep[foot] = False
            notes.append(f"Skipped the text from {table.place(foot[0])} on.")
    last = len(keep) - 1 - int(np.argmax(keep[::-1])) if keep.any() else 0
    if last and _is_total(table, last):
        keep[last] = False
        notes.append(f"Skipped the totals in {table.place(last)}.")
    return table if keep.all() else table.take(np.flatnonzero(keep))


def _is_total(table: Table, row: int) -> bool:
    first = next(column for column in table.columns if column.at(row))
    rest = [column.at(row) for column in table.columns if column is not first and column.at(row)]
    figures = bool(rest) and all(re.fullmatch(r"[-+\d.,eE]+", cell) for cell in rest)
    return figures and bool(_TOTAL.fullmatch(first.at(row))) and (first.codes == first.codes[row]).sum() == 1


def _decimal(table: Table) -> str | None:
    """The decimal mark that the table's numbers show, or None if they show both or neither."""

    def anywhere(pattern: str) -> bool:
        return any(pc.any(pc.match_substring_regex(c.cells, pattern)).as_py() for c in table.columns)

    if not any(pc.any(pc.match_substring(column.cells, ",")).as_py() for column in table.columns):
        return "."
    comma, point = anywhere(_COMMA), anywhere(_POINT)
    if comma == point:
        return None
    return "," if comma else "."
