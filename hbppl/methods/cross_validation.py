"""Choosing a setting, such as gamma or the prior variance, by how well it predicts left-out tasks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hbppl.coding.design_matrix import Design
from hbppl.coding.holdouts import rank_within
from hbppl.coding.problem import Problem
from hbppl.results.estimates import SearchCurve

NEVER_LEFT_OUT = -1


class Curve(NamedTuple):
    """The values tried, from the smallest up, with the error of each."""

    values: list[float]
    errors: list[float]
    """The mean squared error in fitted units, or the mean negative log probability of a choice."""

    @property
    def best(self) -> float:
        """The value with the least error."""
        return self.values[int(np.argmin(self.errors))]


def deal_folds(
    design: Design, count: int, rng: np.random.Generator | None = None, *, keep_single_tasks: bool = False
) -> np.ndarray:
    """(observations,): the fold, from 0, that leaves out each observation, or `NEVER_LEFT_OUT`.

    Each respondent's tasks are dealt to the folds in turn: in the order asked, or shuffled by `rng`. The
    questions of one task stay together, and anchor questions are never left out. With `keep_single_tasks`,
    neither is the task of a respondent who has no other.

    Each respondent starts at the next fold. If a fold dropped the same card of a shared design from
    everybody, its error would be mostly that of the population mean, which shrinkage does not affect.
    """
    tasks, first, task_index = np.unique(design.task, return_index=True, return_inverse=True)
    lots = np.arange(len(tasks)) if rng is None else rng.random(len(tasks))
    is_task = tasks >= 0
    respondent = design.respondent[first[is_task]]
    dealt = (rank_within(respondent, lots[is_task]) + respondent) % count
    if keep_single_tasks:
        dealt[np.bincount(respondent)[respondent] == 1] = NEVER_LEFT_OUT
    fold = np.full(len(tasks), NEVER_LEFT_OUT)
    fold[is_task] = dealt
    return fold[task_index]


def line_search(
    error: Callable[[float], float], grid: Callable[[float], float], most_steps: int, least_gain: float = 0.0
) -> Curve:
    """Walk downhill along a grid, then try the bottom of the parabola through the three lowest points.

    `grid` gives the value at a step. The walk starts at step 0 and takes whole steps, at most
    `most_steps` either way, while the error falls by more than `least_gain` of itself. The last try is at
    a fraction of a step, which `grid` may round. `error` is positive, and is called once per value.
    """
    tried: dict[float, float] = {}

    def error_at(step: float) -> float:
        value = grid(step)
        if value not in tried:
            tried[value] = error(value)
        return tried[value]

    if error_at(0) > error_at(1):
        lowest, direction = 1, 1
    else:
        lowest, direction = 0, -1
    while abs(lowest) < most_steps and error_at(lowest + direction) < error_at(lowest) * (1 - least_gain):
        lowest += direction

    if abs(lowest) < most_steps:
        before, middle, after = error_at(lowest - 1), error_at(lowest), error_at(lowest + 1)
        if middle < min(before, after):
            error_at(lowest + float(before - after) / float(before - 2 * middle + after) / 2)
    values = sorted(tried)
    return Curve(values, [tried[value] for value in values])


def describe_search(name: str, curve: Curve, problem: Problem) -> SearchCurve:
    """The curve in the user's terms: RMSE in the outcome's units, or the log score."""
    if problem.design.is_linear:
        score, scores = "RMSE", problem.coding.outcome_scale * np.sqrt(curve.errors)
    else:
        score, scores = "log score", -np.array(curve.errors)
    return SearchCurve(name=name, values=curve.values, scores=scores.tolist(), score=score, chosen=curve.best)
