"""How a client enters each attribute of a product, in the page and in the workbook."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbppl.coding.coding import Factor
from hbppl.market.axis import Axis, Value
from hbppl.market.products import Catalogue
from hbppl.study.study import ABSENT

_AROUND_A_NUMBER = re.compile(r"(?P<before>[^\d+-]*)\d(?:.*\d)?(?P<after>\D*)", re.DOTALL)


@dataclass(frozen=True)
class Field:
    """An attribute as a menu of levels, a box for a number, or both."""

    factor: Factor
    levels: tuple[str, ...]
    """The levels in the order of the menu, which is that of their amounts if they have any."""
    amounts: tuple[float, ...]
    """The amount of each of `levels`. It is empty unless a product may lie between them."""
    tested: tuple[float, float] | None
    """The lowest and the highest number that the study showed. None if no number can be entered."""
    is_two_valued: bool
    """It is a slope whose two ends were the only values shown, as with a column of 0 and 1."""
    is_optional: bool
    """A product may lack it."""

    @property
    def name(self) -> str:
        return self.factor.attribute.name

    @property
    def is_logged(self) -> bool:
        return self.factor.attribute.kind == "log-linear"

    @property
    def unit(self) -> tuple[str, str]:
        """What stands before and after the number in the labels, such as "$" and " per day"."""
        for level in reversed(self.levels):
            match = _AROUND_A_NUMBER.fullmatch(level)
            if match:
                return match["before"], match["after"]
        unit = self.factor.attribute.unit
        if unit in ("$", "£", "€", "¥"):
            return unit, ""
        return "", f" {unit}" if unit else ""

    def text(self, value: Value) -> str:
        """A value as a client reads it: a level, or a number with the unit of the levels."""
        if isinstance(value, str):
            return value
        if np.isnan(value):
            return ABSENT
        before, after = self.unit
        return f"{before}{amount_text(value)}{after}"


def amount_text(amount: float) -> str:
    """A number with up to seven digits. A single decimal gets a second, as money has."""
    if abs(amount) >= 1e6:
        return f"{amount:,.0f}"
    text = f"{amount:,.7g}"
    return f"{text}0" if re.fullmatch(r"[^.]*\.\d", text) else text


def fields_of(catalogue: Catalogue, products: pd.DataFrame) -> list[Field]:
    """A field for each attribute, which can hold the values of these products."""
    return [_field(catalogue, axis, products[name]) for name, axis in catalogue.axes.items()]


def _field(catalogue: Catalogue, axis: Axis, values: pd.Series) -> Field:
    factor = axis.factor
    numbers = [value for value in values.dropna() if not isinstance(value, str)]
    is_optional = bool(values.isna().any()) or (
        catalogue.study.num_tasks > 0 and catalogue.may_be_absent(axis)
    )
    if factor.is_slope:
        shown = catalogue.shown(axis)
        seen = np.concatenate([shown[~np.isnan(shown)], numbers])
        is_two_valued = len(shown) > 0 and bool(np.isin(seen, axis.tested).all())
        return Field(factor, (), (), axis.tested, is_two_valued, is_optional)
    # Levels that are just counted off are more likely to be codes than amounts.
    is_amount = axis.is_numeric and (not axis.is_coded or factor.is_piecewise)
    if not (is_amount or numbers):
        return Field(factor, axis.levels, (), None, False, is_optional)
    levels = tuple(sorted(axis.levels, key=axis.number))
    amounts = tuple(axis.number(level) for level in levels)
    return Field(factor, levels, amounts, (min(amounts), max(amounts)), False, is_optional)
