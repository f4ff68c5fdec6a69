"""Reading constraints, such as "price: 1 > 2 > 3" and "price < 0", into partial orders."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hbppl.coding.coding import INTERCEPT, Coding, Factor
from hbppl.coding.connected import connected_groups
from hbppl.errors import HbpplError, listing, suggestion
from hbppl.options.spelling import spell
from hbppl.study.names import find_name

ZERO = -1
"""Among slopes or utilities, the node that stands for the number 0."""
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


@dataclass(frozen=True)
class Across:
    """The constraints that no `Order` can hold: between attributes, on a constant, or on a level's sign."""

    pairs: tuple[Edge, ...]
    """Its nodes are positions in `Coding.utilities`, and `ZERO`."""
    texts: tuple[str, ...]
    """As the user wrote them."""


class _Name(NamedTuple):
    """One name in a constraint."""

    node: int
    exceeds_next: bool
    """Whether > follows it."""


def parse_orders(texts: Sequence[str], coding: Coding) -> tuple[list[Order | Across], list[str]]:
    """An order for each constrained attribute and each linked set of slopes, and notes for the user.

    If any constraints are left over, they come last, as one `Across`.
    """
    reader = _Reader(coding)
    for text in texts:
        try:
            reader.read_levels_or_slopes(text)
        except HbpplError:
            if not reader.read_utilities(text):
                raise
    levels = [Order(index, frozenset(pairs)) for index, pairs in sorted(reader.level_pairs.items())]
    orders = levels + _slope_orders(reader.slope_pairs, len(coding.factors))
    for order in orders:
        _refuse_cycle(order, coding)
    if not reader.across:
        return [*orders], reader.notes
    across = Across(tuple(reader.across), tuple(dict.fromkeys(reader.across.values())))
    return [*orders, across], reader.notes


class _Reader:
    """Gathers the pairs of one constraint after another."""

    def __init__(self, coding: Coding) -> None:
        self.coding = coding
        self.level_pairs: dict[int, set[Edge]] = {}
        self.slope_pairs: set[Edge] = set()
        self.across: dict[Edge, str] = {}
        """Each pair of utilities, with the constraint that it comes from."""
        self.notes: list[str] = []

    def read_levels_or_slopes(self, text: str) -> None:
        """Read "price: 1 > 2", "price < 0" or "speed > weight", or raise an error."""
        factors = self.coding.factors
        index, rest = _attribute(text, factors)
        if index is None:
            for higher, lower in _slope_pairs(text, factors):
                signed = lower if higher == ZERO else higher
                if signed != ZERO and factors[signed].is_piecewise:
                    chain = _along_knots(factors[signed], rises=lower == ZERO)
                    self.level_pairs.setdefault(signed, set()).update(chain)
                else:
                    self.slope_pairs.add((higher, lower))
            return
        pairs, by_number = _level_pairs(text, rest, factors[index])
        self.level_pairs.setdefault(index, set()).update(pairs)
        if by_number:
            levels = factors[index].attribute.levels
            meaning = listing((f"{levels[high]} > {levels[low]}" for high, low in pairs), 20)
            self.notes.append(f'The constraint "{text}" was read by level number: {meaning}.')

    def read_utilities(self, text: str) -> bool:
        """Read "brand: A > size: large" or "Intercept > 0". Returns whether the text has that form."""
        names = self.coding.utilities
        pairs = _pairs(text, lambda name: _find_or_zero(name, names))
        if not pairs:
            self._refuse_misspelt_utility(text)
        for higher, lower in pairs:
            self._add_utilities(higher, lower, text)
        return bool(pairs)

    def _add_utilities(self, higher: int, lower: int, text: str) -> None:
        """Two levels of one attribute, or slopes, mean the same however they are written."""
        high, low = self._factor_of(higher, text), self._factor_of(lower, text)
        slopes = {ZERO, *(index for index, factor in enumerate(self.coding.factors) if factor.is_slope)}
        if high is None or low is None:
            self.across[higher, lower] = text
        elif high in slopes and low in slopes:
            self.slope_pairs.add((high, low))
        elif high == low:
            first = self.coding.main_effects[high].utilities.start
            self.level_pairs.setdefault(high, set()).add((higher - first, lower - first))
        else:
            self.across[higher, lower] = text

    def _factor_of(self, node: int, text: str) -> int | None:
        """The factor that a utility belongs to. It is `ZERO` for 0, and None for a constant."""
        if node == ZERO:
            return ZERO
        term = next(term for term in self.coding.terms if node < term.utilities.stop)
        if len(term.factors) > 1:
            raise HbpplError(
                f"{spell('constraint', text)} names the interaction {self.coding.utilities[node]!r}. "
                "Constrain one of its attributes, whose order then holds at each level of the other."
            )
        return next(iter(term.factors), None)

    def _refuse_misspelt_utility(self, text: str) -> None:
        """Raise an error if the text is meant to compare utilities, and one of them does not exist."""
        names, parts = self.coding.utilities, [part.strip() for part in _SIGN.split(text)]
        unknown = [part for part in parts if _find_or_zero(part, names) is None]
        if unknown and _compares_utilities(parts, [factor.attribute.name for factor in self.coding.factors]):
            raise HbpplError(
                f"In {spell('constraint', text)}, there is no utility {unknown[0]!r}."
                f"{suggestion(unknown[0], names)} The utilities are: {listing(names, 30)}."
            ) from None


def _compares_utilities(parts: list[str], attributes: list[str]) -> bool:
    """Whether the names in a constraint seem to include the intercept, or a second attribute's level."""
    first, *others = parts
    if not others:
        return False
    if ":" not in first and first not in attributes and suggestion(first, [INTERCEPT]):
        return True
    for part in others:
        attribute, colon, _ = part.partition(":")
        if part == INTERCEPT or (colon and suggestion(attribute, attributes)):
            return True
        if ":" in first and part in attributes:
            return True
    return False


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

    pairs = _pairs(text, lambda name: _find_or_zero(name, names))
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


def _find_or_zero(name: str, names: Sequence[str]) -> int | None:
    return ZERO if re.fullmatch(r"0(\.0*)?", name) else find_name(name, names)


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
        f'"a < 0", or an order of utilities, as "a > b" or "a: 1 > b: 2". '
        f"The attributes are: {listing(names, 30)}."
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
