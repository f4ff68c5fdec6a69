"""Johnson's pairwise monotone regression, as in CVA.

Over the pairs of answers that a respondent ranked apart, with gap the utility of the preferred minus
that of the other:

    theta^2 = sum(gap^2 where gap < 0) / sum(gap^2)        tau = (right - wrong) / pairs
"""

from typing import NamedTuple

import numpy as np

from hbppl.coding.batches import Batch, apply, batches
from hbppl.coding.coding import Coding
from hbppl.coding.design_matrix import Design
from hbppl.coding.losses import ratio
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError
from hbppl.methods.point.constrain import Constrain, constrainer
from hbppl.methods.point.solution import Solution, estimate_with, report_unestimated
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates
from hbppl.results.rescale import span

STARTS = 5
# Every pair of a respondent's answers is compared, so the cost grows with their square.
MAX_ANSWERS = 1_000
_MOST_STEPS = 500
_SMALLEST_THETA = 1e-10
# Utilities that constraints have tied differ by less than this.
_TIED = 1e-8


class Monotone(NamedTuple):
    """One row per respondent. NaN for one who gave every card the same answer."""

    beta: np.ndarray
    """(respondents, parameters)."""
    tau: np.ndarray
    theta: np.ndarray


def fit(problem: Problem) -> Estimates:
    """Estimate each respondent from the order of their answers alone."""
    return estimate_with(_solve, problem)


def _solve(problem: Problem) -> Solution:
    counts = np.bincount(problem.design.respondent)
    if counts.max() > MAX_ANSWERS:
        raise HbpplError(
            f"Respondent {problem.study.respondents[counts.argmax()]} has {counts.max():,} answers, and "
            f"monotone regression takes at most {MAX_ANSWERS:,}. "
            f"Use {spell('method', 'ols')} or {spell('method', 'hb')}."
        )
    rng = np.random.default_rng(problem.options.seed)
    metric = _sum_of_squares(problem.coding)
    found = monotone_regression(problem.design, metric, rng, constrainer(problem.constraints))
    solution = Solution(found.beta, statistics={"Tau": found.tau, "Theta": found.theta})
    return report_unestimated(problem, solution, "no answer is higher than another.")


def _sum_of_squares(coding: Coding) -> np.ndarray:
    """(parameters, parameters): the quadratic form that sums the squared utilities.

    A slope counts as its two extreme levels.
    """
    weights = np.ones(len(coding.utilities))
    for term in coding.terms:
        for index in term.factors:
            factor = coding.factors[index]
            if factor.is_slope:
                fitted_span = span(factor) / factor.scale
                weights[term.utilities] *= (fitted_span or 1) ** 2 / 2
    return (coding.expansion.T * weights) @ coding.expansion


def monotone_regression(
    design: Design, metric: np.ndarray, rng: np.random.Generator, constrain: Constrain | None = None
) -> Monotone:
    """Minimise theta from several random starts, and average them by tau. `beta' metric beta` is 1."""
    root = np.linalg.cholesky(metric)
    to_beta = np.linalg.inv(root)

    def project(points: np.ndarray) -> np.ndarray:
        if constrain:
            points = constrain(points @ to_beta) @ root
        return points / np.linalg.norm(points, axis=1, keepdims=True)

    people, size = design.num_respondents, len(metric)
    found = Monotone(np.full((people, size), np.nan), np.full(people, np.nan), np.full(people, np.nan))
    for batch in batches(design, STARTS * size, STARTS):
        prefers = _preferences(batch)
        answered = prefers.any(axis=(1, 2))
        if not answered.any():
            continue
        x, prefers, who = batch.x[answered] @ to_beta.T, prefers[answered], batch.respondents[answered]
        each = np.repeat(np.arange(len(x)), STARTS)
        points = _descend(x[each], prefers[each], project(rng.normal(size=(len(each), size))), project)
        tau, _ = tau_and_theta(apply(x[each], points), prefers[each])
        weight = np.maximum(tau, 1e-6)
        mean = (weight[:, None] * points).reshape(len(x), STARTS, size).sum(axis=1)
        # If the starts cancel exactly, a trace of the first one still gives a direction.
        mean = project(mean + 1e-12 * points[::STARTS])
        found.beta[who] = mean @ to_beta
        found.tau[who], found.theta[who] = tau_and_theta(apply(x, mean), prefers)
    return found


def tau_and_theta(utility: np.ndarray, prefers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each respondent's tau and theta, from utilities as (respondents, cards).

    `prefers[i, a, b]` says that respondent i put card a above card b.
    """
    gap = _gaps(utility, prefers)
    tau = np.where(np.abs(gap) <= _TIED, 0, np.sign(gap)).sum(axis=(1, 2)) / prefers.sum(axis=(1, 2))
    return tau, np.sqrt(ratio(_squares(np.minimum(gap, 0)), _squares(gap)))


def _preferences(batch: Batch) -> np.ndarray:
    y = np.where(batch.shown, batch.y, np.nan)
    return y[:, :, None] > y[:, None, :]


def _gaps(utility: np.ndarray, prefers: np.ndarray) -> np.ndarray:
    return (utility[:, :, None] - utility[:, None, :]) * prefers


def _squares(gaps: np.ndarray) -> np.ndarray:
    return np.einsum("nab,nab->n", gaps, gaps)


def _badness(x: np.ndarray, prefers: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Theta squared, and its gradient."""
    gap = _gaps(apply(x, points), prefers)
    wrong, total = np.minimum(gap, 0), np.maximum(_squares(gap), 1e-100)
    badness = np.where(total > 1e-100, _squares(wrong) / total, 1)
    pull = wrong - badness[:, None, None] * gap
    return badness, 2 * apply(x.mT, np.einsum("nab->na", pull) - np.einsum("nab->nb", pull)) / total[:, None]


def _descend(x: np.ndarray, prefers: np.ndarray, points: np.ndarray, project: Constrain) -> np.ndarray:
    """Projected gradient steps of Barzilai and Borwein's length, kept only when theta falls."""
    badness, gradient = _badness(x, prefers, points)
    length, live = np.ones(len(points)), np.arange(len(points))
    for _ in range(_MOST_STEPS):
        trial = project(points[live] - length[live, None] * gradient[live])
        value, slope = _badness(x[live], prefers[live], trial)
        move, gain = trial - points[live], badness[live] - value
        moved, bend = np.vecdot(move, move), np.vecdot(move, slope - gradient[live])
        longer = np.fmin(ratio(moved, bend), 10 * length[live])
        length[live] = np.where(gain > 0, longer, length[live] / 4)
        better = live[gain > 0]
        points[better], badness[better], gradient[better] = trial[gain > 0], value[gain > 0], slope[gain > 0]
        stalled = (moved < 1e-20) | ((gain > 0) & (gain < 1e-7 * value))
        live = live[~stalled & (badness[live] > _SMALLEST_THETA**2)]
        if not len(live):
            break
    return points
