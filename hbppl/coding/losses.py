"""How far utilities are from the answers: squared error, or the logit's negative log likelihood."""

from typing import NamedTuple

import numpy as np

from hbppl.coding.batches import Batch, apply, batches
from hbppl.coding.design_matrix import Design
from hbppl.coding.softmax import log_shares


class RowLosses(NamedTuple):
    losses: np.ndarray
    """(respondents, rows)."""
    predictions: np.ndarray
    """Outcomes as (respondents, rows), or log shares as (respondents, concepts, observations)."""


def logit_log_shares(batch: Batch, beta: np.ndarray) -> np.ndarray:
    """(respondents, concepts, observations), from a row of `beta` for each respondent of the batch."""
    return log_shares(apply(batch.x, beta).reshape(batch.row.shape), batch.row >= 0)


def logit_slopes(batch: Batch, log_share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(A, r), such that each respondent's log likelihood has the gradient A'r and the information A'A.

    A is (respondents, rows, parameters), and r is (respondents, rows).
    """
    share, y = np.exp(log_share), batch.y.reshape(log_share.shape)
    x = batch.x.reshape(*share.shape, -1)
    expected = share * y.sum(axis=1, keepdims=True)
    root = np.sqrt(np.maximum(expected, 1e-200))
    centred = x - np.einsum("nco,ncop->nop", share, x)[:, None]
    centred *= root[..., None]
    return centred.reshape(batch.x.shape), ((y - expected) / root).reshape(batch.y.shape)


def row_losses(batch: Batch, beta: np.ndarray, is_linear: bool) -> RowLosses:
    """Each row's loss and prediction. `beta` is (respondents, parameters) for the whole study."""
    if is_linear:
        outcomes = apply(batch.x, beta[batch.respondents])
        return RowLosses((batch.y - outcomes) ** 2, outcomes)
    log_share = logit_log_shares(batch, beta[batch.respondents])
    return RowLosses(-batch.y * log_share.reshape(batch.y.shape), log_share)


def respondent_losses(design: Design, beta: np.ndarray) -> np.ndarray:
    """(respondents,): the sum of squared errors, or negative log likelihood."""
    losses = np.zeros(design.num_respondents)
    for batch in batches(design):
        losses[batch.respondents] = row_losses(batch, beta, design.is_linear).losses.sum(axis=1)
    return losses


def root_likelihood(design: Design, beta: np.ndarray) -> np.ndarray:
    """(respondents,): RLH, the geometric mean probability of a respondent's answers."""
    answers = np.bincount(design.respondent, design.weight, design.num_respondents)
    return np.exp(-ratio(respondent_losses(design, beta), answers))


def r_squared(design: Design, beta: np.ndarray, intercept: bool) -> np.ndarray:
    """(respondents,): unadjusted R2 about each one's own mean, or about zero if there is no intercept."""

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(design.respondent, values, design.num_respondents)

    mean = ratio(total(design.y), total(design.weight))[design.respondent] if intercept else 0
    spread = total((design.y - mean) ** 2)
    varies = spread > 1e-20 * total(design.y**2)
    return 1 - ratio(respondent_losses(design, beta), np.where(varies, spread, 0))


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """The quotient, or NaN where the denominator is not above 0."""
    return numerator / np.where(denominator > 0, denominator, np.nan)
