"""Products in the study's own labels and units: checking them, and coding them."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing, suggestion, warn
from hbppl.files.spreadsheet import unescape
from hbppl.market.axis import Axis, Value
from hbppl.options.reading import ReadOptions
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import load_table
from hbppl.results.estimates import Estimates
from hbppl.study.amounts import Amount, parse_amount
from hbppl.study.names import find_name

MAX_PRODUCTS = 1_000
_NAME_COLUMNS = ("product", "name", "label")


def is_file(table: Any) -> bool:
    return isinstance(table, str | PathLike)


def called(table: Any, what: str) -> str:
    """What messages call a table: a file goes by its name."""
    return Path(table).name if is_file(table) else what


def as_frame(table: Any, what: str) -> pd.DataFrame:
    """A DataFrame, whatever makes one, or the path of a file, whose row numbers become the index."""
    if is_file(table):
        table = _read(table)
    try:
        frame = pd.DataFrame(table)
    except (TypeError, ValueError):
        raise HbpplError(f"Give {what} as a DataFrame, with a column for each attribute.") from None
    frame = frame.rename(columns=lambda name: unescape(str(name).strip()))
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise HbpplError(f"There are two columns called {twice!r} in {what}. Keep one.")
    if frame.empty:
        raise HbpplError(f"There are no rows in {what}. Give a row for each product.")
    return frame


class Catalogue:
    """The products that a result can value. A checked table has a `Value` in each attribute's column."""

    def __init__(self, estimates: Estimates) -> None:
        self.study, self.coding = estimates.study, estimates.coding
        self.axes = {factor.attribute.name: Axis(factor) for factor in self.coding.factors}

    def axis(self, name: str) -> Axis:
        names = list(self.axes)
        if (index := find_name(str(name).strip(), names)) is None:
            mend = suggestion(str(name), names) or f" The attributes are: {listing(names, 30)}."
            raise HbpplError(f"There is no attribute {name!r}.{mend}")
        return self.axes[names[index]]

    def products(self, table: Any, what: str = "the products") -> pd.DataFrame:
        """Check a scenario. Its names come from a column of names, or else from the index."""
        what = called(table, what)
        frame = as_frame(table, what)
        if len(frame) > MAX_PRODUCTS:
            raise HbpplError(f"There are {len(frame):,} rows in {what}, and the limit is {MAX_PRODUCTS:,}.")
        used = self._columns(frame, what)
        spare = [name for name in frame.columns if name not in used]
        spare.sort(key=lambda name: name.casefold() not in _NAME_COLUMNS)
        if spare and (spare[0] == frame.columns[0] or spare[0].casefold() in _NAME_COLUMNS):
            names = [unescape(str(name).strip()) if pd.notna(name) else "" for name in frame[spare.pop(0)]]
        elif is_file(table) or isinstance(frame.index, pd.RangeIndex):
            names = [""] * len(frame)
        else:
            names = list(map(str, frame.index))
        if spare:
            warn(f"Columns of {what} that are no attribute are ignored: {listing(spare)}.")
        if self.study.model == "maxdiff" and not any(names):
            items = self.concepts(frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="product")), what)
            names = list(map(str, items.iloc[:, 0])) if items.iloc[:, 0].is_unique else names
        index = pd.Index([name or str(row + 1) for row, name in enumerate(names)], name="product")
        if index.has_duplicates:
            raise HbpplError(f"Two rows of {what} are called {index[index.duplicated()][0]!r}. Rename one.")
        return self.concepts(frame.set_axis(index), what)

    def concepts(self, frame: pd.DataFrame, what: str) -> pd.DataFrame:
        """Check the attributes' columns. Messages call a row by the index's name and its label."""
        pairs = zip(self.axes.values(), self._columns(frame, what), strict=True)
        return pd.DataFrame(
            {axis.name: self.values(axis, frame[name], what) for axis, name in pairs}, frame.index
        )

    def values(self, axis: Axis, cells: pd.Series, what: str) -> np.ndarray:
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        values = np.empty(len(distinct), object)
        for code, cell in enumerate(distinct):
            values[code] = self._value(axis, unescape(cell))
            if values[code] is None:
                row = f"{cells.index.name or 'row'} {cells.index[np.argmax(codes == code)]}"
                raise HbpplError(f"In {what}, {row} {_fault(axis, cell)}")
        _warn_outside(axis, [value for value in values if not isinstance(value, str)])
        return values[codes]

    def indicators(self, products: pd.DataFrame) -> list[np.ndarray]:
        return [axis.indicators(products[name]) for name, axis in self.axes.items()]

    def shown(self, axis: Axis) -> np.ndarray:
        """The attribute's column of the study."""
        return self.study.values[:, list(self.axes).index(axis.name)]

    def may_be_absent(self, axis: Axis) -> bool:
        """Whether the study showed concepts without this attribute. Imported utilities cannot tell."""
        shown = self.shown(axis)
        return not len(shown) or bool((np.isnan(shown) & ~self.study.is_none).any())

    def _value(self, axis: Axis, cell: Any) -> Value | None:
        value = axis.understand(cell)
        is_zero_code = value is None and axis.is_coded and parse_amount(str(cell)) == Amount(0, "", False)
        if is_zero_code or (value is not None and pd.isna(value)):
            return np.nan if self.may_be_absent(axis) else None
        return value

    def _columns(self, frame: pd.DataFrame, what: str) -> list[str]:
        headers = list(frame.columns)
        found = {name: find_name(name, headers) for name in self.axes}
        if missing := [name for name, index in found.items() if index is None]:
            spare = [name for index, name in enumerate(headers) if index not in found.values()]
            spare = [name for name in spare if name.casefold() not in _NAME_COLUMNS]
            others = f" These columns are no attribute: {listing(spare, 30)}." * bool(spare)
            raise HbpplError(
                f"There is no column for {listing(missing, 30)} in {what}. "
                f"Give one for each attribute.{others}"
            )
        return [headers[index] for index in found.values() if index is not None]


def _warn_outside(axis: Axis, numbers: Sequence[float]) -> None:
    if not axis.is_numeric:
        return
    low, high = axis.tested
    slack = 1e-9 * (high - low)
    if outside := [f"{x:g}" for x in numbers if x < low - slack or x > high + slack]:
        message = f"{axis.name} {listing(outside)} is outside the range tested, {low:g} to {high:g}"
        warn(f"{message}, so its utility is extrapolated.")


def _read(path: str | PathLike[str]) -> pd.DataFrame:
    """Cells stay text, but for numbers in a file with decimal commas."""
    table, cells = load_table(path, ReadOptions(), Notes(), "products"), {}
    for column in table.columns:
        converted = (
            (column.decimal == ",") & ~np.isnan(column.numbers) & ["," in text for text in column.texts]
        )
        cells[column.name] = np.where(converted, column.numbers, column.texts)[column.codes]
    return pd.DataFrame(cells, table.row_numbers, dtype=object)


def _fault(axis: Axis, cell: Any) -> str:
    blank = pd.isna(cell) or not str(cell).strip()
    fault = (
        f"has no {axis.name}." if blank else f"has {axis.name} {str(cell)!r}, which the study does not know."
    )
    if axis.factor.is_slope:
        above = " above 0" if axis.factor.attribute.kind == "log-linear" else ""
        return f"{fault} Give a number{above}: the study tested {axis.tested[0]:g} to {axis.tested[1]:g}."
    lost = blank and {"None", "NA", "N/A"} & set(axis.levels)
    hint = " pandas reads None and NA as blanks unless given keep_default_na=False." if lost else ""
    near = "" if blank or axis.is_numeric else suggestion(str(cell), axis.levels)
    return f"{fault}{near} The levels are: {listing(axis.levels, 100)}.{hint}"
