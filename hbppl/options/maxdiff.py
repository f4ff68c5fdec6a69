"""Options of the analyses of MaxDiff items: their scores, and portfolios of them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from hbppl.options import base
from hbppl.options.base import Options, Panel
from hbppl.options.segments import SegmentOptions

REACH_RULES = ("probability", "first-choice", "threshold")

Pair: TypeAlias = str | tuple[str, ...]
"""Two labels, or one text with a plus sign between them."""

_PORTFOLIOS, _IMPORTED = Panel("Portfolios"), Panel("Utilities from another program")


def _pairs(value: object) -> tuple[Pair, ...]:
    given = [value] if isinstance(value, str) or not isinstance(value, Iterable) else value
    pairs = tuple(base.text(pair) if isinstance(pair, str) else base.texts(pair) for pair in given)
    if any(len(pair) != 2 for pair in pairs if isinstance(pair, tuple)):
        raise ValueError("give a list of pairs of items")
    return pairs


@dataclass(frozen=True)
class ItemOptions(SegmentOptions):
    """What a fitted study knows about its items, and a file of utilities does not."""

    items_per_set: float | None = _IMPORTED.option(
        base.between(1), "How many items each question of the survey showed.", metavar="N"
    )
    anchored: bool | None = _IMPORTED.option(
        base.boolean, "The utilities are measured from an anchor. Default: if a column is named Anchor."
    )


@dataclass(frozen=True)
class PortfolioOptions(ItemOptions):
    """Which portfolios may be chosen, and how many are listed."""

    threshold: float | None = _PORTFOLIOS.option(
        base.between(0, 100),
        "For the threshold rule: the probability score, in percent, above which an item reaches someone. "
        "Default: the anchor.",
        metavar="P",
    )
    include: tuple[str, ...] = _PORTFOLIOS.option(
        base.texts, "An item that every portfolio must have.", (), metavar="ITEM", repeat=True
    )
    exclude: tuple[str, ...] = _PORTFOLIOS.option(
        base.texts, "An item that no portfolio may have.", (), metavar="ITEM", repeat=True
    )
    forbid: tuple[Pair, ...] = _PORTFOLIOS.option(
        _pairs, 'Two items that may not be together, as "Mint + Lemon".', (), metavar="PAIR", repeat=True
    )
    top: int = _PORTFOLIOS.option(base.whole(1, 10_000), "How many portfolios to list.", 20, metavar="N")


@dataclass(frozen=True)
class ReachOptions(Options):
    """The question that TURF answers. In Python these two may be given by position."""

    size: int | None = _PORTFOLIOS.option(
        base.whole(1, 10_000), "How many items a portfolio has. Required.", metavar="N"
    )
    rule: str = _PORTFOLIOS.option(
        base.one_of(*REACH_RULES),
        f"When a portfolio reaches someone: {', '.join(REACH_RULES)}.",
        "probability",
        metavar="NAME",
    )


@dataclass(frozen=True)
class TurfOptions(PortfolioOptions, ReachOptions):
    """All the options of TURF."""
