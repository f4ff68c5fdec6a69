"""From starts to the local optima above them: accelerated EM for many at once, and Newton's method for one.

An M step here is one Newton step whose Hessian costs nothing: in whitened parameters, a class's information
is near its number of answers times the identity. EM alone crawls where classes overlap. So after the first
steps, limited-memory BFGS corrects the EM step by the curvature that the recent steps have met.
"""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import softmax

from hbppl.methods.point.classes.answers import Answers
from hbppl.methods.point.classes.likelihood import (
    LOG_SIZE,
    PART_WORTHS,
    Curvature,
    curvature,
    ridge,
    slopes,
)

_PLAIN_STEPS = 5
_MOST_STEPS = 500
_REMEMBERED_STEPS = 8
# The information in one answer, relative to that when every concept is equally likely.
_INFORMATION_PER_ANSWER = 0.5
# No class moves further than this in one step, in whitened parameters.
_LONGEST_STEP = 2.0
# A start stops when a round of steps gains less than this, or than this share of its gap to the best.
_STEPS_PER_ROUND, _LEAST_GAIN, _LEAST_SHARE_OF_GAP = 6, 0.005, 0.01
# More classes than this, over all the starts, would no longer fit in the processor's cache.
_MOST_SETS = 256

_MOST_NEWTON_STEPS = 60
_MOST_HALVINGS = 30
_NEWTON_GAIN = 1e-9


class Optima(NamedTuple):
    """Where some starts ended."""

    points: np.ndarray
    """(starts, classes, parameters + 1)."""
    values: np.ndarray
    """(starts,): the penalised log likelihood."""


class Summit(NamedTuple):
    """One optimum, found exactly."""

    point: np.ndarray
    curvature: Curvature
    converged: bool


@dataclass(eq=False)
class _Climbers:
    """The starts that are still climbing. Every field has them on its first axis."""

    number: np.ndarray
    point: np.ndarray
    value: np.ndarray
    gradient: np.ndarray
    members: np.ndarray
    stride: np.ndarray
    """The share of the next step to take. It shrinks each time that a step fails."""
    steps: np.ndarray
    """(starts, remembered steps, entries): the latest first, and 0 where there is none yet."""
    changes: np.ndarray
    """Likewise, how much each of those steps lowered the gradient."""

    def only(self, keep: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[keep] for field in dataclasses.fields(self)))


def climb(answers: Answers, starts: np.ndarray, best: float = -np.inf) -> Optima:
    """Climb from (starts, classes, parameters + 1). Those that will stay far below `best` stop early."""
    count, classes, _ = starts.shape
    points, values = starts.copy(), np.full(count, -np.inf)
    together = max(1, _MOST_SETS // classes)
    for first in range(0, count, together):
        wave = slice(first, first + together)
        points[wave], values[wave] = _climb_together(answers, starts[wave], max(best, values.max()))
    return Optima(points, values)


def finish(answers: Answers, point: np.ndarray) -> Summit:
    """Newton's method from a point near an optimum, halving any step that does not gain."""
    (value,), (gradient,), _ = slopes(answers, point[None])
    for _ in range(_MOST_NEWTON_STEPS):
        found = curvature(answers, point)
        step = (positive_inverse(found.information) @ gradient.ravel()).reshape(point.shape)
        if np.vdot(step, gradient) < _NEWTON_GAIN:
            return Summit(point, found, converged=True)
        # A separated class has far to go, and needs longer steps than the search allows.
        step = _shortened(step, 5 * _LONGEST_STEP)
        for _ in range(_MOST_HALVINGS):
            (new_value,), (new_gradient,), _ = slopes(answers, (point + step)[None])
            if new_value > value:
                break
            step /= 2
        else:  # What is left to gain is lost in rounding.
            return Summit(point, found, converged=True)
        point, value, gradient = point + step, new_value, new_gradient
    return Summit(point, curvature(answers, point), converged=False)


def positive_inverse(information: np.ndarray) -> np.ndarray:
    """The inverse of a symmetric matrix, with any eigenvalue that is negative or 0 made positive first."""
    values, axes = np.linalg.eigh(information)
    return (axes / np.maximum(np.abs(values), 1e-12 * values.max())) @ axes.T


def _climb_together(answers: Answers, starts: np.ndarray, best: float) -> Optima:
    count = len(starts)
    steps, changes = np.zeros((2, count, _REMEMBERED_STEPS, starts[0].size))
    climbers = _Climbers(
        np.arange(count), starts.copy(), *slopes(answers, starts), np.ones(count), steps, changes
    )
    reached = Optima(starts.copy(), climbers.value.copy())
    for step in range(1, _MOST_STEPS + 1):
        _take_step(answers, climbers, remember=step > _PLAIN_STEPS)
        if step % _STEPS_PER_ROUND:
            continue
        gain = climbers.value - reached.values[climbers.number]
        reached.points[climbers.number], reached.values[climbers.number] = climbers.point, climbers.value
        gap = max(best, reached.values.max()) - climbers.value
        climbers = climbers.only(gain > np.maximum(_LEAST_GAIN, _LEAST_SHARE_OF_GAP * gap))
        if not len(climbers.number):
            break
    return reached


def _take_step(answers: Answers, climbers: _Climbers, remember: bool) -> None:
    """Try one step from each point. Where it does not gain, the point stays, and will try a shorter one."""
    step = _shortened(_direction(answers, climbers), _LONGEST_STEP) * climbers.stride[:, None, None]
    found = slopes(answers, climbers.point + step)
    gained = found.value > climbers.value
    if remember:
        moved = step.reshape(len(step), -1)
        change = (climbers.gradient - found.gradient).reshape(len(step), -1)
        # Only a step along which the likelihood curves down can serve BFGS.
        is_useful = gained & (np.vecdot(moved, change) > 0)
        for memory, latest in ((climbers.steps, moved), (climbers.changes, change)):
            memory[is_useful, 1:] = memory[is_useful, :-1]
            memory[is_useful, 0] = latest[is_useful]
            memory[gained & ~is_useful] = 0
    climbers.point[gained] += step[gained]
    climbers.value[gained] = found.value[gained]
    climbers.gradient[gained] = found.gradient[gained]
    climbers.members[gained] = found.members[gained]
    climbers.stride = np.where(gained, 1.0, climbers.stride / 3)


def _direction(answers: Answers, climbers: _Climbers) -> np.ndarray:
    """The EM step, corrected by the two loops of limited-memory BFGS. With no memory it is the EM step."""
    count = len(climbers.point)
    scale = _em_scale(answers, climbers).reshape(count, -1)
    steps, changes = climbers.steps, climbers.changes
    curve = np.vecdot(steps, changes)
    inverse_curve = 1 / np.where(curve > 0, curve, np.inf)

    direction = climbers.gradient.reshape(count, -1).copy()
    along = np.zeros(curve.shape)
    for age in range(_REMEMBERED_STEPS):
        along[:, age] = inverse_curve[:, age] * np.vecdot(steps[:, age], direction)
        direction -= along[:, age, None] * changes[:, age]
    expected = np.vecdot(changes[:, 0], scale * changes[:, 0])
    direction *= scale * np.divide(curve[:, 0], expected, out=np.ones(count), where=expected > 0)[:, None]
    for age in reversed(range(_REMEMBERED_STEPS)):
        back = inverse_curve[:, age] * np.vecdot(changes[:, age], direction)
        direction += (along[:, age] - back)[:, None] * steps[:, age]
    return direction.reshape(climbers.point.shape)


def _em_scale(answers: Answers, climbers: _Climbers) -> np.ndarray:
    """(starts, classes, parameters + 1): what the M step multiplies the gradient by."""
    respondents = answers.weights.sum()
    information = _INFORMATION_PER_ANSWER * answers.total * climbers.members / respondents + ridge(answers)
    scale = np.empty(climbers.point.shape)
    scale[PART_WORTHS] = 1 / information[..., None]
    expected = respondents * softmax(climbers.point[LOG_SIZE], axis=1)
    scale[LOG_SIZE] = 1 / (np.maximum(climbers.members, expected) + 0.01)
    return scale


def _shortened(step: np.ndarray, longest: float) -> np.ndarray:
    """Steps (..., classes, parameters + 1), scaled down where any class would move further than this."""
    length = np.linalg.norm(step, axis=-1, keepdims=True).max(axis=-2, keepdims=True)
    return step * (longest / np.maximum(length, longest))
