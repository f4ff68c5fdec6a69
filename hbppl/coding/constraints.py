"""Compiling constraints into the arrays that `hbppl.mcmc.model.tying.tie` applies.

Take a price with three levels and the constraint 1 > 2 > 3. Effects coding has two parameters, (a, b),
and the three utilities are (a, b, -a - b).

>>> from hbppl.coding.coding import Factor
>>> from hbppl.coding.constraint_parser import parse_orders
>>> from hbppl.study.study import Attribute
>>> coding = Coding((Factor(Attribute("price", "levels", ("low", "middle", "high"))),))
>>> orders, _ = parse_orders(["price: 1 > 2 > 3"], coding)
>>> constraints = compile_constraints(orders, coding)

The order is one *chain* of three *cells*, from the highest down. Its `read` matrix gets the cells from the
parameters. The parameters (0, 2) break the constraint, since the second cell exceeds the first by 2:

>>> (steps,) = constraints.ties.steps
>>> read, write = steps.read[0, :, 0], steps.write[0, :, 0]  # The first chain of the first step.
>>> beta = np.array([0.0, 2.0])
>>> cells = read @ beta
>>> cells.tolist(), constraints.violation(beta[None]).tolist()
([0.0, 2.0, -2.0], [2.0])

*Tying* gives the offending cells their mean. The `write` matrix turns that change of the cells into a
change of the parameters:

>>> tied = np.array([1.0, 1.0, -2.0])
>>> (beta + (tied - cells) @ write).round(6).tolist()
[1.0, 1.0]

One chain is tied exactly. An order that branches, such as 1 > 2 with 1 > 3, is not one chain, and neither
is an order on an attribute with interactions. `constraint_plans.py` covers such an order with chains, and
this module packs the plans of all orders into arrays:

| Term | Meaning |
|---|---|
| node | A level, a slope, or zero |
| edge | Two nodes, of which the first must be at least as high as the second |
| gap | The lower node of an edge minus the higher one. It is positive where the edge is violated |
| move | Chains of one order that share no cell, and so are tied at once |
| step | Moves that share no parameter, and so are tied at once |
| lift | Tying one move can undo another. So a last pass raises each node by the violation left below it |

Constraints across attributes, or on the intercept, add steps of their own: see `constraints_across.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from hbppl.coding.coding import Coding
from hbppl.coding.constraint_parser import Across, Order
from hbppl.coding.constraint_plans import Chain, Plan, plan_order
from hbppl.coding.constraints_across import plan_across
from hbppl.coding.design_matrix import chunks
from hbppl.mcmc.model.ties import Lifts, Steps, Ties

# Far enough below any utility that a chain's padding never ties with it.
_PADDING = -1e30
# Tied utilities are moved apart by this much, relative to the largest parameter.
_MARGIN = 1e-11


@dataclass(frozen=True, eq=False)
class Constraints:
    """Constraints on the fitted parameters."""

    ties: Ties
    gaps: np.ndarray
    """(edges, interactions, levels, parameters), as in `Lifts`, but for every edge of every order."""
    offsets: np.ndarray
    """(edges,): added to each gap. Only the intercept has one, because the outcome is centred for the fit."""
    inward: np.ndarray
    """(parameters,): a change that lowers every gap by at least 1."""

    def violation(self, fitted: np.ndarray) -> np.ndarray:
        """(rows,): the most by which each of (rows, parameters) breaks any constraint, in any product."""
        worst = np.empty(len(fitted))
        for rows in chunks(len(fitted), self.gaps[..., 0].size):
            gaps = np.tensordot(fitted[rows], self.gaps, (1, 3))  # (rows, edges, interactions, levels)
            worst[rows] = (gaps.max(axis=3).sum(axis=2) + self.offsets).max(axis=1)
        return worst

    def separate_ties(self, fitted: np.ndarray) -> np.ndarray:
        """Rows that were tied, (rows, parameters), with equal utilities moved slightly into the right order.

        Otherwise rounding could make a reported utility break its constraint in the last digit.
        """
        fitted = np.asarray(fitted, float)
        margin = _MARGIN * np.maximum(np.abs(fitted).max(axis=1), np.abs(self.offsets).max(initial=1))
        distance = np.maximum(self.violation(fitted) + margin, 0)
        return fitted + distance[:, None] * self.inward


def compile_constraints(orders: Sequence[Order | Across], coding: Coding) -> Constraints:
    """The arrays that apply and check these orders, of which there must be at least one."""
    size = len(coding.parameters)
    plans = [plan_order(order, coding) for order in orders if isinstance(order, Order)]
    steps = _pack_steps(_schedule(plans, size), size)
    gaps = [gap.parts for plan in plans for gap in plan.gaps]
    offsets = np.zeros(len(gaps))
    across = next((order for order in orders if isinstance(order, Across)), None)
    if across:
        last = plan_across(across, plans, coding)
        gaps += [[gap[None]] for gap in last.gaps]
        ties = Ties(steps + _pack_steps(last.steps, size), lifts=None)
        return Constraints(ties, _pack_gaps(gaps, size), np.append(offsets, last.offsets), last.inward)

    inexact = [plan for plan in plans if not plan.is_exact]
    lifts = _pack_lifts(inexact, size) if inexact else None
    # Nodes are listed from the lowest up, so raising each by its position widens every edge by 1 or more.
    inward = np.zeros(size)
    for plan in plans:
        inward += np.arange(len(plan.lifts)) @ plan.lifts
    return Constraints(Ties(steps, lifts), _pack_gaps(gaps, size), offsets, inward)


def _schedule(plans: Sequence[Plan], size: int) -> list[list[Chain]]:
    """The chains of each step. A move joins the first step after all earlier moves of its parameters."""
    steps: list[list[Chain]] = []
    first_free_step = np.zeros(size, int)
    for plan in plans:
        for move in plan.moves:
            is_used = np.vstack([chain.read for chain in move]).any(axis=0)
            step = first_free_step[is_used].max()
            first_free_step[is_used] = step + 1
            if step == len(steps):
                steps.append([])
            steps[step].extend(move)
    return steps


def _longest_chain(step: list[Chain]) -> int:
    return max(len(chain.read) for chain in step)


def _pack_steps(steps: list[list[Chain]], size: int) -> tuple[Steps, ...]:
    """Pad each run of steps whose longest chains are equally long into one set of arrays."""
    return tuple(_pack_run(list(run), length, size) for length, run in groupby(steps, _longest_chain))


def _pack_run(steps: list[list[Chain]], length: int, size: int) -> Steps:
    shape = (len(steps), length, max(len(chains) for chains in steps))
    packed = Steps(
        read=np.zeros((*shape, size)),
        write=np.zeros((*shape, size)),
        padding=np.full(shape, _PADDING),
        low=np.full(shape, -np.inf),
        high=np.full(shape, np.inf),
    )
    for step, chains in enumerate(steps):
        for number, chain in enumerate(chains):
            cells = np.s_[step, : len(chain.read), number]
            packed.read[cells] = chain.read
            packed.write[cells] = chain.write
            packed.padding[cells] = 0
            packed.low[cells] = chain.low
            packed.high[cells] = chain.high
    return packed


def _pack_gaps(gaps: Sequence[list[np.ndarray]], size: int) -> np.ndarray:
    """(edges, interactions, levels, parameters), from each edge's `Gap.parts`.

    Padding changes no violation: a missing interaction is zeros, and missing levels repeat real ones.
    """
    interactions = max(len(parts) for parts in gaps)
    levels = max(len(part) for parts in gaps for part in parts)
    packed = np.zeros((len(gaps), interactions, levels, size))
    for edge, parts in enumerate(gaps):
        for interaction, part in enumerate(parts):
            packed[edge, interaction] = np.resize(part, (levels, size))
    return packed


def _pack_lifts(plans: Sequence[Plan], size: int) -> Lifts:
    """The last pass, with the nodes of all these plans numbered in one sequence."""
    higher, lower = [], []
    first_node = 0
    for plan in plans:
        higher += [first_node + gap.higher for gap in plan.gaps]
        lower += [first_node + gap.lower for gap in plan.gaps]
        first_node += len(plan.lifts)
    return Lifts(
        gaps=_pack_gaps([gap.parts for plan in plans for gap in plan.gaps], size),
        higher=np.array(higher, np.int32),
        lower=np.array(lower, np.int32),
        write=np.vstack([plan.lifts for plan in plans]),
    )
