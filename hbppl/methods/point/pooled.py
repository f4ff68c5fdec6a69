"""One set of utilities for everybody: the aggregate logit, or the pooled regression."""

from typing import NamedTuple

import numpy as np

from hbppl.coding.batches import batches
from hbppl.coding.design_matrix import Design
from hbppl.coding.losses import logit_log_shares, logit_slopes
from hbppl.coding.problem import Problem
from hbppl.methods.point.solution import Details, Solution, estimate_with, to_reported_utilities
from hbppl.results.estimates import Estimates

_MOST_NEWTON_STEPS = 200


class AggregateLogit(NamedTuple):
    beta: np.ndarray
    """(parameters,)."""
    covariance: np.ndarray
    """(parameters, parameters): the inverse of the information."""
    log_likelihood: float


def fit(problem: Problem) -> Estimates:
    """Estimate the aggregate logit, and give its utilities to every respondent."""
    return estimate_with(_solve, problem)


def _solve(problem: Problem) -> Solution:
    found = aggregate_logit(problem.design)
    reported = to_reported_utilities(problem)
    errors = np.sqrt(np.maximum(np.vecdot(reported @ found.covariance, reported), 0))
    people = problem.study.num_respondents
    return Solution(
        beta=np.tile(found.beta, (people, 1)),
        standard_errors=np.tile(errors, (people, 1)),
        mean_covariance=found.covariance,
        details=Details(log_likelihood=found.log_likelihood),
    )


def pooled_parameters(design: Design) -> np.ndarray:
    """(parameters,): the aggregate logit or the pooled regression, in fitted units."""
    if not design.is_linear:
        return aggregate_logit(design).beta
    moment = np.sum([piece.y @ piece.x for piece in design.pieces()], axis=0)
    return pseudo_inverse(design.gram) @ moment


def aggregate_logit(design: Design) -> AggregateLogit:
    """Maximum likelihood by Newton's method, halving any step that lowers it."""
    size = design.num_parameters
    best = AggregateLogit(np.zeros(size), np.zeros((size, size)), -np.inf)
    step = np.zeros(size)
    for _ in range(_MOST_NEWTON_STEPS):
        value, gradient, information = _log_likelihood(design, best.beta + step)
        if np.isnan(value) or value < best.log_likelihood:
            step = step / 2
            continue
        best = AggregateLogit(best.beta + step, pseudo_inverse(information), value)
        step = best.covariance @ gradient
        if step @ gradient < 1e-12 * max(abs(value), 1):
            break
    return best


def pseudo_inverse(matrix: np.ndarray) -> np.ndarray:
    """The pseudo-inverse of a symmetric matrix, whose rank does not depend on its columns' units."""
    size = np.sqrt(np.maximum(np.diag(matrix), 0))
    size = np.where(size > 1e-10 * size.max(), size, np.inf)
    scale = 1 / np.outer(size, size)
    values, axes = np.linalg.eigh(matrix * scale)
    return (axes / np.where(values > 1e-11 * values.max(), values, np.inf)) @ axes.T * scale


def _log_likelihood(design: Design, beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The log likelihood at (parameters,), with its gradient and its information matrix."""
    value, gradient, information = 0.0, np.zeros(len(beta)), np.zeros((len(beta), len(beta)))
    for batch in batches(design):
        log_share = logit_log_shares(batch, np.broadcast_to(beta, (len(batch.x), len(beta))))
        root, residual = logit_slopes(batch, log_share)
        root = root.reshape(-1, len(beta))
        value += float(batch.y.ravel() @ log_share.ravel())
        gradient += residual.ravel() @ root
        information += root.T @ root
    return value, gradient, information
