"""The hidden sheet that holds what the drop-down menus offer.

Menus read cells, because a list inside the validation itself could not hold a comma or a long label.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hbppl.report.fields import Field
from hbppl.report.workbook import styles
from hbppl.report.workbook.sheet import Sheet
from hbppl.study.study import ABSENT

YES, NO = "Yes", "No"

_SLOPE_STEPS = 5


@dataclass(frozen=True)
class Menu:
    """A list of labels, by its address."""

    cells: str
    numbers: str
    """The cells that count its labels from 1."""

    def position(self, entry: str) -> str:
        """The formula for the position of an entry, which is 0 if it is not in the list.

        MATCH would ignore case, and take * and ? for wildcards.
        """
        return f"SUMPRODUCT(EXACT({self.cells},{entry})*{self.numbers})"


@dataclass(frozen=True)
class FieldLists:
    """The addresses of what is known about one attribute."""

    menu: Menu
    """The levels, or some values of a slope, and last `ABSENT` if a product may lack the attribute."""
    amounts: str
    """Empty unless the levels have amounts."""
    before: str
    after: str
    """The texts around a number, which the client may type with it."""


class Lists:
    """Adds one list after another, each in a column of its own."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self._next_column = 1
        sheet.put(0, 0, "Position", styles.WORKINGS_HEADING)

    def column(self, heading: str, values: Sequence[str | float]) -> str:
        """Write the values, and return their address."""
        column = self._next_column
        self._next_column += 1
        self.sheet.page.set_column(column, column, 24)
        self.sheet.put(0, column, heading, styles.WORKINGS_HEADING)
        return self.sheet.put_column(1, column, values)

    def menu(self, heading: str, labels: Sequence[str | float]) -> Menu:
        numbers = self.sheet.put_column(1, 0, range(1, len(labels) + 1))
        return Menu(self.column(heading, labels), numbers)

    def field(self, field: Field) -> FieldLists:
        labels: list[str | float] = [*field.levels]
        if field.factor.is_slope:
            steps = 2 if field.is_two_valued else _SLOPE_STEPS
            labels += np.unique(np.linspace(field.factor.low, field.factor.high, steps)).tolist()
        if field.is_optional:
            labels.append(ABSENT)
        menu = self.menu(field.name, labels)
        amounts = self.column(f"{field.name}: amounts", field.amounts) if field.amounts else ""
        if field.tested is None:
            return FieldLists(menu, amounts, "", "")
        unit = self.column(f"{field.name}: unit", [part.strip() for part in field.unit])
        return FieldLists(menu, amounts, f"INDEX({unit},1)", f"INDEX({unit},2)")
