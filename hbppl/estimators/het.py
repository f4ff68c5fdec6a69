"""RR-Het and LOG-Het (Evgeniou, Pontil and Toubia, 2007).

    minimise  sum_i loss_i(w_i) + gamma (w_i - theta' z_i)' D^-1 (w_i - theta' z_i),   trace D = 1

The loss is the squared error, or the logit's negative log likelihood. Given D, the w and theta come
from a ridge regression, or from one Newton step of it. Given them, D is the square root of their
scatter, scaled. The problem is jointly convex.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hbppl.coding.design import Design
from hbppl.estimators.batches import apply, batches
from hbppl.estimators.losses import logit_log_shares, logit_slopes
from hbppl.estimators.ridge import Squares, ridge

TOLERANCE = 1e-10
_MOST_ITERATIONS = 2_000


class Shrunk(NamedTuple):
    beta: np.ndarray
    theta: np.ndarray
    d: np.ndarray


class Loss:
    """A design's loss, laid out once for many fits."""

    def __init__(self, design: Design) -> None:
        self.size, self.is_linear = design.x.shape[1], design.is_linear
        self.batches = list(batches(design, self.size**2 * design.num_respondents // len(design.x)))
        self.squares = [Squares.of(b.respondents, b.distinct_x, b.y) for b in self.batches if self.is_linear]

    def evaluate(self, beta: np.ndarray, weight: np.ndarray) -> tuple[float, list[np.ndarray]]:
        """The weighted loss, and each batch's predictions: outcomes, or log shares."""
        total, predictions = 0.0, []
        for batch in self.batches:
            if self.is_linear:
                predictions.append(apply(batch.x, beta[batch.respondents]))
                losses = (batch.y - predictions[-1]) ** 2
            else:
                predictions.append(logit_log_shares(batch, beta[batch.respondents]))
                losses = -batch.y * predictions[-1].reshape(batch.y.shape)
            total += float((weight[batch.respondents] @ losses).sum())
        return total, predictions

    def approximate(self, beta: np.ndarray, predictions: list[np.ndarray]) -> list[Squares]:
        """The least-squares problems that match the loss to second order at `beta`."""
        if self.is_linear:
            return self.squares
        problems = []
        for batch, log_share in zip(self.batches, predictions, strict=True):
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
    """Alternate until the objective gains less than `tolerance` of itself. `weight` repeats respondents."""
    weight = np.ones(len(z)) if weight is None else weight
    even = np.eye(loss.size) / loss.size
    beta, theta, d = start or Shrunk(np.zeros((len(z), loss.size)), np.zeros((z.shape[1], loss.size)), even)
    # A direction that D has lost never returns, so a warm start reopens them all.
    d = 0.98 * d + 0.02 * even
    precision, smoothing, previous = np.linalg.inv(d), 0.01, np.inf
    value, predictions = loss.evaluate(beta, weight)

    def penalty(beta: np.ndarray, theta: np.ndarray) -> float:
        deviations = beta - z @ theta
        return gamma * float(weight @ np.vecdot(deviations @ precision, deviations))

    for _ in range(_MOST_ITERATIONS):
        aim = ridge(loss.approximate(beta, predictions), z, weight, d, gamma, theta)
        before = value + penalty(beta, theta)
        move, shift = z @ aim.theta + aim.deviations - beta, aim.theta - theta
        for step in 0.5 ** np.arange(30):
            value, predictions = loss.evaluate(beta + step * move, weight)
            if value + penalty(beta + step * move, theta + step * shift) <= before * (1 + 1e-12):
                break
        beta, theta = beta + step * move, theta + step * shift
        deviations = beta - z @ theta
        squares, axes = np.linalg.eigh((weight[:, None] * deviations).T @ deviations)
        objective = value + gamma * np.sqrt(np.maximum(squares, 0)).sum() ** 2
        gain, previous = abs(previous - objective) / max(objective, 1e-100), objective
        # The paper's epsilon * trace(D^-1), which goes to 0 as the fit settles.
        smoothing = min(smoothing, max(gain, 1e-7))
        roots = np.sqrt(np.maximum(squares, 0) + smoothing**2 * squares[-1] + 1e-100)
        roots /= roots.sum()
        d, precision = (axes * roots) @ axes.T, (axes / roots) @ axes.T
        if gain < tolerance:
            break
    return Shrunk(beta, theta, d)


def bootstrap(
    loss: Loss, z: np.ndarray, gamma: float, fit: Shrunk, count: int, rng: np.random.Generator
) -> Iterator[tuple[Shrunk, np.ndarray]]:
    """Fits to respondents resampled with replacement, each with how often it drew each of them."""
    for _ in range(count):
        weight = np.bincount(rng.integers(len(z), size=len(z)), minlength=len(z)).astype(float)
        yield shrink(loss, z, gamma, fit, 1e-5, weight), weight
