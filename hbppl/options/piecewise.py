"""The texts of the `piecewise` option: "price", or "price: 10, 20, 40"."""

import re
from typing import NamedTuple

from hbppl.options import base

# A comma within a unit, as in "$10, per day", is not followed by a figure.
_BETWEEN_KNOTS = re.compile(r",(?=[^,]*\d)")
_DIGIT = re.compile(r"\d")


class Piecewise(NamedTuple):
    """What one text asks for."""

    name: str
    knots: tuple[str, ...]
    """As they were written. Empty for the default knots."""


def split_piecewise(text: str) -> Piecewise:
    """The attribute and its knots. A name may itself hold a colon, so figures must follow the last one."""
    name, colon, rest = text.rpartition(":")
    if not colon or not _DIGIT.search(rest):
        return Piecewise(text, ())
    return Piecewise(name.strip(), tuple(knot.strip() for knot in _BETWEEN_KNOTS.split(rest.strip(" ,"))))


def piecewise_texts(value: object) -> tuple[str, ...]:
    """The parser of the option."""
    example = 'as in "price: 10, 20, 40"'
    if isinstance(value, dict):
        raise ValueError(f"give text, {example}")
    texts = base.texts(value)
    if any(len(split_piecewise(text).knots) == 1 for text in texts):
        raise ValueError(f"list two or more knots with commas between them, {example}")
    return texts
