"""Choosing gamma by cross-validation over each respondent's own tasks."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hbppl.coding.design_matrix import BEST, Design
from hbppl.methods.point.het import Loss, Shrunk, shrink

MOST_FOLDS = 20
# Gamma weighs one respondent's loss against one respondent's penalty, so a sample can choose it.
MOST_RESPONDENTS = 1_000
_FOLD_TOLERANCE = 1e-5
_MOST_STRIDES = 14


class Curve(NamedTuple):
    """The values tried, in order of size, with the error of each."""

    values: list[float]
    errors: list[float]

    @property
    def best(self) -> float:
        return self.values[int(np.argmin(self.errors))]


def line_search(error: Callable[[float], float], guess: float) -> Curve:
    """Stride downhill by factors of 2, then try the foot of the parabola through the lowest three."""
    tried: dict[float, float] = {}

    def at(power: float) -> float:
        if power not in tried:
            tried[power] = error(guess * 2.0**power)
        return tried[power]

    direction = 1 if at(0) > at(1) else -1
    lowest = max(direction, 0)
    while abs(lowest) < _MOST_STRIDES and at(lowest + direction) < at(lowest) * (1 - 1e-6):
        lowest += direction
    if lowest + direction in tried:
        below, middle, above = (tried[lowest + offset] for offset in (-1, 0, 1))
        if middle < min(below, above):
            at(lowest + round(float(below - above) / float(below - 2 * middle + above) * 2) / 4)
    return Curve([guess * 2.0**power for power in sorted(tried)], [tried[power] for power in sorted(tried)])


def cross_validate(design: Design, z: np.ndarray, rng: np.random.Generator) -> Curve:
    """The mean loss of a left-out task by gamma. A fold leaves out one task of each respondent."""
    if len(z) > MOST_RESPONDENTS:
        sample = np.sort(rng.choice(len(z), MOST_RESPONDENTS, replace=False))
        design, z = design.select(np.isin(design.respondent, sample)), z[sample]
        renumbered = np.searchsorted(sample, design.respondent)
        design = dataclasses.replace(design, respondent=renumbered, num_respondents=len(z))
    folds = [(Loss(design.select(~out)), Loss(design.select(out))) for out in _folds(design)]
    starts: list[Shrunk | None] = [None] * len(folds)
    answers, everyone = design.weight[design.part == BEST].sum(), np.ones(len(z))

    def error(gamma: float) -> float:
        total = 0.0
        for index, (kept, out) in enumerate(folds):
            starts[index] = fit = shrink(kept, z, gamma, starts[index], _FOLD_TOLERANCE)
            total += out.evaluate(fit.beta, everyone).value
        return total / answers

    # With D even, this prior weighs about as much as a few answers.
    typical = float(np.median(np.diag(design.gram)[np.diag(design.gram) > 0])) / len(design.x)
    return line_search(error, (6 if design.is_linear else 1) * typical / len(design.gram))


def _folds(design: Design) -> list[np.ndarray]:
    """The observations that each fold leaves out: whole tasks, and never an anchor question.

    Respondents take their tasks in turns. Were a fold to drop the same card of a shared design from
    everybody, its error would be mostly that of the population mean, which gamma does not govern.
    """
    asked = design.task >= 0
    number = np.cumsum(asked & (np.diff(design.task, prepend=-1) != 0))
    rank = number - number[np.searchsorted(design.respondent, design.respondent)]
    count = np.clip(rank.max() + 1, 2, MOST_FOLDS)
    return [asked & ((rank + design.respondent) % count == fold) for fold in range(count)]
