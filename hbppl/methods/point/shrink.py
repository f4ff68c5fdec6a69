"""The algorithm of RR-Het and LOG-Het (Evgeniou, Pontil and Toubia, 2007).

    minimise  sum_i loss_i(w_i) + gamma (w_i - theta' z_i)' D^-1 (w_i - theta' z_i),   trace D = 1

The loss is the squared error, or the logit's negative log likelihood. Given D, the w and theta come
from a ridge regression, or from one Newton step of it. Given them, D is the square root of their
scatter, scaled. The problem is jointly convex.
"""

import copy
from typing import NamedTuple, Self

import numpy as np

from hbppl.coding.batches import apply, batches
from hbppl.coding.design_matrix import Design
from hbppl.coding.losses import logit_slopes, row_losses
from hbppl.methods.point.ridge import Squares, ridge

TOLERANCE = 1e-10
_MOST_ITERATIONS = 2_000
_MOST_HALVINGS = 30
# A change of D alone can raise the objective a little. A Newton step is halved if it raises it by more.
_LEEWAY = 1.001


class Shrunk(NamedTuple):
    beta: np.ndarray
    """(respondents, parameters): the w above."""
    theta: np.ndarray
    """(covariates, parameters)."""
    d: np.ndarray
    """(parameters, parameters)."""


class Evaluation(NamedTuple):
    """The loss at some beta."""

    value: float
    predictions: list[np.ndarray]
    """For each batch: outcomes, or log shares."""


class _Iterate(NamedTuple):
    beta: np.ndarray
    theta: np.ndarray
    loss: Evaluation
    deviations: np.ndarray
    """(respondents, parameters): beta minus its mean, times the root of the respondent's weight."""
    objective: float


class Loss:
    """A design's loss, laid out once for many fits."""

    def __init__(self, design: Design) -> None:
        self.size, self.is_linear = design.num_parameters, design.is_linear
        # Each respondent needs one (parameters, parameters) matrix.
        self.batches = list(batches(design, self.size**2 * design.num_respondents // len(design.y)))
        self.squares: list[Squares] = []
        if self.is_linear:
            self.squares = [Squares.of(each.respondents, each.x, each.y).shared() for each in self.batches]

    def repeated(self, times: np.ndarray) -> Self:
        """The loss in which each row of the design counts so many `times`, (rows,), which may be 0."""
        loss = copy.copy(self)
        loss.batches = []
        for batch in self.batches:
            count = times[batch.row].reshape(batch.y.shape)  # Padding is zero, whatever multiplies it.
            if self.is_linear:
                root = np.sqrt(count)
                loss.batches.append(batch._replace(x=root[..., None] * batch.x, y=root * batch.y))
            else:
                loss.batches.append(batch._replace(y=count * batch.y))
        if self.is_linear:
            loss.squares = [Squares.of(each.respondents, each.x, each.y) for each in loss.batches]
        return loss

    def evaluate(self, beta: np.ndarray, weight: np.ndarray) -> Evaluation:
        """The loss of (respondents, parameters), summed with a weight per respondent."""
        total, predictions = 0.0, []
        for batch in self.batches:
            losses, predicted = row_losses(batch, beta, self.is_linear)
            predictions.append(predicted)
            total += float((weight[batch.respondents] @ losses).sum())
        return Evaluation(total, predictions)

    def approximate(self, beta: np.ndarray, evaluation: Evaluation) -> list[Squares]:
        """The least-squares problems that match the loss to second order at `beta`."""
        if self.is_linear:
            return self.squares
        problems = []
        for batch, log_share in zip(self.batches, evaluation.predictions, strict=True):
            root, residual = logit_slopes(batch, log_share)
            root *= 0.5**0.5
            target = apply(root, beta[batch.respondents]) + 0.5**0.5 * residual
            problems.append(Squares.of(batch.respondents, root, target))
        return problems


def shrink(
    loss: Loss,
    z: np.ndarray,
    gamma: float,
    start: Shrunk | None = None,
    tolerance: float = TOLERANCE,
    weight: np.ndarray | None = None,
) -> Shrunk:
    """The minimum, found by alternating until the objective falls by less than `tolerance` of itself.

    `z` is (respondents, covariates), and `weight` says how often each respondent counts.
    """
    people, covariates = z.shape
    weight = np.ones(people) if weight is None else weight
    root_weight = np.sqrt(weight)[:, None]
    even = np.eye(loss.size) / loss.size
    if start is None:
        start = Shrunk(np.zeros((people, loss.size)), np.zeros((covariates, loss.size)), even)
    # A warm start partly forgets D, so that a loose tolerance cannot leave it as it was.
    d = 0.7 * start.d + 0.3 * even

    def visit(beta: np.ndarray, theta: np.ndarray) -> _Iterate:
        evaluation = loss.evaluate(beta, weight)
        deviations = root_weight * (beta - z @ theta)
        # At the best D, the penalty is the square of the deviations' trace norm.
        norm = np.sqrt(np.linalg.eigvalsh(deviations.T @ deviations).clip(0)).sum()
        return _Iterate(beta, theta, evaluation, deviations, evaluation.value + gamma * norm**2)

    current = visit(start.beta, start.theta)
    gain, streak = np.inf, 0
    for _ in range(_MOST_ITERATIONS):
        last, last_gain = current, gain
        problems = loss.approximate(last.beta, last.loss)
        aim = ridge(problems, z, weight, d, gamma, last.theta)
        beta_change = z @ aim.theta + aim.pulls @ d - last.beta
        theta_change = aim.theta - last.theta
        for step in 0.5 ** np.arange(_MOST_HALVINGS):
            current = visit(last.beta + step * beta_change, last.theta + step * theta_change)
            if loss.is_linear or current.objective <= last.objective * _LEEWAY:
                break
        gain = (last.objective - current.objective) / max(current.objective, 1e-100)
        if max(abs(gain), abs(last_gain) / 10) < tolerance:
            break

        # Nesterov's momentum, which restarts when it overshoots.
        if gain > 0:
            momentum = streak / (streak + 2)
            streak += 1
        else:
            momentum, streak = 0.0, 0
        ahead = current.deviations + momentum * (current.deviations - last.deviations)
        reach = gamma / max(problem.curvature for problem in problems)
        d = _next_d(ahead + reach * root_weight * aim.pulls, reach)
    return Shrunk(current.beta, current.theta, d)


def _next_d(deviations: np.ndarray, reach: float) -> np.ndarray:
    """The next D, from deviations that have taken a gradient step of length `reach`.

    D is the square root of their scatter, scaled to a trace of 1. Plain alternation would keep the
    deviations within the range of a singular D, and so could stop short of the minimum. The gradient step
    turns that range. A proximal step here then takes `reach` times their final sum off every singular
    value, which makes the minimum the only fixed point.
    """
    squares, axes = np.linalg.eigh(deviations.T @ deviations)
    values = np.sqrt(squares.clip(0)) + 1e-100
    cut = np.max(reach * np.cumsum(values[::-1]) / (1 + reach * np.arange(1, len(values) + 1)))
    values = (values - cut).clip(0) + 1e-15 * values.max()
    return (axes * values / values.sum()) @ axes.T
