"""How to apply one order: the chains to tie, and the gaps to check afterwards.

`constraints.py` has a worked example and the terms. The rules for interactions are those of the CBC/HB
paper's Appendix D.
"""

from typing import NamedTuple

import numpy as np

from hbppl.coding.coding import Coding
from hbppl.coding.constraint_parser import ZERO, Edge, Order

# An order that needs several layers of chains is cycled through for about this many moves.
_MOVES_OF_CYCLING = 6


class Chain(NamedTuple):
    """Cells that must not rise from the first to the last."""

    read: np.ndarray
    """(cells, parameters): each cell's value."""
    write: np.ndarray
    """(cells, parameters): the change of the parameters that raises the cell by 1."""
    low: np.ndarray | float = -np.inf
    high: np.ndarray | float = np.inf
    """`low` and `high` bound each cell, or all of them."""


class Gap(NamedTuple):
    """The lower node of an edge minus the higher one."""

    higher: int
    lower: int
    """`higher` and `lower` are positions in `Order.nodes`."""
    parts: list[np.ndarray]
    """One (levels, parameters) per interaction. A product's gap is the sum of one row from each."""


class Plan(NamedTuple):
    moves: list[list[Chain]]
    """Tied one after another. The chains of one move share no cell."""
    gaps: list[Gap]
    lifts: np.ndarray
    """(nodes, parameters): the change of the parameters that raises a node by 1 against the others."""

    @property
    def is_exact(self) -> bool:
        """Whether the moves leave no violation. A second move may undo the first."""
        return len(self.moves) == 1


def plan_order(order: Order, coding: Coding) -> Plan:
    """The plan of an order of levels, or of slopes."""
    if order.factor is None:
        return _SlopePlanner(order, coding).plan()
    return _plan_levels(order, order.factor, coding)


def _plan_levels(order: Order, factor: int, coding: Coding) -> Plan:
    """Tie the main effects, or with interactions each column of each joint table."""
    layers = _layers(order.edges)
    # Each table is (this attribute's levels, the other's levels, parameters).
    shape = (len(coding.factors[factor].labels), -1, len(coding.parameters))
    tables, moves = [], []
    for factors in _interactions(factor, coding) or [(factor,)]:
        read, write = coding.table(factors).reshape(shape), coding.nudges(factors).reshape(shape)
        tables.append(read)
        columns = range(read.shape[1])
        for layer in layers:
            moves.append(
                [Chain(read[nodes, column], write[nodes, column]) for nodes in layer for column in columns]
            )

    parts = _with_main_effect_once(tables, coding.table((factor,))[:, None])
    gaps = []
    for higher, lower in order.edges:
        differences = [part[lower] - part[higher] for part in parts]
        gaps.append(Gap(order.nodes.index(higher), order.nodes.index(lower), differences))
    nudges = coding.nudges((factor,))[list(order.nodes)]
    return Plan(moves, gaps, nudges - nudges.mean(axis=0))


class _SlopePlanner:
    """Orders slopes in the user's units, and holds a sign at each level of an interacting attribute."""

    def __init__(self, order: Order, coding: Coding) -> None:
        self.order, self.coding = order, coding
        self.slopes = [node for node in order.nodes if node != ZERO]
        self.main = {slope: coding.table((slope,))[0] for slope in self.slopes}
        # A fitted slope times its rate is in the user's units, up to one factor that keeps it near 1.
        typical_scale = np.exp(np.mean([np.log(coding.factors[slope].scale) for slope in self.slopes]))
        self.rate = {slope: typical_scale / coding.factors[slope].scale for slope in self.slopes}
        self.low = {slope: 0 if order.requires(slope, ZERO) else -np.inf for slope in self.slopes}
        self.high = {slope: 0 if order.requires(ZERO, slope) else np.inf for slope in self.slopes}

    def plan(self) -> Plan:
        edges = [edge for edge in self.order.edges if ZERO not in edge]
        moves = [[self._chain(slopes) for slopes in layer] for layer in _layers(edges)]
        for slope in self.slopes:
            if self.low[slope] == 0 or self.high[slope] == 0:
                moves += self._sign_moves(slope, is_in_chain=any(slope in edge for edge in edges))

        # Zero cannot be raised, so everything else is lowered instead.
        lifts = {slope: self.main[slope] / self.rate[slope] for slope in self.slopes}
        lifts[ZERO] = -np.sum(list(lifts.values()), axis=0)
        return Plan(moves, self._gaps(), np.array([lifts[node] for node in self.order.nodes]))

    def _chain(self, slopes: list[int]) -> Chain:
        return Chain(
            read=np.array([self.main[slope] * self.rate[slope] for slope in slopes]),
            write=np.array([self.main[slope] / self.rate[slope] for slope in slopes]),
            low=np.array([self.low[slope] for slope in slopes]),
            high=np.array([self.high[slope] for slope in slopes]),
        )

    def _sign_moves(self, slope: int, is_in_chain: bool) -> list[list[Chain]]:
        """Chains of one cell, which bound the slope at each level. A chain already bounds its main effect."""
        tables = _interactions(slope, self.coding)
        if not tables and not is_in_chain:
            tables = [(slope,)]
        shape = (-1, 1, len(self.coding.parameters))
        moves = []
        for factors in tables:
            reads, writes = self.coding.table(factors), self.coding.nudges(factors)
            cells = zip(reads.reshape(shape), writes.reshape(shape), strict=True)
            moves.append([Chain(read, write, self.low[slope], self.high[slope]) for read, write in cells])
        return moves

    def _gaps(self) -> list[Gap]:
        """Every edge between slopes, and every sign, even one that only follows from other edges.

        Such a sign must hold at each level of an interaction, where those edges order only main effects.
        """
        order, gaps = self.order, []
        for higher in order.nodes:
            for lower in sorted(order.below[higher]):
                if higher == ZERO:
                    parts = self._by_level(lower)
                elif lower == ZERO:
                    parts = [-part for part in self._by_level(higher)]
                elif (higher, lower) in order.edges:
                    difference = self.main[lower] * self.rate[lower] - self.main[higher] * self.rate[higher]
                    parts = [difference[None]]
                else:
                    continue
                gaps.append(Gap(order.nodes.index(higher), order.nodes.index(lower), parts))
        return gaps

    def _by_level(self, slope: int) -> list[np.ndarray]:
        """The slope as one (levels, parameters) per interaction, or else as its main effect alone."""
        tables = [self.coding.table(factors)[0] for factors in _interactions(slope, self.coding)]
        parts = _with_main_effect_once(tables or [self.main[slope][None]], self.main[slope])
        return [part * self.rate[slope] for part in parts]


def _with_main_effect_once(tables: list[np.ndarray], main: np.ndarray) -> list[np.ndarray]:
    """Every joint table holds the main effect. Keep it only in the first, so that they can be summed."""
    first, *others = tables
    return [first, *(table - main for table in others)]


def _interactions(factor: int, coding: Coding) -> list[tuple[int, ...]]:
    """This attribute paired with each attribute of levels that it interacts with."""
    pairs: list[tuple[int, ...]] = []
    for first, second in coding.interactions:
        other = second if first == factor else first
        if factor in (first, second) and not coding.factors[other].is_slope:
            pairs.append((factor, other))
    return pairs


def _layers(edges: list[Edge]) -> list[list[list[int]]]:
    """Cover the edges with chains of nodes, highest first, in layers whose chains share no node.

    For 1 > 2 > 3 with 1 > 4, one layer has the chain [1, 2, 3] and another has [1, 4]. Tying one layer can
    undo another, so several layers are repeated. `edges` runs from the lowest node up.
    """
    layers = []
    while edges:
        chain_from: dict[int, list[int]] = {}
        used: set[int] = set()
        left_over = []
        for higher, lower in edges:
            if higher not in used and (lower in chain_from or lower not in used):
                chain_from[higher] = [higher, *chain_from.pop(lower, [lower])]
                used |= {higher, lower}
            else:
                left_over.append((higher, lower))
        layers.append(list(chain_from.values()))
        edges = left_over
    if len(layers) <= 1:
        return layers
    cycles = max(1, _MOVES_OF_CYCLING // len(layers))
    return layers * cycles
