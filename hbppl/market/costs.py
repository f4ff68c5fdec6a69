"""What a product costs to supply: a base cost, and a cost for each of its levels."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.market.axis import Axis, Value
from hbppl.market.level_numbers import marked_level_numbers
from hbppl.market.products import Catalogue
from hbppl.market.user_table import TableLike, cell_text, open_table
from hbppl.study.names import find_name

_BASE = "base"
_HEADERS = ("attribute", "level", "cost")


class Costs:
    """A table of `attribute`, `level` and `cost`, in the unit of the prices."""

    def __init__(self, table: TableLike, catalogue: Catalogue, price: Axis) -> None:
        frame, self.source, _ = open_table(table, "the costs")
        self.axes = catalogue.axes
        names, levels, cells = (self._column(frame, header) for header in _HEADERS)
        costs = pd.Series([self._cost(price, row, cell) for row, cell in cells.items()], frame.index)
        is_base = (names.map(cell_text).str.casefold() == _BASE) & (levels.map(cell_text) == "")
        self.base = float(costs[is_base].sum())

        owners = [
            catalogue.axis(cell_text(name), self._place(row)).name for row, name in names[~is_base].items()
        ]
        columns = {str(name): own for name, own in levels[~is_base].groupby(np.array(owners, object))}
        self.by_level: dict[str, dict[Value, float]] = {}
        for name, own in marked_level_numbers(columns, self.axes, self.source).items():
            self.by_level[name] = {}
            for row, value in zip(own.index, self._levels(catalogue, name, own), strict=True):
                if value in self.by_level[name]:
                    raise HbpplError(f"{self._place(row)} gives {name} {value} a second cost. Keep one.")
                self.by_level[name][value] = float(costs[row])

    def of(self, choices: Mapping[str, np.ndarray]) -> list[np.ndarray]:
        """For each attribute, the cost of each of these values. An attribute with no row costs nothing."""
        return [
            np.array([self._of_value(name, value) for value in values]) for name, values in choices.items()
        ]

    def _of_value(self, name: str, value: Value) -> float:
        if name not in self.by_level or pd.isna(value):
            return 0.0
        axis, listed = self.axes[name], self.by_level[name]
        if value in listed:
            return listed[value]
        if axis.is_numeric:
            amounts, costs = zip(
                *sorted((axis.number(each), cost) for each, cost in listed.items()), strict=True
            )
            if min(amounts) <= axis.number(value) <= max(amounts):
                return float(np.interp(axis.number(value), amounts, costs))
        raise HbpplError(
            f"There is no cost for {name} {value} in {self.source}. Add a row for it, even if its cost is 0."
        )

    def _levels(self, catalogue: Catalogue, name: str, cells: pd.Series) -> np.ndarray:
        values = catalogue.values(self.axes[name], cells, self.source)
        if pd.isna(values).any():
            row = cells.index[np.argmax(pd.isna(values))]
            raise HbpplError(f"{self._place(row)} has no level of {name}. Give one.")
        return values

    def _column(self, frame: pd.DataFrame, header: str) -> pd.Series:
        position = find_name(header, list(frame.columns))
        if position is None:
            raise HbpplError(f"There is no column {header!r} in {self.source}. Give {listing(_HEADERS)}.")
        return frame.iloc[:, position]

    def _cost(self, price: Axis, row: object, cell: object) -> float:
        text = cell_text(cell)
        cost = price.amount_in_unit(text) if isinstance(cell, str) else pd.to_numeric(text, errors="coerce")
        if cost is None or not math.isfinite(cost):
            found = f"the cost {text!r}" if text else "no cost"
            raise HbpplError(f"{self._place(row)} has {found}. Give a number in the unit of {price.name}.")
        return float(cost)

    def _place(self, row: object) -> str:
        return f"In {self.source}, row {row}"
