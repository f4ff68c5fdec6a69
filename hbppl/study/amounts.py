"""Reading the number and the unit in a text such as "$1,299" or "2,5 kg"."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_AMOUNT = re.compile(
    r"""(?P<sign>-?)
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


class Amount(NamedTuple):
    number: float
    unit: str
    """The text around the number, in lower case and without a plural s, so that units can be compared."""
    follows_word: bool
    """A word that is not a currency comes first, as in "Model 3" or "up to 3". The text may be a name."""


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
