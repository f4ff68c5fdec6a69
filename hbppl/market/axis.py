"""One attribute as products use it: its labels, and the numbers on and between them."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbppl.coding.coding import Factor
from hbppl.study.amounts import (
    Amount,
    converted,
    decimal_mark,
    is_ambiguous,
    may_have_point_thousands,
    parse_amount,
    plain_figures,
)
from hbppl.study.units import clash, conversion, is_currency, without_rate

Value = str | float
"""A level's label, a number, or NaN where the attribute is absent."""
Cell = Hashable
"""Whatever a user's table holds for one attribute of one product: text, a number, a bool or a blank."""

_SWEEP_STEPS = 5
_LEVEL_NUMBER = re.compile(r"(?P<mark>#?)\s*(?P<number>\d+(\.\d+)?)")
# Beside these, 1 could stand for yes as well as for the first level.
_WORDS_FOR_ONE = frozenset(
    {"yes", "y", "true", "ja", "oui", "si", "sí", "sim", "tak", "да", "はい", "是", "on"}
)


class _Scale(NamedTuple):
    """The levels as amounts."""

    numbers: np.ndarray
    """(levels,), or empty unless all the levels are different amounts in one unit."""
    unit: str


@dataclass(frozen=True)
class Axis:
    """An attribute of a fitted study, which reads and codes the values that products give it."""

    factor: Factor

    @property
    def unit(self) -> str:
        return self.factor.attribute.unit

    @property
    def name(self) -> str:
        return self.factor.attribute.name

    @property
    def levels(self) -> tuple[str, ...]:
        return self.factor.attribute.levels

    @property
    def is_numeric(self) -> bool:
        """Whether the attribute has a slope, or levels that are amounts."""
        return self.factor.is_slope or bool(self._scale.numbers.size)

    @property
    def is_coded(self) -> bool:
        """Whether the levels are just counted off, 1, 2, 3 or 0, 1, 2."""
        numbers = np.sort(self._scale.numbers)
        if not numbers.size or self._scale.unit:
            return False
        return bool(numbers.min() in (0, 1) and (np.diff(numbers) == 1).all())

    @cached_property
    def is_worded(self) -> bool:
        """Whether the levels are plain words, so that a number can only be a level's number."""
        has_number = any(
            re.search(r"\d", level) or level.casefold() in _WORDS_FOR_ONE for level in self.levels
        )
        return not self.factor.is_slope and not has_number

    @property
    def tested(self) -> tuple[float, float]:
        """The lowest and highest value shown, of a numeric attribute."""
        if self.factor.is_slope:
            return self.factor.low, self.factor.high
        return self._scale.numbers.min(), self._scale.numbers.max()

    def sweep(self) -> list[Value]:
        """Every level, or even steps over a slope's tested range."""
        if self.factor.is_slope:
            return np.unique(np.linspace(*self.tested, _SWEEP_STEPS)).tolist()
        return list(self.levels)

    def number(self, value: Value) -> float:
        """The amount that a value of a numeric attribute stands for."""
        if isinstance(value, str):
            return float(self._scale.numbers[self.levels.index(value)])
        return value

    def understand(self, cell: Cell) -> Value | None:
        """What the user's cell means, or None if it means nothing here."""
        text = "" if pd.isna(cell) else str(cell).strip()
        if text in self.levels:
            return text
        if not text:
            return np.nan
        alike = [level for level in self.levels if level.casefold() == text.casefold()]
        if len(alike) == 1:
            return alike[0]
        if isinstance(cell, bool | np.bool_):
            text = str(int(cell))
        if self.factor.is_slope:
            return self._on_slope(text)
        amount = self._amount(text)
        value = None if amount is None else self._among_levels(amount)
        if value is not None or isinstance(cell, bool | np.bool_):
            return value
        match = _LEVEL_NUMBER.fullmatch(text)
        if match is None:
            return None
        number = float(match["number"])
        # With two levels, a bare 0 more likely means one of them than neither.
        is_clear = self.is_worded and (number > 0 or len(self.levels) > 2)
        return self.numbered(number) if match["mark"] or is_clear else None

    def numbered(self, number: float) -> Value | None:
        """The level with this number, from 1, or None. 0 is absent, and 2.5 is half way between amounts."""
        if number == 0:
            return np.nan
        if not 1 <= number <= len(self.levels):
            return None
        if number == int(number):
            return self.levels[int(number) - 1]
        steps = np.diff(self._scale.numbers)
        if not steps.size or steps.min() < 0 < steps.max():
            return None
        return float(np.interp(number, np.arange(len(self.levels)) + 1, self._scale.numbers))

    def tested_value(self, number: float) -> Value | None:
        """What a bare number means as an amount, or None if that is neither a level nor between two."""
        value = self._among_levels(Amount(number, "", follows_word=False))
        if value is None or isinstance(value, str):
            return value
        low, high = self.tested
        return value if low <= value <= high else None

    def amount_in_unit(self, text: str) -> float | None:
        """The number in a text that is bare or has this attribute's unit, whatever its size. Or None."""
        amount = self._amount(text)
        if amount is None or amount.follows_word or not self._is_own_unit(amount.unit):
            return None
        return amount.number

    def indicators(self, values: pd.Series) -> np.ndarray:
        """(rows, levels), as `Factor.centred_indicators` gives them."""
        if self.factor.is_slope:
            return self.factor.centred_indicators(values.to_numpy(float))
        codes, distinct = pd.factorize(values)
        # An absent value has the code -1, and so takes the extra row of zeros.
        rows = np.zeros((len(distinct) + 1, len(self.levels)))
        for code, value in enumerate(distinct):
            if isinstance(value, str):
                rows[code, self.levels.index(value)] = 1
            else:
                rows[code] = self._interpolated(value)
        return rows[codes]

    def _on_slope(self, text: str) -> float | None:
        """The amount in the slope's own unit, or None if it is surely in another."""
        text = plain_figures(text)
        amount = parse_amount(text)
        if amount is None or (amount.follows_word and amount.unit != self.unit):
            return None
        numbers = []
        for reading in (amount, parse_amount(text, ",") if is_ambiguous(text) else None):
            if reading is None:
                continue
            number = converted(reading, self.unit)
            if number is None and clash(reading.unit, self.unit):
                return None
            numbers.append(reading.number if number is None else number)
        number = min(numbers, key=self._times_outside)
        return None if number <= 0 and self.factor.attribute.kind == "log-linear" else number

    def _times_outside(self, number: float) -> float:
        """By what factor a number lies outside the range tested. This tells 1.299 from 1,299."""
        low, high = self.tested
        largest = max(abs(low), abs(high))
        if number == 0 or largest == 0:
            return 1.0
        smallest = low if low > 0 else largest / 100
        return max(1.0, smallest / abs(number), abs(number) / largest)

    def _among_levels(self, amount: Amount) -> Value | None:
        """The level with this amount, or else the number if it can be interpolated."""
        if amount.unit not in ("", self._scale.unit):
            if not self._is_own_unit(amount.unit):
                return None
            amount = amount._replace(unit=self._scale.unit)
        # Even where other levels are words, 2.0 means the level "2".
        spellings = (amount, amount._replace(unit=self._scale.unit))
        same = [level for level in self.levels if self._amount(level) in spellings]
        if len(same) == 1:
            return same[0]
        if same or not self.is_numeric:
            return None
        low, high = self.tested
        if self.is_coded and not low < amount.number < high:
            return None
        return amount.number

    def _is_own_unit(self, unit: str) -> bool:
        """Whether an amount in `unit` is in the attribute's, as $190 is among "$175 per person per day"."""
        own = self.unit if self.factor.is_slope else self._scale.unit
        if unit in ("", own):
            return True
        if not own:
            return self.is_numeric and not self.is_coded and is_currency(unit)
        return conversion(unit, own) == 1 or conversion(unit, without_rate(own)) == 1

    def _interpolated(self, number: float) -> np.ndarray:
        """(levels,): weights on the two levels around a number, or on the nearest two beyond the ends."""
        numbers = self._scale.numbers
        order = np.argsort(numbers)
        position = np.clip(np.searchsorted(numbers[order], number), 1, len(order) - 1)
        lower, upper = order[position - 1], order[position]
        weights = np.zeros(len(numbers))
        weights[upper] = (number - numbers[lower]) / (numbers[upper] - numbers[lower])
        weights[lower] = 1 - weights[upper]
        return weights

    def _amount(self, text: str) -> Amount | None:
        """The amount in a level or a cell. A word before the number, as in "Model 3", makes it a name."""
        text = plain_figures(text)
        amount = parse_amount(text)
        if amount is None or amount.follows_word:
            return None
        if may_have_point_thousands(text):
            # 1.299 has a decimal point, unless the attribute's values are in the hundreds or more.
            has_decimal_comma = self._magnitude >= max(100, 10 * abs(amount.number))
        else:
            has_decimal_comma = self._levels_have_decimal_comma
        return parse_amount(text, ",") if has_decimal_comma else amount

    @cached_property
    def _levels_have_decimal_comma(self) -> bool:
        return decimal_mark(self.levels) == ","

    @cached_property
    def _magnitude(self) -> float:
        """The size of the levels, or 0 if a level shows that its points are decimal points."""
        with_point = [level for level in self.levels if "." in level]
        if not with_point or not all(map(may_have_point_thousands, with_point)):
            return 0
        amounts = [parse_amount(level) for level in self.levels]
        return max((amount.number for amount in amounts if amount and not amount.follows_word), default=0)

    @cached_property
    def _scale(self) -> _Scale:
        amounts = [amount for amount in map(self._amount, self.levels) if amount]
        numbers = [amount.number for amount in amounts]
        units = {amount.unit for amount in amounts if amount.number or amount.unit}
        if len(set(numbers)) < max(2, len(self.levels)) or len(units) > 1:
            return _Scale(np.empty(0), "")
        return _Scale(np.array(numbers), units.pop())
