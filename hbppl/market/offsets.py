"""Finding the constants, added to utilities, at which a rule gives some target shares.

Under every rule, shares are the gradient of the expected best utility, which is convex in the constants.
So this is BFGS on a convex function. SciPy's needs the function's value, which the rules do not give, and
its root finders need a smooth gradient, which first choices do not have.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_MOST_STEPS, _MOST_IDLE_STEPS = 200, 15
_MOST_TRIALS = 16
_GROWTH = 4
# A step is taken once the slope along it has shrunk to this part of what it was.
_FLAT_ENOUGH = 0.7


class Trial(NamedTuple):
    constants: np.ndarray
    """(products,)."""
    excess: np.ndarray
    """(products,): the shares with these constants, less the target."""

    @property
    def gap(self) -> float:
        return float(np.abs(self.excess).max())


def solve(shares_with: Callable[[np.ndarray], np.ndarray], target: np.ndarray, goal: float) -> Trial:
    """The first trial whose gap is within `goal`, or else the nearest one."""
    best = here = Trial(np.zeros(len(target)), shares_with(np.zeros(len(target))) - target)

    def trial_at(constants: np.ndarray) -> Trial:
        nonlocal best
        trial = Trial(constants, shares_with(constants) - target)
        if trial.gap < best.gap:
            best = trial
        return trial

    # Near the target, this first step is the usual ln(target / share).
    inverse_hessian = np.diag(1 / target)
    idle = 0
    for step in range(_MOST_STEPS):
        if best.gap <= goal or idle > _MOST_IDLE_STEPS:
            break
        gap_before = best.gap
        there = _along(trial_at, here, -inverse_hessian @ here.excess)
        moved, change = there.constants - here.constants, there.excess - here.excess
        curvature = moved @ change
        if not curvature > 0:
            break  # However far the constants go, the shares come no nearer.
        if step == 0:  # Under first choice, utilities may have any unit.
            inverse_hessian *= curvature / (change @ inverse_hessian @ change)
        projection = np.eye(len(target)) - np.outer(moved, change) / curvature
        inverse_hessian = projection @ inverse_hessian @ projection.T + np.outer(moved, moved) / curvature
        here = there
        idle = 0 if best.gap < gap_before else idle + 1
    return best


def _along(trial_at: Callable[[np.ndarray], Trial], start: Trial, direction: np.ndarray) -> Trial:
    """A trial near the lowest point in this direction, or just past it where the slope jumps over 0."""
    steepness = -direction @ start.excess
    short, long, length = 0.0, np.inf, 1.0
    past = None
    for _ in range(_MOST_TRIALS):
        trial = trial_at(start.constants + length * direction)
        slope = direction @ trial.excess
        if abs(slope) <= _FLAT_ENOUGH * steepness:
            return trial
        if slope < 0:
            short = length
        else:
            long, past = length, trial
        if past is None:
            length *= _GROWTH
        else:
            length = (short + long) / 2 if short else long / _GROWTH
    return trial if past is None else past
