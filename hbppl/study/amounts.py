"""Reading the number and the unit in a text such as "$1,299" or "2,5 kg"."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hbppl.study.units import conversion

_AMOUNT = re.compile(
    r"""(?P<sign>[+-]?)
    (?P<before>[^\d+-]*?)
    (?P<figure>
        [+-]?
        (?!(?<=[^\W\d])\.)  # A point after a letter ends an abbreviation: Rs.500 is 500.
        [\d.,]*\d
        (?:[eE][+-]?\d+)?
    )
    (?P<after>\D*)""",
    re.VERBOSE,
)
_CURRENCY = re.compile(r"([^\w.,+-]*|[A-Z]{1,3}[$ ]|(Rs|Fr|kr)\.?)\s*")
_POINT_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?")
_COMMA_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d+)?")
# 1,299 and 1.299 may each be a little over one, or over a thousand.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUP_SPACE = re.compile(r"(?<=\d)[ '\u2019\xa0\u202f](?=\d{3}(?!\d))")
_FREE = re.compile(
    r"free( of charge| shipping| delivery)?|no (extra )?(fee|charge|cost)s?|gratis|kostenlos|kostenfrei|"
    r"gratuit[eoa]?|grátis",
    re.IGNORECASE,
)


class Amount(NamedTuple):
    number: float
    unit: str
    """The text around the number, in lower case and without a plural s, so that units can be compared."""
    follows_word: bool
    """A word that is not a currency comes first, as in "Model 3" or "up to 3". The text may be a name."""


class Amounts(NamedTuple):
    numbers: np.ndarray
    """(texts,): in `unit`, and NaN where a text has no amount."""
    unit: str


def parse_amount(text: str, decimal: str | None = ".") -> Amount | None:
    """The amount in a text, or None unless it holds exactly one number.

    Most figures show their own decimal mark. `decimal`, "." or ",", decides those that do not, such as
    1,299 and 1.299. If it is None, a point is a decimal point, and 1,299 is not read.
    """
    match = _match(text)
    if match is None:
        return None
    figure = _with_decimal_point(match["figure"], decimal)
    if figure is None:
        return None
    try:
        number = float(match["sign"] + figure)
    except ValueError:
        return None
    if not math.isfinite(number):
        return None
    return Amount(number, _unit(match), follows_word=not _CURRENCY.fullmatch(match["before"]))


def parse_amounts(texts: Sequence[str], decimal: str | None = ".") -> np.ndarray:
    """(texts,): each text's number, or NaN if it has none. All are NaN unless they share one unit.

    `decimal` is used only if the texts do not show their decimal mark.
    """
    decimal = decimal_mark(texts) or decimal
    amounts = [parse_amount(text, decimal) for text in texts]
    if len({amount.unit for amount in amounts if amount}) > 1:
        return np.full(len(texts), np.nan)
    return np.array([amount.number if amount else np.nan for amount in amounts], float)


def in_one_unit(texts: Sequence[str], decimal: str | None) -> Amounts:
    """The amounts in their commonest unit, with Free as 0. All are NaN unless the units convert."""
    amounts = [parse_amount(plain_figures(text), decimal) for text in texts]
    # A bare 0 is zero in any unit.
    uses = Counter(amount.unit for amount in amounts if amount and (amount.number or amount.unit))
    anchor = min(uses, default="")
    sizes = {unit: conversion(unit, anchor) or math.nan for unit in uses}
    if any(map(math.isnan, sizes.values())):
        return Amounts(np.full(len(texts), np.nan), "")
    unit = max(sorted(uses), key=lambda unit: (uses[unit], sizes[unit]), default="")
    numbers = np.full(len(texts), np.nan)
    for index, amount in enumerate(amounts):
        if amount is not None:
            numbers[index] = converted(amount, unit) or 0.0
    return Amounts(numbers, unit)


def converted(amount: Amount, unit: str) -> float | None:
    """The amount's number in another unit, or None if there is no such conversion."""
    factor = conversion(amount.unit, unit)
    if factor is None:
        return None
    return amount.number if factor == 1 else float(f"{amount.number * factor:.12g}")


def written_like(number: float, example: str) -> str:
    """The number with the unit of an example that holds an amount: 20 and "$6.99" give "$20"."""
    match = _match(example)
    assert match is not None
    figure = np.format_float_positional(abs(number), trim="-")
    if _AMBIGUOUS.fullmatch(figure):
        figure += "0"  # Nobody takes 1.1250 for over a thousand.
    sign = "-" if number < 0 else ""
    return f"{sign}{match['before']}{figure}{match['after']}"


def plain_figures(text: str) -> str:
    """The text with Free as 0, and 1 299 or 1'299 as 1299."""
    return "0" if _FREE.fullmatch(text.strip()) else _GROUP_SPACE.sub("", text)


def thousands_mark(texts: Sequence[str]) -> str | None:
    """The point or comma that separates thousands, if the amounts' sizes show it, as 899 and 1.099 do."""
    marked, plain = [], []
    for match in map(_match, texts):
        if match is None:
            continue
        if _AMBIGUOUS.fullmatch(match["figure"]):
            marked.append(match)
        elif match["figure"].lstrip("+-").isdecimal():
            plain.append(match)
        else:
            return None
    marks = {match["figure"][-4] for match in marked}
    if (
        len(marks) != 1
        or not plain
        or len({_unit(match) for match in marked + plain if match["figure"] != "0"}) > 1
    ):
        return None
    as_decimal = min(abs(float(match["figure"].replace(",", "."))) for match in marked)
    largest = max(abs(float(match["figure"])) for match in plain)
    # A thousand times the figure is the nearer reading from about 32 times on.
    is_far_below = largest >= max(100, 10 * as_decimal) or largest > 32 * as_decimal
    return marks.pop() if is_far_below and largest < 1000 else None


def is_ambiguous(text: str) -> bool:
    """Whether the text's figure, like 1.299 or 1,299, may be a little over one or over a thousand."""
    match = _match(text)
    return match is not None and _AMBIGUOUS.fullmatch(match["figure"]) is not None


def decimal_mark(texts: Sequence[str]) -> str | None:
    """The decimal mark that these amounts show, as 2,5 and $3 do, or None."""
    matches = [match for match in map(_match, texts) if match]
    if any(re.search(r",\d\d?$", match["figure"]) for match in matches):
        return ","
    if any(re.search(r"\.\d\d?$", match["figure"]) or _unit(match) in ("$", "£") for match in matches):
        return "."
    return None


def may_have_point_thousands(text: str) -> bool:
    """Whether a point in the text may separate thousands, as in "1.299 €"."""
    return _POINT_THOUSANDS.search(text) is not None


def _match(text: str) -> re.Match[str] | None:
    return _AMOUNT.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))


def _unit(match: re.Match[str]) -> str:
    return (match["before"].strip() + match["after"]).strip().casefold().rstrip("s")


def _with_decimal_point(figure: str, decimal: str | None) -> str | None:
    """The figure as Python writes it, or None if its meaning cannot be told."""
    if _AMBIGUOUS.fullmatch(figure):
        if decimal is None and "," in figure:
            return None
        thousands = "." if decimal == "," else ","
        return figure.replace(thousands, "").replace(",", ".")
    if _COMMA_THOUSANDS.fullmatch(figure):
        return figure.replace(",", "")
    if _POINT_THOUSANDS.fullmatch(figure):
        figure = figure.replace(".", "")
    return figure.replace(",", ".")
