"""How much more probable a respondent's answers are from an honest respondent than from a random one."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hbppl.coding.batches import Batch, apply, batches
from hbppl.coding.design_matrix import Design
from hbppl.coding.losses import logit_log_shares, logit_slopes

_NEWTON_STEPS = 5
_MOST_HALVINGS = 10


@dataclass(frozen=True, eq=False)
class Normal:
    """A normal population of part-worths."""

    mean: np.ndarray
    """(parameters,)."""
    factor: np.ndarray
    """(parameters, parameters): the Cholesky factor of the covariance."""

    @cached_property
    def precision(self) -> np.ndarray:
        return np.linalg.inv(self.factor @ self.factor.T)

    def log_density(self, beta: np.ndarray) -> np.ndarray:
        """(...), at (..., parameters). It leaves out the power of 2 pi, which cancels wherever it is used."""
        deviation = beta - self.mean
        squares = np.vecdot(deviation @ self.precision, deviation)
        return np.asarray(-squares / 2 - log_determinant(self.factor))

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(count, parameters)."""
        return self.mean + rng.normal(size=(count, len(self.mean))) @ self.factor.T


class Peak(NamedTuple):
    """The normal approximation to each respondent's posterior."""

    mode: np.ndarray
    """(respondents, parameters)."""
    height: np.ndarray
    """(respondents,): the log of the likelihood times the population's density, at the mode."""
    curvature: np.ndarray
    """(respondents, parameters, parameters): the precision."""


def evidence(design: Design, honest: Normal) -> np.ndarray:
    """(respondents,): the log of the ratio of the two probabilities, by Laplace's approximation.

    It depends only on a respondent's answers and on the population, so real and simulated ones are alike.
    """
    found = np.zeros(design.num_respondents)
    for batch in small_batches(design):
        peak = climb(batch, honest, np.zeros((len(batch.respondents), design.num_parameters)), _NEWTON_STEPS)
        marginal = peak.height - log_determinant(np.linalg.cholesky(peak.curvature))
        found[batch.respondents] = marginal - random_log_likelihood(batch)
    return found


def small_batches(design: Design) -> Iterator[Batch]:
    """Batches that leave room for a square matrix per respondent."""
    if not design.num_observations:
        return iter(())
    rows_each = len(design.y) / len(np.unique(design.respondent))
    return batches(design, int(design.num_parameters**2 / rows_each))


def climb(batch: Batch, honest: Normal, start: np.ndarray, steps: int) -> Peak:
    """Newton's steps from `start`, (respondents, parameters). A step that goes downhill is halved."""

    def evaluate(beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        log_share = logit_log_shares(batch, beta)
        return log_share, np.vecdot(batch.y, log_share.reshape(batch.y.shape)) + honest.log_density(beta)

    beta = start
    log_share, height = evaluate(beta)
    for _ in range(steps):
        root, residual = logit_slopes(batch, log_share)
        curvature = root.mT @ root + honest.precision
        gradient = apply(root.mT, residual) - (beta - honest.mean) @ honest.precision
        step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
        for _ in range(_MOST_HALVINGS):
            trial = beta + step
            log_share, reached = evaluate(trial)
            falls = reached < height - 1e-9
            if not falls.any():
                break
            step[falls] /= 2
        beta, height = trial, reached
    return Peak(beta, height, curvature)


def random_log_likelihood(batch: Batch) -> np.ndarray:
    """(respondents,): the log probability of any one set of answers from somebody who answers at random."""
    concepts = (batch.row >= 0).sum(axis=1)
    return np.asarray(-np.log(np.maximum(concepts, 1)).sum(axis=1))


def log_determinant(triangular: np.ndarray) -> np.ndarray:
    """(...), of triangular matrices (..., size, size)."""
    return np.asarray(np.log(np.abs(np.diagonal(triangular, axis1=-2, axis2=-1))).sum(axis=-1))
