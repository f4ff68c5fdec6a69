"""The search for the best solution with a given number of classes, among the many local optima."""

import math
from typing import NamedTuple

import numpy as np

from hbppl.methods.point.classes.answers import Answers
from hbppl.methods.point.classes.climb import climb
from hbppl.methods.point.classes.likelihood import LOG_SIZE, PART_WORTHS

SAME_OPTIMUM = 0.1
"""A start has reached the best if its log likelihood is within this of it."""

# How far a start's classes are shifted, in SDs of utility. Each start draws its own from this range: short
# shifts find the broad optima, and long ones find those with a small class of decided respondents.
_SPREADS = (0.3, 3.0)
_MOST_REARRANGEMENTS = 8


class Best(NamedTuple):
    """The best point that the search found."""

    point: np.ndarray
    """(classes, parameters + 1)."""
    value: float
    starts: int
    """The random starts, and those of every later round that found something better."""
    reached: int
    """How many of those ended here."""


def search(
    answers: Answers, pooled: np.ndarray, classes: int, starts: int, smaller: np.ndarray | None, seed: int
) -> Best:
    """The best of the random starts, improved for as long as rearranging its classes helps.

    `pooled` is the point with one class, and `smaller` the best one with fewer classes, if that is known.
    """
    rng = np.random.default_rng((seed, classes))
    first = np.repeat(pooled, classes, axis=0) + _noise(rng, (starts, classes, pooled.shape[1]))
    best = _improved(answers, Best(pooled, -np.inf, 0, 0), first)
    if smaller is not None:
        best = _improved(answers, best, _grown(rng, smaller, classes, starts))
    for _ in range(_MOST_REARRANGEMENTS):
        before, best = best, _improved(answers, best, _rearranged(rng, best.point, starts))
        if best.starts == before.starts:
            break
    return best


def _improved(answers: Answers, best: Best, starts: np.ndarray) -> Best:
    """The best after one more round of starts.

    A round that finds nothing better is not counted, since starts that were made from the best solution
    are no evidence for it when they fall back into it.
    """
    points, values = climb(answers, starts, best.value)
    point, value = points[values.argmax()], float(values.max())
    if value > best.value + SAME_OPTIMUM:
        return Best(point, value, best.starts + len(starts), int((values > value - SAME_OPTIMUM).sum()))
    if value > best.value:
        return best._replace(point=point, value=value)
    return best


def _grown(rng: np.random.Generator, smaller: np.ndarray, classes: int, most: int) -> np.ndarray:
    """Starts that split each class of a smaller solution in turn, and then others until there are enough."""
    starts = []
    for turn in range(min(most, 3 * len(smaller))):
        point = _split(rng, smaller, turn % len(smaller))
        while len(point) < classes:
            point = _split(rng, point, int(rng.integers(len(point))))
        starts.append(point)
    return np.array(starts)


def _rearranged(rng: np.random.Generator, point: np.ndarray, most: int) -> np.ndarray:
    """Starts that each drop one class and split another, and as many that shake all the classes."""
    classes = len(point)
    moves = [(dropped, split) for dropped in range(classes) for split in range(classes - 1)]
    chosen = rng.permutation(moves)[: math.ceil(most / 2)]
    moved = [_split(rng, np.delete(point, dropped, axis=0), split) for dropped, split in chosen]
    return np.concatenate([moved, point + _noise(rng, (len(moved), *point.shape))])


def _split(rng: np.random.Generator, point: np.ndarray, index: int) -> np.ndarray:
    """The point with one class replaced by two of half its size, on opposite sides of it."""
    apart = _noise(rng, (1, 1, point.shape[1])).ravel()
    halves = np.array([point[index] + apart, point[index] - apart])
    halves[LOG_SIZE] -= np.log(2)
    return np.vstack([np.delete(point, index, axis=0), halves])


def _noise(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """(starts, classes, parameters + 1): random shifts of the part-worths, and none of the sizes."""
    starts, classes, width = shape
    spread = rng.uniform(*_SPREADS, (starts, 1, 1)) / np.sqrt(width - 1)
    noise = np.zeros(shape)
    noise[PART_WORTHS] = spread * rng.standard_normal((starts, classes, width - 1))
    return noise
