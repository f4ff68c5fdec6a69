"""Products in the study's own labels and units: checking them, and coding them."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing, suggestion, warn
from hbppl.files.spreadsheet import unescape
from hbppl.market.axis import Axis, Cell, Value
from hbppl.market.level_numbers import marked_level_numbers
from hbppl.market.user_table import TableLike, UserTable, as_number, cell_text, open_table
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates
from hbppl.study.amounts import Amount, parse_amount, plain_figures
from hbppl.study.names import find_name
from hbppl.study.units import clash, conversion, is_currency, without_rate

MAX_PRODUCTS = 1_000
AVAILABILITY_COLUMNS = ("availability", "available", "distribution")
"""Headers that are likely to mean availability."""
_NAME_COLUMNS = ("product", "name", "label")


class Catalogue:
    """The products that a result can value. A checked table has a `Value` in each attribute's column."""

    def __init__(self, estimates: Estimates) -> None:
        self.study, self.coding = estimates.study, estimates.coding
        factors = {factor.attribute.name: factor for factor in self.coding.factors}
        self.axes = {name: Axis(factor) for name, factor in factors.items()}

    def axis(self, name: str, place: str | None = None) -> Axis:
        """The attribute with this name, in any letter case. `place` says where a table names it."""
        names = list(self.axes)
        index = find_name(str(name).strip(), names)
        if index is None:
            hint = suggestion(str(name), names) or f" The attributes are: {listing(names, 30)}."
            if place is not None:
                raise HbpplError(f"{place} has {name!r}, which is not an attribute.{hint}")
            raise HbpplError(f"There is no attribute {name!r}.{hint}")
        return self.axes[names[index]]

    def products(self, table: TableLike, what: str = "the products") -> pd.DataFrame:
        """A checked scenario, indexed by the products' names. A product without a name is numbered."""
        return self.checked(open_table(table, what))

    def checked(self, given: UserTable) -> pd.DataFrame:
        """What `products` returns, from a table that is already open."""
        frame, source = given.frame, given.source
        if len(frame) > MAX_PRODUCTS:
            raise HbpplError(f"There are {len(frame):,} rows in {source}, and the limit is {MAX_PRODUCTS:,}.")
        names = self._given_names(given)
        if self.study.model == "maxdiff" and not any(names):
            numbered = frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="product"))
            items = self.concepts(numbered, source).iloc[:, 0]
            if items.is_unique:
                names = [str(item) for item in items]
        index = pd.Index([name or str(row + 1) for row, name in enumerate(names)], name="product")
        if index.has_duplicates:
            repeated = index[index.duplicated()]
            raise HbpplError(f"Two rows of {source} are called {repeated[0]!r}. Rename one.")
        return self.concepts(frame.set_axis(index), source)

    def concepts(self, frame: pd.DataFrame, what: str) -> pd.DataFrame:
        """The attributes' columns, checked. Messages call a row by the index's name and its label."""
        pairs = zip(self.axes, self._columns(frame, what), strict=True)
        columns = marked_level_numbers({name: frame[header] for name, header in pairs}, self.axes, what)
        values = {name: self.values(self.axes[name], cells, what) for name, cells in columns.items()}
        return pd.DataFrame(values, frame.index)

    def values(self, axis: Axis, cells: pd.Series, what: str) -> np.ndarray:
        """(rows,): the `Value` of each cell. It warns of numbers outside the range tested."""
        codes, distinct = pd.factorize(cells, use_na_sentinel=False)
        values = np.empty(len(distinct), object)
        for code, cell in enumerate(distinct):
            values[code] = self._value(axis, unescape(cell))
            if values[code] is None:
                row = f"{cells.index.name or 'row'} {cells.index[np.argmax(codes == code)]}"
                raise HbpplError(f"In {what}, {row} {_fault(axis, cell)}")
        if axis.factor.is_slope:
            _check_units(axis, [unescape(cell) for cell in distinct if isinstance(cell, str)], what)
        doubt = _doubt_of_level_numbers(axis, distinct, values, what)
        _warn_outside(axis, [value for value in values if not isinstance(value, str)], doubt)
        return values[codes]

    def indicators(self, products: pd.DataFrame) -> list[np.ndarray]:
        """One (products, levels) per attribute, as `Coding.product_design` takes them."""
        return [axis.indicators(products[name]) for name, axis in self.axes.items()]

    def shown(self, axis: Axis) -> np.ndarray:
        """The attribute's column of the study."""
        return self.study.values[:, list(self.axes).index(axis.name)]

    def may_be_absent(self, axis: Axis) -> bool:
        """Whether the study showed concepts without this attribute. Imported utilities cannot tell."""
        shown = self.shown(axis)
        return not len(shown) or bool((np.isnan(shown) & ~self.study.is_none).any())

    def _given_names(self, table: UserTable) -> list[str]:
        """Names from a column or the index, and "" for a product without one. It warns of unused columns."""
        frame = table.frame
        used = self._columns(frame, table.source)
        name_column = _name_column(frame, used)
        ignored = [name for name in frame.columns if name not in used and name != name_column]
        if ignored:
            message = f"Columns of {table.source} that are not attributes are ignored: {listing(ignored)}."
            for name in ignored:
                if name.casefold() in AVAILABILITY_COLUMNS:
                    message += f" To use {name}, give {spell('availability', name)}."
            warn(message)
        if name_column is None:
            return table.row_labels or [""] * len(frame)
        return [unescape(str(name).strip()) if pd.notna(name) else "" for name in frame[name_column]]

    def _value(self, axis: Axis, cell: Cell) -> Value | None:
        value = axis.understand(cell)
        is_zero_code = value is None and axis.is_coded and parse_amount(str(cell)) == Amount(0, "", False)
        if is_zero_code or (value is not None and pd.isna(value)):
            return np.nan if self.may_be_absent(axis) else None
        return value

    def _columns(self, frame: pd.DataFrame, what: str) -> list[str]:
        headers = list(frame.columns)
        found = {name: find_name(name, headers) for name in self.axes}
        missing = [name for name, index in found.items() if index is None]
        if missing:
            message = f"There is no column for {listing(missing, 30)} in {what}. Give one for each attribute."
            spare = [name for index, name in enumerate(headers) if index not in found.values()]
            spare = [name for name in spare if name.casefold() not in _NAME_COLUMNS]
            if spare:
                message += f" These columns are not attributes: {listing(spare, 30)}."
            raise HbpplError(message)
        return [headers[index] for index in found.values() if index is not None]


def _name_column(frame: pd.DataFrame, attributes: Sequence[str]) -> str | None:
    """The column with a header such as "product", or else the first one if it is not an attribute."""
    for name in frame.columns:
        if name.casefold() in _NAME_COLUMNS and name not in attributes:
            return name
    first = frame.columns[0]
    return None if first in attributes else first


def _check_units(axis: Axis, texts: Sequence[str], what: str) -> None:
    """Refuse or warn of amounts for a slope whose units could not be converted to the study's."""
    examples: dict[str, str] = {}
    for text in texts:
        amount = parse_amount(plain_figures(text))
        if amount and amount.number and amount.unit and conversion(amount.unit, axis.unit) is None:
            examples.setdefault(amount.unit, text)
    if any(clash(first, second) for first, second in combinations(examples, 2)):
        raise HbpplError(
            f"In {what}, {axis.name} has amounts in different units: {listing(examples.values())}. "
            f"Give numbers in the study's unit: it tested {axis.tested[0]:g} to {axis.tested[1]:g}."
        )
    for unit, text in examples.items():
        if axis.unit:
            is_clear = conversion(unit, without_rate(axis.unit)) == 1
        else:
            words = re.findall(r"[^\W_]+|%", axis.name.casefold())
            is_clear = is_currency(unit) or any(conversion(unit, word) == 1 for word in words)
        if not is_clear:
            known = f"in {axis.unit}" if axis.unit else "as bare numbers"
            warn(
                f"The study has {axis.name} {known}, so the unit of {text!r} in {what} was ignored. "
                "Check that the number is in the study's unit, and leave the unit out."
            )
            return


def _doubt_of_level_numbers(axis: Axis, cells: Sequence[Cell], values: np.ndarray, what: str) -> str:
    """What to say of bare numbers that were read as amounts, if all could be level numbers. Or nothing."""
    texts = [cell_text(cell) for cell in cells]
    if axis.factor.is_slope or axis.is_worded or all(text in axis.levels for text in texts):
        return ""
    numbers = [as_number(text) for text in texts]
    if not all(number in range(1, len(axis.levels) + 1) for number in numbers):
        return ""
    for number, value in zip(numbers, values, strict=True):
        if axis.numbered(number) != value:
            return (
                f"In {what}, {axis.name} {number:g} is read as an amount. For the level of that number, "
                f"{axis.numbered(number)}, write #{number:g}."
            )
    return ""


def _warn_outside(axis: Axis, numbers: Sequence[float], doubt: str) -> None:
    """Warn of extrapolation and of any `doubt`, in one message."""
    sentences = []
    if axis.is_numeric:
        low, high = axis.tested
        slack = 1e-9 * (high - low)
        outside = [f"{x:g}" for x in numbers if x < low - slack or x > high + slack]
        if outside:
            message = f"{axis.name} {listing(outside)} is outside the range tested, {low:g} to {high:g}"
            sentences.append(f"{message}, so its utility is extrapolated.")
    if doubt:
        sentences.append(doubt)
    if sentences:
        warn(" ".join(sentences))


def _fault(axis: Axis, cell: Cell) -> str:
    """The end of the message about a cell that was not understood: what is wrong, and what to give."""
    is_blank = pd.isna(cell) or not str(cell).strip()
    if is_blank:
        message = f"has no {axis.name}."
    else:
        message = f"has {axis.name} {str(cell)!r}, which the study does not know."
    if axis.factor.is_slope:
        low, high = axis.tested
        above = " above 0" if axis.factor.attribute.kind == "log-linear" else ""
        unit = f" in {axis.unit}" if axis.unit else ""
        return f"{message} Give a number{above}{unit}: the study tested {low:g} to {high:g}."
    if not is_blank and not axis.is_numeric:
        message += suggestion(str(cell), axis.levels)
    message += f" The levels are: {listing(axis.levels, 100)}."
    if cell_text(cell).removeprefix("#").isdecimal():
        message += f" To give one by its number, write #1 to #{len(axis.levels)}."
    if is_blank and {"None", "NA", "N/A"} & set(axis.levels):
        message += " pandas reads None and NA as blanks unless given keep_default_na=False."
    return message
