"""Least squares for each respondent alone, as in CVA."""

from typing import NamedTuple

import numpy as np

from hbppl.coding.batches import Batch, apply, batches
from hbppl.coding.design_matrix import Design
from hbppl.coding.losses import ratio


class LeastSquares(NamedTuple):
    """A row a respondent. NaN where the respondent's design is deficient."""

    beta: np.ndarray
    standard_errors: np.ndarray
    """NaN too where no degree of freedom is left for error."""
    rms_cor: np.ndarray


def least_squares(design: Design, reported: np.ndarray, intercept: bool) -> LeastSquares:
    """Standard errors are those of `reported @ beta`."""
    people, size = design.num_respondents, design.x.shape[1]
    fit = LeastSquares(
        *(np.full(shape, np.nan) for shape in ((people, size), (people, len(reported)), people))
    )
    for batch in batches(design, len(reported)):
        if batch.x.shape[1] < size:
            continue
        x = batch.x
        length = np.linalg.norm(x, axis=1, keepdims=True)
        length[length == 0] = 1
        left, values, right = np.linalg.svd(x / length, full_matrices=False)
        values[values[:, -1] <= 1e-10 * values[:, 0]] = np.nan
        root = (right / length / values[..., None]).mT  # root @ root.T is the inverse of X'X
        beta = apply(root, apply(left.mT, batch.y))
        variance = ratio(((batch.y - apply(x, beta)) ** 2).sum(axis=1), batch.shown.sum(axis=1) - size)
        fit.beta[batch.respondents] = beta
        fit.standard_errors[batch.respondents] = np.sqrt(
            variance[:, None] * ((reported @ root) ** 2).sum(axis=2)
        )
        fit.rms_cor[batch.respondents] = np.where(np.isnan(beta[:, 0]), np.nan, _rms_cor(batch, intercept))
    return fit


def _rms_cor(batch: Batch, intercept: bool) -> np.ndarray:
    """The root mean square of the correlations between a respondent's predictors."""
    x, shown = batch.x[..., int(intercept) :], batch.shown[..., None]
    x = (x - x.sum(axis=1, keepdims=True) / shown.sum(axis=1, keepdims=True)) * shown
    x = ratio(x, np.linalg.norm(x, axis=1, keepdims=True))
    pairs = np.triu_indices(x.shape[2], 1)
    return np.sqrt(((x.mT @ x)[:, *pairs] ** 2).sum(axis=1) / max(len(pairs[0]), 1))
