"""Choosing gamma by cross-validation over each respondent's own tasks."""

import dataclasses
from collections.abc import Callable

import numpy as np

from hbppl.coding.design_matrix import BEST, Design
from hbppl.coding.problem import Problem
from hbppl.methods.cross_validation import Curve, deal_folds, describe_search, line_search
from hbppl.methods.point.shrink import Loss, Shrunk, shrink
from hbppl.methods.point.solution import Details

MOST_FOLDS = 20
# Gamma weighs one respondent's loss against one respondent's penalty, so a sample can choose it.
MOST_RESPONDENTS = 1_000
_FOLD_TOLERANCE = 1e-5
_MOST_STEPS = 14


def choose_gamma(problem: Problem, search: Callable[[], Curve]) -> tuple[float, Details]:
    """The user's gamma, or else the best one of `search` with its curve."""
    if problem.options.gamma is not None:
        return problem.options.gamma, Details()
    curve = search()
    return curve.best, Details(search=describe_search("gamma", curve, problem))


def search_gamma(error: Callable[[float], float], guess: float) -> Curve:
    """Double or halve the guess while the error falls, then refine it to a quarter of such a step."""

    def grid(step: float) -> float:
        return guess * 2.0 ** (round(4 * step) / 4)

    return line_search(error, grid, _MOST_STEPS, least_gain=1e-6)


def cross_validate(design: Design, z: np.ndarray, rng: np.random.Generator) -> Curve:
    """The mean loss of a left-out task, by gamma. Each fold leaves out one task per respondent.

    `z` is (respondents, covariates).
    """
    if len(z) > MOST_RESPONDENTS:
        design, z = _sample_respondents(design, z, rng)
    count = int(np.clip(_most_tasks(design), 2, MOST_FOLDS))
    fold = deal_folds(design, count)
    kept = [Loss(design.select(fold != number)) for number in range(count)]
    left_out = [Loss(design.select(fold == number)) for number in range(count)]
    last_fit: dict[int, Shrunk] = {}
    answers = design.weight[design.part == BEST].sum()
    everyone = np.ones(len(z))

    def error(gamma: float) -> float:
        total = 0.0
        for number in range(count):
            last_fit[number] = shrink(kept[number], z, gamma, last_fit.get(number), _FOLD_TOLERANCE)
            total += left_out[number].evaluate(last_fit[number].beta, everyone).value
        return total / answers

    return search_gamma(error, _first_guess(design))


def _sample_respondents(design: Design, z: np.ndarray, rng: np.random.Generator) -> tuple[Design, np.ndarray]:
    sample = np.sort(rng.choice(len(z), MOST_RESPONDENTS, replace=False))
    design = design.select(np.isin(design.respondent, sample))
    renumbered = np.searchsorted(sample, design.respondent)
    return dataclasses.replace(design, respondent=renumbered, num_respondents=len(sample)), z[sample]


def _most_tasks(design: Design) -> int:
    """The number of tasks of the respondent who has the most. Anchor questions do not count."""
    tasks, first = np.unique(design.task, return_index=True)
    return int(np.bincount(design.respondent[first[tasks >= 0]]).max(initial=0))


def _first_guess(design: Design) -> float:
    """A gamma at which the penalty weighs about as much as a few answers, if D is spherical."""
    squares = np.diag(design.gram)
    typical = float(np.median(squares[squares > 0])) / len(design.y)
    answers = 6 if design.is_linear else 1
    return answers * typical / len(squares)
