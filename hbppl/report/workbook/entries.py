"""The hidden sheet that reads what the client entered: one row per product and attribute.

A typed number is read digit by digit. A spreadsheet's own reading depends on the country, and would take
1/2 or 1.5 for a date.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd

from hbppl.market.axis import Value
from hbppl.report.fields import Field
from hbppl.report.workbook import styles
from hbppl.report.workbook.lists import FieldLists
from hbppl.report.workbook.sheet import Formula, Sheet, literal, near
from hbppl.study.study import ABSENT

_NOT_NEEDED = "-"
_NO_LEVEL = -1


class _Column(IntEnum):
    ADVICE = 0
    ENTRY = 1
    LEVEL = 2
    IS_ABSENT = 3
    IS_VALID = 4
    WITHOUT_PREFIX = 5
    WITHOUT_UNIT = 6
    DIGITS = 7
    AMOUNT = 8
    LOWER_LEVEL = 9
    FRACTION = 10
    QUANTITY = 11


@dataclass(frozen=True)
class Input:
    """An attribute, with what its cells accept."""

    field: Field
    lists: FieldLists
    limits: tuple[float, float] | None
    """The lowest and the highest number: the range tested, widened to hold the base case."""

    @classmethod
    def of(cls, field: Field, lists: FieldLists, base_case: pd.Series) -> "Input":
        if field.tested is None:
            return cls(field, lists, None)
        numbers = [*field.tested, *(value for value in base_case.dropna() if not isinstance(value, str))]
        return cls(field, lists, (min(numbers), max(numbers)))

    @property
    def advice(self) -> str:
        """What to enter, as the end of a sentence."""
        if self.limits is None:
            return "choose a level from the list."
        low, high = (f"{limit:.10g}" for limit in self.limits)
        advice = f"choose from the list, or type a number from {low} to {high}"
        return f"{advice}, with no mark between thousands." if self.has_thousands else f"{advice}."

    @property
    def has_thousands(self) -> bool:
        """Whether 1,299 could be meant as a number over a thousand."""
        return self.limits is not None and max(map(abs, self.limits)) >= 1000


def as_entered(value: Value) -> str | float:
    """What a cell holds for a value."""
    return ABSENT if pd.isna(value) else value


class Entries:
    """Adds one row after another."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.next_row = 1
        headings = [column.name.replace("_", " ").capitalize() for column in _Column]
        sheet.put_row(0, 0, headings, styles.WORKINGS_HEADING)
        sheet.page.set_column(_Column.ADVICE, _Column.ENTRY, 40)

    def validity(self, first_row: int) -> str:
        """The address of the 1 or 0 that says whether each entry is valid, from this row to the latest."""
        return self.sheet.cells(first_row, _Column.IS_VALID, self.next_row - 1, _Column.IS_VALID)

    def advice(self, first_row: int) -> str:
        """The address of what to say of each entry that is not valid."""
        return self.sheet.cells(first_row, _Column.ADVICE, self.next_row - 1, _Column.ADVICE)

    def add(self, given: Input, cell: str, value: Value) -> list[Formula]:
        """Read the cell that now holds `value`. Returns the weight of each level, or a slope's quantity."""
        row = _Row(self.sheet, self.next_row, given, value)
        self.next_row += 1
        row.read(cell)
        if given.limits is None:
            return row.one_level()
        row.read_amount(*given.limits)
        return [row.quantity()] if given.field.factor.is_slope else row.between_levels()


class _Row:
    """The steps of reading one entry. The values stored are those of `value`, which is always valid."""

    def __init__(self, sheet: Sheet, row: int, given: Input, value: Value) -> None:
        self.sheet, self.row, self.given = sheet, row, given
        self.field, self.value = given.field, value
        self.is_absent = bool(pd.isna(value))
        self.level = self.field.levels.index(value) + 1 if isinstance(value, str) else 0
        self.amount = 0.0

    def at(self, column: _Column) -> str:
        return near(self.row, column)

    def put(self, column: _Column, formula: str, value: str | float) -> str:
        return self.sheet.put(self.row, column, Formula(formula, value))

    def read(self, cell: str) -> None:
        """Find whether the entry is a level, or says that the attribute is absent."""
        entry = self.at(_Column.ENTRY)
        self.sheet.put(self.row, _Column.ADVICE, f"{self.field.name}: {self.given.advice}")
        self.put(_Column.ENTRY, f'IFERROR(IF(ISNUMBER({cell}),{cell},{cell}&""),"")', as_entered(self.value))
        if self.field.is_optional:
            self.put(_Column.IS_ABSENT, f'IF(EXACT({entry},"{ABSENT}"),1,0)', self.is_absent)
        else:
            self.sheet.put(self.row, _Column.IS_ABSENT, 0)
        if self.field.levels:
            position = self.given.lists.menu.position(entry)
            self.put(_Column.LEVEL, f"IF({self.at(_Column.IS_ABSENT)}=1,0,{position})", self.level)
        else:
            self.sheet.put(self.row, _Column.LEVEL, 0)

    def one_level(self) -> list[Formula]:
        self.put(_Column.IS_VALID, f"IF({self.at(_Column.LEVEL)}+{self.at(_Column.IS_ABSENT)}>0,1,0)", 1)
        level = self.sheet.cell(self.row, _Column.LEVEL)
        numbers = range(1, len(self.field.levels) + 1)
        return [Formula(f"IF({level}={number},1,0)", self.level == number) for number in numbers]

    def read_amount(self, low: float, high: float) -> None:
        """Find the number that the entry stands for, and whether it is within the limits."""
        entry, level, amount = self.at(_Column.ENTRY), self.at(_Column.LEVEL), self.at(_Column.AMOUNT)
        formula = f"IF(ISNUMBER({entry}),{entry},{self._typed_number()})"
        formula = f"IF({self.at(_Column.IS_ABSENT)}=1,{literal(low)},{formula})"
        if self.field.amounts:
            formula = f"IF({level}>0,INDEX({self.given.lists.amounts},{level}),{formula})"
        if self.level:
            self.amount = self.field.amounts[self.level - 1]
        else:
            self.amount = low if self.is_absent else float(self.value)
        self.put(_Column.AMOUNT, formula, self.amount)
        # A cell keeps fewer digits than the limits have.
        lowest, highest = literal(low - 1e-12 * abs(low)), literal(high + 1e-12 * abs(high))
        self.put(
            _Column.IS_VALID,
            f"IF(ISNUMBER({amount}),IF(AND({amount}>={lowest},{amount}<={highest}),1,0),0)",
            1,
        )

    def quantity(self) -> Formula:
        """What a slope multiplies. An absent value counts as the centre."""
        factor, amount = self.field.factor, self.at(_Column.AMOUNT)
        quantity = f"LN({amount})" if self.field.is_logged else amount
        value = float(factor.quantity(np.array(self.value, float)))
        cell = self.put(
            _Column.QUANTITY, f"IF({self._has_amount()},{quantity},{literal(factor.centre)})", value
        )
        return Formula(cell, value)

    def between_levels(self) -> list[Formula]:
        """Weights on the two levels around the amount, or on the nearest two beyond the ends."""
        amounts, listed = self.field.amounts, self.given.lists.amounts
        amount, lower = self.at(_Column.AMOUNT), self.at(_Column.LOWER_LEVEL)
        lower_value, fraction_value = _NO_LEVEL, 0.0
        if not self.is_absent:
            lower_value = int(np.clip(np.searchsorted(amounts, self.amount, "right"), 1, len(amounts) - 1))
            start, end = amounts[lower_value - 1], amounts[lower_value]
            fraction_value = (self.amount - start) / (end - start)
        found = f"MAX(1,MIN({len(amounts) - 1},SUMPRODUCT(1*({listed}<={amount}))))"
        lower_cell = self.put(
            _Column.LOWER_LEVEL, f"IF({self._has_amount()},{found},{_NO_LEVEL})", lower_value
        )
        step = f"({amount}-INDEX({listed},{lower}))/(INDEX({listed},{lower}+1)-INDEX({listed},{lower}))"
        fraction = self.put(_Column.FRACTION, f"IF({lower}>0,{step},0)", fraction_value)
        values = {lower_value: 1 - fraction_value, lower_value + 1: fraction_value}
        return [
            Formula(
                f"IF({lower_cell}={number},1-{fraction},IF({lower_cell}={number - 1},{fraction},0))",
                values.get(number, 0.0),
            )
            for number in range(1, len(amounts) + 1)
        ]

    def _has_amount(self) -> str:
        return f"AND({self.at(_Column.IS_VALID)}=1,{self.at(_Column.IS_ABSENT)}=0)"

    def _typed_number(self) -> str:
        """Write the steps that take text down to its digits. Returns the formula for its number, or "?"."""
        entry, before, after = self.at(_Column.ENTRY), self.given.lists.before, self.given.lists.after
        rest, figure, digits = map(self.at, (_Column.WITHOUT_PREFIX, _Column.WITHOUT_UNIT, _Column.DIGITS))
        is_known = f"OR(ISNUMBER({entry}),{self.at(_Column.LEVEL)}+{self.at(_Column.IS_ABSENT)}>0)"
        text = f"TRIM({entry})"
        stripped = (
            f'IF(LEFT({text},LEN({before}))={before}&"",MID({text},LEN({before})+1,LEN({text})),{text})'
        )
        self.put(_Column.WITHOUT_PREFIX, f'IF({is_known},"{_NOT_NEEDED}",{stripped})', _NOT_NEEDED)
        stripped = f'IF(RIGHT({rest},LEN({after}))={after}&"",LEFT({rest},LEN({rest})-LEN({after})),{rest})'
        with_point = f'SUBSTITUTE(TRIM({stripped}),",",".")'
        self.put(_Column.WITHOUT_UNIT, f'IF({is_known},"{_NOT_NEEDED}",{with_point})', _NOT_NEEDED)
        self.put(_Column.DIGITS, f'SUBSTITUTE({figure},".","",1)', _NOT_NEEDED)

        decimals = f'IFERROR(LEN({figure})-FIND(".",{figure}),0)'
        zeros = f'REPT("0",LEN({digits})-IF(LEFT({figure},1)="-",1,0))'
        checks = [f"LEN({digits})>0", f"EXACT(TEXT(VALUE({digits}),{zeros}),{digits})"]
        if self.given.has_thousands:
            checks.append(f"{decimals}<>3")
        return f'IFERROR(IF(AND({",".join(checks)}),VALUE({digits})/10^{decimals},"?"),"?")'
