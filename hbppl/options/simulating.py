"""Options that say how a market is simulated."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import cast

from hbppl.options import base
from hbppl.options.base import Panel
from hbppl.options.reading import File
from hbppl.options.segments import SegmentOptions

RULES = ("preference", "first-choice", "randomized-first-choice", "purchase-likelihood", "utility")
HOLDOUT = "holdout"
"""In place of an exponent, this asks for the one that best predicts the held-out tasks."""

_RULE = Panel("Rule")
_MARKET = Panel("Matching a market")


def _exponent(value: object) -> float | str:
    if isinstance(value, str) and value.strip().lower() == HOLDOUT:
        return HOLDOUT
    try:
        return base.between(0)(value)
    except ValueError as error:
        raise ValueError(f"{error}, or {HOLDOUT}") from None


def _table(value: object) -> File:
    """A path as text. Any other table is checked when it is opened."""
    return os.fspath(value) if isinstance(value, os.PathLike) else cast(File, value)


def _size(value: object) -> float:
    size = base.between()(value)
    if size < 0:
        raise ValueError("give a number, 0 or more")
    return size


@dataclass(frozen=True)
class SimulateOptions(SegmentOptions):
    """None stands for a default that depends on the result."""

    rule: str = _RULE.option(
        base.one_of(*RULES), f"How utilities become shares: {', '.join(RULES)}.", "preference", metavar="NAME"
    )
    exponent: float | str = _RULE.option(
        _exponent,
        f'Multiplies every utility. Lower values flatten the shares. "{HOLDOUT}" tunes it on held-out tasks.',
        cast("float | str", 1.0),
        metavar="E",
    )
    none: bool | None = _RULE.option(
        base.boolean, "Let people buy nothing. Default: yes, if a None utility was estimated."
    )
    attribute_error: float = _RULE.option(
        _size,
        "Randomized first choice: the size of the error that products share by level.",
        1.0,
        metavar="S",
    )
    product_error: float = _RULE.option(
        _size, "Randomized first choice: the size of each product's own error.", 0.0, metavar="S"
    )
    availability: str | None = _MARKET.option(
        base.text, "The column of the products that says how often each is on the shelf.", metavar="COL"
    )
    awareness: File | None = _MARKET.option(  # noqa: RUF009
        _table, "A table of respondents by products: 1 if they know it, and 0 if not.", metavar="FILE"
    )
    known_shares: File | None = _MARKET.option(  # noqa: RUF009
        _table, 'The products of today, with a column "share" that utilities are adjusted to.', metavar="FILE"
    )

    @property
    def tunes_exponent(self) -> bool:
        return self.exponent == HOLDOUT

    @property
    def has_random_error(self) -> bool:
        """Whether the rule is randomized first choice."""
        return self.rule == "randomized-first-choice"
