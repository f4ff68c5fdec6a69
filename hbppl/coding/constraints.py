"""Partial orders as the arrays that `hbppl.mcmc.model.tying` applies."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from hbppl.coding.coding import Coding
from hbppl.coding.constraint_parser import ZERO, Edge, Order
from hbppl.coding.design_matrix import chunks
from hbppl.mcmc.model.ties import Lifts, Steps, Ties

# An order that is no set of separate chains is cycled through for about this many steps.
_STEPS_OF_CYCLING = 6
# Far enough below any utility that a chain's padding never ties with it.
_PADDING = -1e30


@dataclass(frozen=True, eq=False)
class Constraints:
    """Constraints on the fitted parameters."""

    ties: Ties
    gaps: np.ndarray
    """As in `Lifts`, for every constraint."""
    inward: np.ndarray
    """A change of the parameters that gains at least 1 on every constraint."""

    def violation(self, fitted: np.ndarray) -> np.ndarray:
        """(rows,): the most by which a row of parameters breaks any constraint, in any product."""
        worst = np.empty(len(fitted))
        for rows in chunks(len(fitted), self.gaps[..., 0].size):
            worst[rows] = np.tensordot(fitted[rows], self.gaps, (1, 3)).max(axis=3).sum(axis=2).max(axis=1)
        return worst

    def separate_ties(self, fitted: np.ndarray) -> np.ndarray:
        """Part the ties of tied rows by a hair, so that no rounding, earlier or later, can reverse one."""
        fitted = np.asarray(fitted, float)
        margin = 1e-11 * np.maximum(np.abs(fitted).max(axis=1), 1)
        return fitted + np.maximum(self.violation(fitted) + margin, 0)[:, None] * self.inward

    settle = separate_ties


class _Chain(NamedTuple):
    read: np.ndarray
    write: np.ndarray
    low: np.ndarray | float = -np.inf
    high: np.ndarray | float = np.inf


class _Plan(NamedTuple):
    """How to apply one order: moves of chains to tie in turn, and the pass that would finish the job."""

    moves: list[list[_Chain]]
    is_exact: bool
    gaps: list[list[np.ndarray]]
    lifts: np.ndarray


def compile_constraints(orders: Sequence[Order], coding: Coding) -> Constraints:
    plans = [
        _slope_plan(order, coding) if order.factor is None else _level_plan(order, order.factor, coding)
        for order in orders
    ]
    inexact = [(order, plan) for order, plan in zip(orders, plans, strict=True) if not plan.is_exact]
    steps = _steps(move for plan in plans for move in plan.moves)
    inward = sum(np.arange(len(plan.lifts)) @ plan.lifts for plan in plans)
    return Constraints(Ties(steps, _lifts(inexact) if inexact else None), _gaps(plans), np.asarray(inward))


def _level_plan(order: Order, index: int, coding: Coding) -> _Plan:
    """Tie main effects, or the joint table of each interaction with other levels (Appendix D)."""
    layers = _layers(order.edges)
    size, count = len(coding.factors[index].labels), len(coding.parameters)
    tables = [
        (coding.table(factors).reshape(size, -1, count), coding.nudges(factors).reshape(size, -1, count))
        for factors in _interactions(index, coding) or [(index,)]
    ]
    moves = [
        [_Chain(read[chain, at], write[chain, at]) for chain in layer for at in range(read.shape[1])]
        for read, write in tables
        for layer in layers
    ]
    main = coding.table((index,))
    # The main effect counts once, however many tables hold it.
    parts = [read - main[:, None] * (number > 0) for number, (read, _) in enumerate(tables)]
    gaps = [[part[lower] - part[higher] for part in parts] for higher, lower in order.edges]
    nudges = coding.nudges((index,))[list(order.nodes)]
    return _Plan(moves, len(moves) == 1, gaps, nudges - nudges.mean(axis=0))


def _slope_plan(order: Order, coding: Coding) -> _Plan:
    """Order slopes in the user's units, and bound a signed one at each level of an interacting attribute."""
    slopes = [node for node in order.nodes if node != ZERO]
    unit = np.exp(np.mean([np.log(coding.factors[index].scale) for index in slopes]))
    rate = {index: unit / coding.factors[index].scale for index in slopes}
    main = {index: coding.table((index,))[0] for index in slopes}
    low = {index: 0 if ZERO in order.below[index] else -np.inf for index in slopes}
    high = {index: 0 if index in order.below.get(ZERO, ()) else np.inf for index in slopes}

    def chain(nodes: list[int]) -> _Chain:
        read = np.array([main[node] * rate[node] for node in nodes])
        write = np.array([main[node] / rate[node] for node in nodes])
        return _Chain(read, write, np.array([low[n] for n in nodes]), np.array([high[n] for n in nodes]))

    layers = _layers([edge for edge in order.edges if ZERO not in edge])
    moves = [[chain(nodes) for nodes in layer] for layer in layers]
    parts = {index: [main[index][None]] for index in slopes}
    for index in slopes:
        if not (low[index] == 0 or high[index] == 0):
            continue
        tables = _interactions(index, coding)
        if tables:
            parts[index] = [
                coding.table(t)[0] - main[index] * (number > 0) for number, t in enumerate(tables)
            ]
        if tables or not any(index in nodes for layer in layers for nodes in layer):
            for factors in tables or [(index,)]:
                cells = (
                    part(factors).reshape(-1, 1, len(main[index])) for part in (coding.table, coding.nudges)
                )
                moves.append(
                    [_Chain(read, write, low[index], high[index]) for read, write in zip(*cells, strict=True)]
                )

    def gap(higher: int, lower: int) -> list[np.ndarray]:
        if higher == ZERO:
            return [part * rate[lower] for part in parts[lower]]
        if lower == ZERO:
            return [-part * rate[higher] for part in parts[higher]]
        return [(main[lower] * rate[lower] - main[higher] * rate[higher])[None]]

    lifts = {index: main[index] / rate[index] for index in slopes}
    lifts[ZERO] = -np.sum(list(lifts.values()), axis=0)
    gaps = [gap(*edge) for edge in _checked_edges(order)]
    return _Plan(moves, len(moves) == 1, gaps, np.array([lifts[node] for node in order.nodes]))


def _checked_edges(order: Order) -> list[Edge]:
    """A sign that follows from an order of main effects must still hold at each level of an interaction."""
    if order.factor is not None:
        return order.edges
    return [
        (higher, lower)
        for higher in order.nodes
        for lower in sorted(order.below[higher])
        if ZERO in (higher, lower) or (higher, lower) in order.edges
    ]


def _interactions(index: int, coding: Coding) -> list[tuple[int, ...]]:
    """This attribute paired with each attribute of levels that it interacts with."""
    others = [sum(pair) - index for pair in coding.interactions if index in pair]
    return [(index, other) for other in others if not coding.factors[other].is_slope]


def _layers(edges: list[Edge]) -> list[list[list[int]]]:
    """Cover the edges with chains, highest node first, in layers whose chains share no node.

    Tying one layer can undo another, so several are repeated.
    """
    layers = []
    while edges:
        chains: dict[int, list[int]] = {}
        used: set[int] = set()
        left = []
        for higher, lower in edges:
            if higher not in used and (lower in chains or lower not in used):
                chains[higher] = [higher, *chains.pop(lower, [lower])]
                used |= {higher, lower}
            else:
                left.append((higher, lower))
        layers.append(list(chains.values()))
        edges = left
    return layers * max(1, _STEPS_OF_CYCLING // len(layers)) if len(layers) > 1 else layers


def _steps(moves: Iterable[list[_Chain]]) -> tuple[Steps, ...]:
    """Put each move in the first step after every earlier move that shares a parameter with it."""
    steps: list[list[_Chain]] = []
    free: dict[int, int] = {}
    for move in moves:
        columns = np.flatnonzero(np.any([chain.read.any(axis=0) for chain in move], axis=0)).tolist()
        step = max(free.get(column, 0) for column in columns)
        free |= dict.fromkeys(columns, step + 1)
        if step == len(steps):
            steps.append([])
        steps[step] += move
    runs = groupby(steps, lambda step: max(len(chain.read) for chain in step))
    return tuple(_pack(list(run), length) for length, run in runs)


def _pack(steps: list[list[_Chain]], length: int) -> Steps:
    shape = (len(steps), length, max(map(len, steps)))
    read, write = (np.zeros((*shape, steps[0][0].read.shape[1])) for _ in range(2))
    packed = Steps(read, write, np.full(shape, _PADDING), np.full(shape, -np.inf), np.full(shape, np.inf))
    for number, chains in enumerate(steps):
        for place, chain in enumerate(chains):
            for array, values in zip(
                packed, (chain.read, chain.write, 0, chain.low, chain.high), strict=True
            ):
                array[number, : len(chain.read), place] = values
    return packed


def _gaps(plans: Sequence[_Plan]) -> np.ndarray:
    edges = [parts for plan in plans for parts in plan.gaps]
    width = max(len(part) for parts in edges for part in parts)
    gaps = np.zeros((len(edges), max(map(len, edges)), width, edges[0][0].shape[1]))
    for edge, parts in zip(gaps, edges, strict=True):
        for number, part in enumerate(parts):
            edge[number] = part[np.arange(width) % len(part)]
    return gaps


def _lifts(planned: Sequence[tuple[Order, _Plan]]) -> Lifts:
    edges, first = [], 0
    for order, _ in planned:
        edges += [[first + order.nodes.index(node) for node in edge] for edge in _checked_edges(order)]
        first += len(order.nodes)
    higher, lower = np.array(edges, np.int32).T
    plans = [plan for _, plan in planned]
    return Lifts(_gaps(plans), higher, lower, np.vstack([plan.lifts for plan in plans]))
