"""One attribute as products use it: its labels, and the numbers on and between them."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from hbppl.coding.coding import Factor

Value = str | float
"""A level's label, a number, or NaN where the attribute is absent."""

# A number with a currency before it or a unit after it. A word before it, as in "Model 3", makes a name.
_CURRENCY = r"[^\w.,+-]*|[A-Z]{1,3}[$ ]|(?:Rs|Fr|kr)\.?"
_QUANTITY = re.compile(rf"(-?)({_CURRENCY})\s*([+-]?[\d.,]*\d(?:[eE][+-]?\d+)?)(\D*)")
_POINT_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_STEPS = 5


def quantity(text: str, beside: float = 0) -> tuple[float, str] | None:
    """The number in a text such as "$1,299" or "2,5 kg", and its unit.

    "1.299" has a decimal point, unless it stands `beside` a value in the hundreds or more.
    """
    if not (match := _QUANTITY.fullmatch(text.strip())):
        return None
    sign, before, digits, after = match.groups()
    if _POINT_THOUSANDS.fullmatch(digits):
        is_certain = "," in digits or digits.count(".") > 1
        if is_certain or beside >= max(100, 10 * abs(float(digits))):
            digits = digits.replace(".", "").replace(",", ".")
    try:
        number = float(sign + digits.replace(",", "" if _THOUSANDS.fullmatch(digits) else "."))
    except ValueError:
        return None
    return (number, (before + after).strip().casefold().rstrip("s")) if np.isfinite(number) else None


@dataclass(frozen=True)
class Axis:
    factor: Factor

    @property
    def name(self) -> str:
        return self.factor.attribute.name

    @property
    def levels(self) -> tuple[str, ...]:
        return self.factor.attribute.levels

    @cached_property
    def _magnitude(self) -> float:
        """The size of its values, by which `quantity` tells what a point means."""
        if self.factor.is_slope:
            return self.factor.low
        pointed = [level for level in self.levels if "." in level]
        if not pointed or not all(map(_POINT_THOUSANDS.search, pointed)):
            return 0
        return max((parsed[0] for parsed in map(quantity, self.levels) if parsed), default=0)

    def _quantity(self, text: str) -> tuple[float, str] | None:
        return quantity(text, self._magnitude)

    @cached_property
    def _quantities(self) -> tuple[np.ndarray, str]:
        """The levels' numbers and their unit. There are no numbers unless all differ and share one unit."""
        found = [parsed for parsed in map(self._quantity, self.levels) if parsed]
        numbers, units = [number for number, _ in found], {unit for _, unit in found}
        if len(set(numbers)) < max(2, len(self.levels)) or len(units) > 1:
            return np.empty(0), ""
        return np.array(numbers), units.pop()

    @property
    def is_numeric(self) -> bool:
        return self.factor.is_slope or bool(self._quantities[0].size)

    @property
    def is_coded(self) -> bool:
        """Whether the levels are just counted off, 1, 2, 3 or 0, 1, 2."""
        numbers, unit = self._quantities
        return bool(
            numbers.size and not unit and min(numbers) in (0, 1) and all(np.diff(sorted(numbers)) == 1)
        )

    @property
    def tested(self) -> tuple[float, float]:
        """The lowest and highest value shown, of a numeric attribute."""
        numbers = self._quantities[0]
        return (self.factor.low, self.factor.high) if self.factor.is_slope else (min(numbers), max(numbers))

    def sweep(self) -> list[Value]:
        """Every level, or even steps over a slope's tested range."""
        if self.factor.is_slope:
            return np.unique(np.linspace(*self.tested, _STEPS)).tolist()
        return list(self.levels)

    def number(self, value: Value) -> float:
        return float(self._quantities[0][self.levels.index(value)]) if isinstance(value, str) else value

    def understand(self, cell: Any) -> Value | None:
        """What the user's cell means, or None if it means nothing here."""
        text = "" if pd.isna(cell) else str(cell).strip()
        if text in self.levels:
            return text
        if not text:
            return np.nan
        alike = [level for level in self.levels if level.casefold() == text.casefold()]
        if len(alike) == 1:
            return alike[0]
        parsed = (float(cell), "") if isinstance(cell, bool | np.bool_) else self._quantity(text)
        if parsed is None:
            return None
        number, unit = parsed
        if self.factor.is_slope:
            return number if number > 0 or self.factor.attribute.kind != "log-linear" else None
        # Among words, too, the level "2" is what 2.0 means.
        same = [
            level
            for level in self.levels
            if self._quantity(level) in ((number, unit), (number, self._quantities[1]))
        ]
        if unit not in ("", self._quantities[1]) or not (same or self.is_numeric):
            return None
        if same:
            return same[0] if len(same) == 1 else None
        return None if self.is_coded and not self.tested[0] < number < self.tested[1] else number

    def indicators(self, values: pd.Series) -> np.ndarray:
        """(rows, levels), as `Factor.centred_indicators` gives them."""
        if self.factor.is_slope:
            return self.factor.centred_indicators(values.to_numpy(float))
        codes, distinct = pd.factorize(values)
        rows = np.zeros((len(distinct) + 1, len(self.levels)))
        for row, value in zip(rows, distinct, strict=False):
            if isinstance(value, str):
                row[self.levels.index(value)] = 1
            else:
                pair, weight = self._neighbours(value)
                row[pair] = 1 - weight, weight
        return rows[codes]

    def _neighbours(self, number: float) -> tuple[np.ndarray, float]:
        """The two levels around a number, or the nearest two beyond the ends, and the second one's weight."""
        numbers = self._quantities[0]
        order = np.argsort(numbers)
        upper = np.clip(np.searchsorted(numbers[order], number), 1, len(order) - 1)
        pair = order[upper - 1 : upper + 1]
        return pair, (number - numbers[pair[0]]) / np.ptp(numbers[pair])
