"""How to apply constraints between any two raw utilities, or between one of them and 0.

Such utilities cannot be moved one at a time. Effects-coded levels sum to 0, a base level is always 0, and
the intercept depends on every slope. So each constraint is one inequality on the parameters, and they are
tied as the HB-Reg manual describes: one after another, in cycles, until none can be broken any more. After a
fixed number of cycles, a last pass removes what is left. `constraints.py` has the terms.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from hbppl.coding.coding import INTERCEPT_COLUMN, NONE_COLUMN, Coding
from hbppl.coding.constraint_parser import ZERO, Across
from hbppl.coding.constraint_plans import Chain, Gap, Plan
from hbppl.errors import HbpplError, listing

_CYCLES = 12
_MOST_PRODUCTS = 100
_ROUNDING = 1e-12


class AcrossPlan(NamedTuple):
    """What to do after the moves of the other orders. It takes the place of their lifts."""

    steps: list[list[Chain]]
    gaps: np.ndarray
    """(edges, parameters): an edge's gap is this times the fitted parameters, plus its offset."""
    offsets: np.ndarray
    """(edges,)."""
    inward: np.ndarray
    """(parameters,): a change that lowers every gap by at least 1, those of the other orders too."""


class _Edge(NamedTuple):
    """The inequality `gap @ fitted + offset <= 0`."""

    gap: np.ndarray
    offset: float
    tying: np.ndarray
    """The change of the fitted parameters that widens the gap by 1, and moves the utilities least."""
    length: float
    """What the gap was divided by, so that the rounding errors of all edges are alike."""


def plan_across(across: Across, others: Sequence[Plan], coding: Coding) -> AcrossPlan:
    """The plan that meets these constraints, and leaves those of the `others` met."""
    space = _Space(across, coding)
    edges, holding = [], []
    for plan in others:
        for gap in plan.gaps:
            for row in _in_every_product(gap):
                edges.append(space.edge(row @ space.to_fitted))
                holding.append(plan.is_exact)
    own = [space.edge(row) for row in space.own_gaps]
    edges += own
    holds = np.array(holding + [False for _ in own])
    gaps = np.array([edge.gap for edge in edges])
    # The other orders check their gaps at their own lengths.
    least = np.array([1 / edge.length for edge in edges])
    least[-len(own) :] = 1
    inward = -space.least_change(gaps, least)

    moves = []
    for _, index in product(range(_CYCLES), range(len(edges))):
        if not holds[index]:
            edge = edges[index]
            moves.append(_move(edge, edge.tying))
            holds &= gaps @ edge.tying >= -_ROUNDING
            holds[index] = True
    for index in np.flatnonzero(~holds).tolist():
        # Close this gap in a direction that opens none of those that are closed.
        least = np.append(np.zeros(holds.sum()), 1)
        moves.append(_move(edges[index], space.least_change(np.vstack([gaps[holds], gaps[index]]), least)))
        holds[index] = True
    offsets = np.array([edge.offset for edge in own])
    return AcrossPlan(_schedule(moves), gaps[-len(own) :], offsets, inward)


class _Space:
    """The directions in which tying may move the parameters. It never moves an interaction."""

    def __init__(self, across: Across, coding: Coding) -> None:
        self.across, self.units = across, coding.units
        self.to_fitted = np.linalg.inv(self.units.matrix)
        raw = coding.uncentred_expansion
        rows = {**dict(enumerate(raw)), ZERO: np.zeros(len(coding.parameters))}
        self.own_gaps = np.array([rows[lower] - rows[higher] for higher, lower in across.pairs])
        """(edges, parameters), in the user's units."""
        self.is_free = np.ones(len(coding.parameters), bool)
        for term in coding.terms:
            self.is_free[term.parameters] = len(term.factors) < 2
        self.metric = raw[:, self.is_free].T @ raw[:, self.is_free]
        names_intercept = coding.intercept and self.own_gaps[:, INTERCEPT_COLUMN].any()
        names_none = coding.none and self.own_gaps[:, NONE_COLUMN].any()
        # A tied slope turns about the mean of its values, unless that would move a constrained constant.
        turns_about_zero = names_intercept or names_none
        self.change = self.to_fitted if turns_about_zero else np.diag(1 / self.units.matrix.diagonal())

    def edge(self, gap: np.ndarray) -> _Edge:
        """The edge of a gap that is (parameters,) in the user's units. It is scaled to a length of 1."""
        fitted = gap @ self.units.matrix
        length = float(np.linalg.norm(fitted[self.is_free]))
        if length == 0:
            raise self._contradiction()
        tying = self.change[:, self.is_free] @ np.linalg.solve(self.metric, gap[self.is_free])
        offset = gap @ self.units.offset
        return _Edge(fitted / length, offset / length, tying * length / (fitted @ tying), length)

    def least_change(self, gaps: np.ndarray, least: np.ndarray) -> np.ndarray:
        """(parameters,): the smallest change that widens each of (edges, parameters) by at least `least`."""
        from scipy.optimize import linprog  # It is slow to import, and few fits need it.

        free = gaps[:, self.is_free]
        # The unknowns are each parameter's rise, and then each one's fall.
        found = linprog(np.ones(2 * free.shape[1]), np.hstack([-free, free]), -least)
        if not found.success:
            raise self._contradiction()
        rise, fall = found.x.reshape(2, -1)
        change = np.zeros(len(self.is_free))
        change[self.is_free] = rise - fall
        return change

    def _contradiction(self) -> HbpplError:
        texts = listing(f'"{text}"' for text in self.across.texts)
        return HbpplError(
            f"The constraints contradict each other, or can hold only as ties. Look at {texts}, and remove "
            "one. Under effects coding an attribute's levels sum to 0, and under dummy coding its base is 0."
        )


def _in_every_product(gap: Gap) -> list[np.ndarray]:
    """The gap for each combination of levels of the attributes that it interacts with."""
    if math.prod(len(part) for part in gap.parts) > _MOST_PRODUCTS and len(gap.parts) > 1:
        raise HbpplError(
            "A constraint across attributes, or on the intercept, cannot be combined with one on an "
            "attribute that is in so many interactions. Leave out one of them, or some interactions."
        )
    return [np.sum(rows, axis=0) for rows in product(*gap.parts)]


def _move(edge: _Edge, direction: np.ndarray) -> Chain:
    """A chain of one cell, which closes the edge's gap by moving in this direction."""
    write = direction / (edge.gap @ direction)
    return Chain(edge.gap[None], write[None], high=-edge.offset)


def _schedule(moves: list[Chain]) -> list[list[Chain]]:
    """The moves of each step. A move comes after every earlier one that affects it, or that it affects."""
    reads, writes = np.vstack([move.read for move in moves]), np.vstack([move.write for move in moves])
    affects = np.abs(reads @ writes.T) > _ROUNDING
    interferes = affects | affects.T
    step_of = np.zeros(len(moves), int)
    steps: list[list[Chain]] = []
    for index, move in enumerate(moves):
        step_of[index] = step_of[:index][interferes[index, :index]].max(initial=-1) + 1
        if step_of[index] == len(steps):
            steps.append([])
        steps[step_of[index]].append(move)
    return steps
