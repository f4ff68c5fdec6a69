"""The portfolios that TURF may choose from: its size, and the items forced, excluded or kept apart."""

import re

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.market.turf_search import Choices
from hbppl.options.maxdiff import Pair, TurfOptions
from hbppl.options.spelling import spell
from hbppl.results.items import Items
from hbppl.study.names import counted


def choices_of(items: Items, options: TurfOptions) -> Choices:
    """The options by the items' positions, or an error if they contradict each other."""
    if options.size is None:
        raise HbpplError(f"Say how many items a portfolio has, as in {spell('size', 3)}.")
    forced = sorted({items.position(name, "include") for name in options.include})
    excluded = {items.position(name, "exclude") for name in options.exclude}
    both = [items.labels[item] for item in forced if item in excluded]
    if both:
        raise HbpplError(
            f"{spell('include')} and {spell('exclude')} both name {listing(both)}. Choose one of them."
        )
    if len(forced) > options.size:
        raise HbpplError(
            f"{spell('include')} names {len(forced)} items, and {spell('size')} is only {options.size}. "
            "The size counts them too."
        )
    available = len(items.labels) - len(excluded)
    if available < options.size:
        raise HbpplError(
            f"{spell('size')} is {options.size:,}, and there are only {counted(available, 'item')} to choose "
            "from. Lower it."
        )
    compatible = ~np.eye(len(items.labels), dtype=bool)
    for pair in options.forbid:
        first, second = _positions(items, pair)
        if first == second:
            raise HbpplError(f"{spell('forbid')} pairs {items.labels[first]!r} with itself. Name two items.")
        if first in forced and second in forced:
            raise HbpplError(
                f"{spell('include')} names both {items.labels[first]!r} and {items.labels[second]!r}, which "
                f"{spell('forbid')} keeps apart. Leave one out."
            )
        compatible[first, second] = compatible[second, first] = False
    free = ~np.isin(np.arange(len(items.labels)), [*forced, *excluded])
    return Choices(options.size, tuple(forced), free, compatible)


def _positions(items: Items, pair: Pair) -> list[int]:
    names = _split(items, pair) if isinstance(pair, str) else pair
    return [items.position(name, "forbid") for name in names]


def _split(items: Items, text: str) -> tuple[str, str]:
    """The two sides of a plus sign. Labels may hold such signs too, so each is tried."""
    splits = [(text[: plus.start()].strip(), text[plus.end() :].strip()) for plus in re.finditer(r"\+", text)]
    if len(splits) > 1:
        splits = [sides for sides in splits if all(items.find(side) is not None for side in sides)]
    if len(splits) != 1:
        example = " + ".join(items.labels[:2])
        raise HbpplError(
            f"{spell('forbid')} has {text!r}, which is not clearly two items. "
            f"Write each pair as in {spell('forbid', example)}."
        )
    return splits[0]
