"""Reading constraints, such as "price: 1 > 2 > 3" and "price < 0", into partial orders."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import numpy as np

from hbppl.coding.coding import Coding, Factor
from hbppl.errors import HbpplError, listing, suggestion
from hbppl.study.names import find_name

ZERO = -1
"""Among slopes, the node that stands for the number 0."""
Edge = tuple[int, int]
_SIGN = re.compile(r"[<>]=?|[\u2264\u2265]")


@dataclass(frozen=True)
class Order:
    """Pairs (higher, lower): of the levels of `factor`, or if that is None of slopes and `ZERO`."""

    factor: int | None
    pairs: frozenset[Edge]

    @cached_property
    def nodes(self) -> tuple[int, ...]:
        """From the lowest up."""
        sorter: TopologicalSorter[int] = TopologicalSorter()
        for higher, lower in sorted(self.pairs):
            sorter.add(higher, lower)
        return tuple(sorter.static_order())

    @cached_property
    def below(self) -> dict[int, set[int]]:
        """Everything that each node must be at least as high as."""
        below: dict[int, set[int]] = {node: set() for node in self.nodes}
        for higher, lower in sorted(self.pairs, key=lambda pair: self.nodes.index(pair[0])):
            below[higher] |= {lower, *below[lower]}
        return below

    @cached_property
    def edges(self) -> list[Edge]:
        """The pairs that do not follow from others, from the lowest up."""
        implied = {node: set().union(*(self.below[n] for n in self.below[node])) for node in self.nodes}
        return [(node, low) for node in self.nodes for low in sorted(self.below[node] - implied[node])]


def parse_orders(texts: Sequence[str], coding: Coding) -> tuple[list[Order], list[str]]:
    """An order for each constrained attribute and each linked set of slopes, and notes for the user."""
    pairs: dict[int | None, set[Edge]] = {}
    notes = []
    for text in texts:
        index, rest = _attribute(text, coding.factors)
        if index is None:
            found = _slope_pairs(text, coding.factors)
        else:
            found, by_number = _level_pairs(text, rest, coding.factors[index])
            if by_number:
                levels = coding.factors[index].attribute.levels
                read = listing((f"{levels[high]} > {levels[low]}" for high, low in found), 20)
                notes.append(f'The constraint "{text}" was read by level number: {read}.')
        pairs.setdefault(index, set()).update(found)
    orders = _linked(pairs.pop(None, set())) + [Order(index, frozenset(pairs[index])) for index in pairs]
    for order in orders:
        _refuse_cycle(order, coding)
    return sorted(orders, key=lambda order: (order.factor is None, order.factor, min(order.pairs))), notes


def _attribute(text: str, factors: Sequence[Factor]) -> tuple[int | None, str]:
    """The attribute with levels that a constraint opens with, and what follows its colon."""
    names = [factor.attribute.name for factor in factors]
    for colon in reversed(list(re.finditer(":", text))):
        index = find_name(text[: colon.start()].strip(), names)
        if index is not None and factors[index].is_slope:
            raise HbpplError(
                f'--constraint "{text}" orders levels, but {names[index]!r} has one slope. '
                f'Give its sign, as "{names[index]} < 0".'
            )
        if index is not None:
            return index, text[colon.end() :]
    return None, text


def _level_pairs(text: str, rest: str, factor: Factor) -> tuple[list[Edge], bool]:
    levels = factor.attribute.levels
    if pairs := _pairs(rest, lambda name: find_name(name, levels)):
        return pairs, False
    numbers = [str(number + 1) for number in range(len(levels))]
    if pairs := _pairs(rest, lambda name: find_name(name, numbers)):
        return pairs, True
    unknown = [name for part in _SIGN.split(rest) if find_name(name := part.strip(), levels) is None]
    unknown = [name for name in unknown if name not in numbers] or unknown
    cause = (
        f"has no level {unknown[0]!r}" if unknown and _SIGN.search(rest) else "needs > or < between levels"
    )
    raise HbpplError(
        f'In --constraint "{text}", {factor.attribute.name!r} {cause}. Use either its labels '
        f"({listing(levels, 30)}) or the numbers 1 to {len(levels)}."
    )


def _slope_pairs(text: str, factors: Sequence[Factor]) -> list[Edge]:
    names = [factor.attribute.name for factor in factors]
    pairs = _pairs(text, lambda name: ZERO if re.fullmatch(r"0(\.0*)?", name) else find_name(name, names))
    if not pairs:
        words = [word for part in _SIGN.split(text) if (word := part.partition(":")[0].strip())]
        slips = [word for word in words if find_name(word, names) is None and suggestion(word, names)]
        if slips and _SIGN.search(text):
            raise HbpplError(
                f'In --constraint "{text}", there is no attribute {slips[0]!r}.{suggestion(slips[0], names)}'
            )
        raise HbpplError(
            f'--constraint "{text}" is not an order of levels, as "a: 1 > 2 > 3", the sign of a slope, as '
            f'"a < 0", or an order of slopes, as "a > b". The attributes are: {listing(names, 30)}.'
        )
    for index in np.ravel(pairs):
        if index != ZERO and not factors[index].is_slope:
            raise HbpplError(
                f'--constraint "{text}" takes {names[index]!r} for a slope, but it has levels. '
                f'Order them, as "{names[index]}: 1 > 2", or make it a slope with --linear.'
            )
    return pairs


def _pairs(text: str, find: Callable[[str], int | None]) -> list[Edge]:
    """The pairs of "a > b < c", or none if it cannot be read. A name may itself hold a sign, as "<5"."""
    signs = list(_SIGN.finditer(text))
    # Each reading so far, by where its next name starts: its nodes, and the sign after each.
    readings: dict[int, list[tuple[int, bool]]] = {0: []}
    for sign in [*signs, None]:
        for start, read in list(readings.items()):
            node = find(text[start : sign.start() if sign else None].strip())
            if node is not None and sign:
                readings.setdefault(sign.end(), [*read, (node, sign[0][0] in ">\u2265")])
            elif node is not None and read:
                following = [*(after for after, _ in read[1:]), node]
                return [(a, b) if falls else (b, a) for (a, falls), b in zip(read, following, strict=True)]
    return []


def _linked(pairs: set[Edge]) -> list[Order]:
    """Slopes that are ordered against each other form one order. Zero links nothing."""
    sets: list[tuple[set[int], set[Edge]]] = []
    for pair in sorted(pairs):
        slopes, own = set(pair) - {ZERO}, {pair}
        for other in [other for other in sets if other[0] & slopes]:
            sets.remove(other)
            slopes, own = slopes | other[0], own | other[1]
        sets.append((slopes, own))
    return [Order(None, frozenset(own)) for _, own in sets]


def _refuse_cycle(order: Order, coding: Coding) -> None:
    try:
        _ = order.nodes
    except CycleError as error:
        names = (
            [*(factor.attribute.name for factor in coding.factors), "0"]
            if order.factor is None
            else coding.factors[order.factor].labels
        )
        cycle = " > ".join(names[node] for node in reversed(error.args[1]))
        raise HbpplError(f"The constraints contradict each other: {cycle}. Remove one of them.") from None
