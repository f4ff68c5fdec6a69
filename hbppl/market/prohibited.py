"""Combinations of levels that the search must not offer."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, warn
from hbppl.market.axis import Axis, Value
from hbppl.market.level_numbers import marked_level_numbers
from hbppl.market.products import Catalogue
from hbppl.market.user_table import TableLike, cell_text, open_table


class Prohibited:
    """A table with one combination per row and attributes as columns. A blank cell stands for any level."""

    def __init__(self, table: TableLike, catalogue: Catalogue, choices: Mapping[str, np.ndarray]) -> None:
        """`choices` has the values that the search tries, by attribute."""
        frame, self.source, _ = open_table(table, "the prohibited combinations")
        columns = {}
        for header, cells in frame.items():
            name = catalogue.axis(str(header), f"In {self.source}, the header").name
            if name in columns:
                raise HbpplError(f"There are two columns for {name} in {self.source}. Keep one.")
            columns[name] = cells[cells.map(cell_text) != ""]

        # By row, then by the position of an attribute: (values tried,), true on the one that the row names.
        self.combinations: dict[int, dict[int, np.ndarray]] = {}
        for name, cells in marked_level_numbers(columns, catalogue.axes, self.source).items():
            axis = catalogue.axes[name]
            for row, value in zip(cells.index, catalogue.values(axis, cells, self.source), strict=True):
                is_named = np.array([_is_same(axis, value, tried) for tried in choices[name]])
                if not is_named.any() and not isinstance(value, str):
                    warn(f"In {self.source}, row {row} prohibits nothing, as {name} {value:g} is not tried.")
                self.combinations.setdefault(row, {})[list(choices).index(name)] = is_named
        empty = frame.index.difference(list(self.combinations))
        if len(empty):
            raise HbpplError(f"In {self.source}, row {empty[0]} names no level. Fill it in, or delete it.")

    def breaches(self, picks: np.ndarray) -> np.ndarray:
        """(candidates,): how many of the combinations each has. `picks` is (candidates, attributes)."""
        count = np.zeros(len(picks), int)
        for combination in self.combinations.values():
            count += np.all([is_named[picks[:, index]] for index, is_named in combination.items()], axis=0)
        return count


def _is_same(axis: Axis, value: Value, other: Value) -> bool:
    if axis.is_numeric:
        return bool(np.isclose(axis.number(value), axis.number(other), rtol=1e-9, atol=0, equal_nan=True))
    return value == other or (pd.isna(value) and pd.isna(other))
