"""Reading constraints, such as "price: 1 > 2 > 3" and "price < 0", into partial orders."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hbppl.coding.coding import Coding, Factor
from hbppl.coding.connected import connected_groups
from hbppl.errors import HbpplError, listing, suggestion
from hbppl.options.spelling import spell
from hbppl.study.names import find_name

ZERO = -1
"""Among slopes, the node that stands for the number 0."""
Edge = tuple[int, int]
"""(higher, lower): the first node must be at least as high as the second."""
_SIGN = re.compile(r"[<>]=?|[\u2264\u2265]")


@dataclass(frozen=True)
class Order:
    """A partial order. Its nodes are the levels of `factor`, or if that is None, slopes and `ZERO`."""

    factor: int | None
    pairs: frozenset[Edge]

    @cached_property
    def nodes(self) -> tuple[int, ...]:
        """The nodes from the lowest up."""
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
        edges = []
        for node in self.nodes:
            implied = {lower for between in self.below[node] for lower in self.below[between]}
            edges += [(node, lower) for lower in sorted(self.below[node] - implied)]
        return edges

    def requires(self, higher: int, lower: int) -> bool:
        """Whether one node must be at least as high as another, directly or through others."""
        return lower in self.below.get(higher, ())


class _Name(NamedTuple):
    """One name in a constraint."""

    node: int
    exceeds_next: bool
    """Whether > follows it."""


def parse_orders(texts: Sequence[str], coding: Coding) -> tuple[list[Order], list[str]]:
    """An order for each constrained attribute and each linked set of slopes, and notes for the user."""
    level_pairs: dict[int, set[Edge]] = {}
    slope_pairs: set[Edge] = set()
    notes = []
    for text in texts:
        index, rest = _attribute(text, coding.factors)
        if index is None:
            for higher, lower in _slope_pairs(text, coding.factors):
                signed = lower if higher == ZERO else higher
                if signed != ZERO and coding.factors[signed].is_piecewise:
                    chain = _along_knots(coding.factors[signed], rises=lower == ZERO)
                    level_pairs.setdefault(signed, set()).update(chain)
                else:
                    slope_pairs.add((higher, lower))
            continue
        pairs, by_number = _level_pairs(text, rest, coding.factors[index])
        level_pairs.setdefault(index, set()).update(pairs)
        if by_number:
            levels = coding.factors[index].attribute.levels
            meaning = listing((f"{levels[high]} > {levels[low]}" for high, low in pairs), 20)
            notes.append(f'The constraint "{text}" was read by level number: {meaning}.')
    orders = [Order(index, frozenset(level_pairs[index])) for index in sorted(level_pairs)]
    orders += _slope_orders(slope_pairs, len(coding.factors))
    for order in orders:
        _refuse_cycle(order, coding)
    return orders, notes


def _attribute(text: str, factors: Sequence[Factor]) -> tuple[int | None, str]:
    """The attribute with levels that a constraint opens with, and what follows its colon."""
    names = [factor.attribute.name for factor in factors]
    for colon in reversed(list(re.finditer(":", text))):
        index = find_name(text[: colon.start()].strip(), names)
        if index is None:
            continue
        if factors[index].is_slope:
            raise HbpplError(
                f"{spell('constraint', text)} orders levels, but {names[index]!r} has one slope. "
                f'Give its sign, as "{names[index]} < 0".'
            )
        return index, text[colon.end() :]
    return None, text


def _level_pairs(text: str, rest: str, factor: Factor) -> tuple[list[Edge], bool]:
    """The pairs of levels in `rest`, and whether it names them by number instead of by label."""
    levels = factor.attribute.levels
    pairs = _pairs(rest, lambda name: find_name(name, levels))
    if pairs:
        return pairs, False
    numbers = [str(number + 1) for number in range(len(levels))]
    pairs = _pairs(rest, lambda name: find_name(name, numbers))
    if pairs:
        return pairs, True

    names = [part.strip() for part in _SIGN.split(rest)]
    not_labels = [name for name in names if find_name(name, levels) is None]
    unknown = [name for name in not_labels if name not in numbers] or not_labels
    cause = "needs > or < between levels"
    if unknown and _SIGN.search(rest):
        cause = f"has no level {unknown[0]!r}"
    raise HbpplError(
        f"In {spell('constraint', text)}, {factor.attribute.name!r} {cause}. Use either its labels "
        f"({listing(levels, 30)}) or the numbers 1 to {len(levels)}."
    )


def _slope_pairs(text: str, factors: Sequence[Factor]) -> list[Edge]:
    names = [factor.attribute.name for factor in factors]

    def find(name: str) -> int | None:
        return ZERO if re.fullmatch(r"0(\.0*)?", name) else find_name(name, names)

    pairs = _pairs(text, find)
    if not pairs:
        raise _unreadable(text, names)
    for index, other in [*pairs, *((lower, higher) for higher, lower in pairs)]:
        if index == ZERO or (factors[index].is_piecewise and other == ZERO):
            continue
        if not factors[index].is_slope:
            raise HbpplError(
                f"{spell('constraint', text)} treats {names[index]!r} as a slope, but it has levels. "
                f'Order them, as "{names[index]}: 1 > 2", or make it a slope with {spell("linear")}.'
            )
    return pairs


def _along_knots(factor: Factor, rises: bool) -> list[Edge]:
    """The order of the knots under which the slope has this sign everywhere."""
    steps = pairwise(range(len(factor.labels)))
    return [(right, left) if rises else (left, right) for left, right in steps]


def _unreadable(text: str, names: Sequence[str]) -> HbpplError:
    """The error for a constraint that cannot be read. It points to a misspelt attribute if it can."""
    if _SIGN.search(text):
        for part in _SIGN.split(text):
            word, _, _ = part.partition(":")
            word = word.strip()
            hint = suggestion(word, names)
            if word and hint and find_name(word, names) is None:
                return HbpplError(f"In {spell('constraint', text)}, there is no attribute {word!r}.{hint}")
    return HbpplError(
        f'{spell("constraint", text)} is not an order of levels, as "a: 1 > 2 > 3", the sign of a slope, as '
        f'"a < 0", or an order of slopes, as "a > b". The attributes are: {listing(names, 30)}.'
    )


def _pairs(text: str, find: Callable[[str], int | None]) -> list[Edge]:
    """The pairs of "a > b < c", or none if it cannot be read.

    A name may itself hold a sign, as "<5" does. So each sign is tried as the end of a name.
    """
    # The ways to read the text so far, by the position at which their next name starts.
    readings: dict[int, list[_Name]] = {0: []}
    for sign in _SIGN.finditer(text):
        for start, names in list(readings.items()):
            node = find(text[start : sign.start()].strip())
            if node is not None:
                name = _Name(node, exceeds_next=sign.group().startswith((">", "\u2265")))
                readings.setdefault(sign.end(), [*names, name])
    for start, names in readings.items():
        node = find(text[start:].strip())
        if node is not None and names:
            return [_edge(left, right) for left, right in pairwise([*names, _Name(node, False)])]
    return []


def _edge(left: _Name, right: _Name) -> Edge:
    return (left.node, right.node) if left.exceeds_next else (right.node, left.node)


def _slope_orders(pairs: set[Edge], num_factors: int) -> list[Order]:
    """Slopes that are ordered against each other form one order. Zero links nothing."""
    if not pairs:
        return []
    listed = sorted(pairs)
    names_slope = np.array([[slope in pair for slope in range(num_factors)] for pair in listed])
    share_a_slope = names_slope @ names_slope.T
    groups = connected_groups(share_a_slope)
    return [Order(None, frozenset(listed[index] for index in group)) for group in groups]


def _refuse_cycle(order: Order, coding: Coding) -> None:
    try:
        _ = order.nodes
    except CycleError as error:
        if order.factor is None:
            names = {index: factor.attribute.name for index, factor in enumerate(coding.factors)}
            names[ZERO] = "0"
        else:
            names = dict(enumerate(coding.factors[order.factor].labels))
        _, nodes = error.args
        cycle = " > ".join(names[node] for node in reversed(nodes))
        raise HbpplError(f"The constraints contradict each other: {cycle}. Remove one of them.") from None
