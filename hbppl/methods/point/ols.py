"""Least squares for each respondent alone, as in CVA."""

from typing import NamedTuple

import numpy as np

from hbppl.coding.batches import Batch, apply, batches
from hbppl.coding.design_matrix import Design
from hbppl.coding.losses import ratio
from hbppl.coding.problem import Problem
from hbppl.methods.point.solution import Solution, estimate_with, report_unestimated, to_reported_utilities
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates


class LeastSquares(NamedTuple):
    """One row per respondent. NaN where the respondent's design is deficient."""

    beta: np.ndarray
    """(respondents, parameters)."""
    standard_errors: np.ndarray
    """(respondents, utilities). Also NaN where no degree of freedom is left for error."""
    rms_cor: np.ndarray
    """(respondents,)."""


def fit(problem: Problem) -> Estimates:
    """Estimate each respondent by ordinary least squares."""
    return estimate_with(_solve, problem)


def _solve(problem: Problem) -> Solution:
    coding = problem.coding
    found = least_squares(problem.design, to_reported_utilities(problem), coding.intercept)
    reason = (
        f"the answers are too few or too alike for {len(coding.parameters)} parameters. "
        f"Use {spell('method', 'hb')} or {spell('method', 'rr-het')}, which pool respondents."
    )
    solution = Solution(found.beta, found.standard_errors, {"RMS cor": found.rms_cor})
    return report_unestimated(problem, solution, reason)


def least_squares(design: Design, reported: np.ndarray, intercept: bool) -> LeastSquares:
    """Each respondent's regression, with the standard errors of `reported @ beta`.

    `reported` is (utilities, parameters).
    """
    people, size = design.num_respondents, design.num_parameters
    found = LeastSquares(
        beta=np.full((people, size), np.nan),
        standard_errors=np.full((people, len(reported)), np.nan),
        rms_cor=np.full(people, np.nan),
    )
    for batch in batches(design, len(reported)):
        x, who = batch.x, batch.respondents
        if x.shape[1] < size:
            continue
        # With columns of unit length, the test of rank does not depend on their units.
        length = np.linalg.norm(x, axis=1, keepdims=True)
        length[length == 0] = 1
        left, values, right = np.linalg.svd(x / length, full_matrices=False)
        is_deficient = values.min(axis=1) <= 1e-10 * values.max(axis=1)
        values[is_deficient] = np.nan
        root = (right / length / values[..., None]).mT  # root @ root.T is the inverse of X'X
        beta = apply(root, apply(left.mT, batch.y))
        variance = ratio(((batch.y - apply(x, beta)) ** 2).sum(axis=1), batch.shown.sum(axis=1) - size)
        found.beta[who] = beta
        found.standard_errors[who] = np.sqrt(variance[:, None] * ((reported @ root) ** 2).sum(axis=2))
        found.rms_cor[who] = np.where(is_deficient, np.nan, _rms_cor(batch, intercept))
    return found


def _rms_cor(batch: Batch, intercept: bool) -> np.ndarray:
    """The root mean square of the correlations between a respondent's predictors."""
    x = batch.x[..., 1:] if intercept else batch.x
    shown = batch.shown[..., None]
    x = (x - x.sum(axis=1, keepdims=True) / shown.sum(axis=1, keepdims=True)) * shown
    x = ratio(x, np.linalg.norm(x, axis=1, keepdims=True))
    rows, columns = np.triu_indices(x.shape[2], 1)
    correlations = (x.mT @ x)[:, rows, columns]
    return np.sqrt((correlations**2).sum(axis=1) / max(len(rows), 1))
