"""RR-Het and LOG-Het (Evgeniou, Pontil and Toubia, 2007).

    minimise  sum_i loss_i(w_i) + gamma (w_i - theta' z_i)' D^-1 (w_i - theta' z_i),   trace D = 1

The loss is the squared error, or the logit's negative log likelihood. Given D, the w and theta come
from a ridge regression, or from one Newton step of it. Given them, D is the square root of their
scatter, scaled. The problem is jointly convex.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hbppl.coding.batches import apply, batches
from hbppl.coding.design_matrix import Design
from hbppl.coding.losses import logit_slopes, row_losses
from hbppl.methods.point.ridge import Squares, ridge

TOLERANCE = 1e-10
_MOST_ITERATIONS = 2_000
# A Newton step is halved if it loses more than a turn of D can account for.
_LEEWAY = 1.001


class Shrunk(NamedTuple):
    beta: np.ndarray
    theta: np.ndarray
    d: np.ndarray


class Point(NamedTuple):
    value: float
    predictions: list[np.ndarray]
    """For each batch: outcomes, or log shares."""


class Loss:
    """A design's loss, laid out once for many fits."""

    def __init__(self, design: Design) -> None:
        self.size, self.is_linear = design.x.shape[1], design.is_linear
        self.batches = list(batches(design, self.size**2 * design.num_respondents // len(design.x)))
        self.squares = [Squares.of(b.respondents, b.x, b.y).shared() for b in self.batches if self.is_linear]

    def evaluate(self, beta: np.ndarray, weight: np.ndarray) -> Point:
        total, predictions = 0.0, []
        for batch in self.batches:
            losses, predicted = row_losses(batch, beta, self.is_linear)
            predictions.append(predicted)
            total += float((weight[batch.respondents] @ losses).sum())
        return Point(total, predictions)

    def approximate(self, beta: np.ndarray, point: Point) -> list[Squares]:
        """The least-squares problems that match the loss to second order at `beta`."""
        if self.is_linear:
            return self.squares
        problems = []
        for batch, log_share in zip(self.batches, point.predictions, strict=True):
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
    # A warm start partly forgets D, so that a loose tolerance cannot leave it as it was.
    d, root_weight = 0.7 * d + 0.3 * even, np.sqrt(weight)[:, None]

    def visit(beta: np.ndarray, theta: np.ndarray) -> tuple[Point, np.ndarray, float]:
        """At the best D, the penalty is the square of the deviations' trace norm."""
        point, deviations = loss.evaluate(beta, weight), root_weight * (beta - z @ theta)
        norm = np.sqrt(np.linalg.eigvalsh(deviations.T @ deviations).clip(0)).sum()
        return point, deviations, point.value + gamma * norm**2

    point, deviations, objective = visit(beta, theta)
    gain, streak = np.inf, 0
    for _ in range(_MOST_ITERATIONS):
        problems = loss.approximate(beta, point)
        aim = ridge(problems, z, weight, d, gamma, theta)
        move, shift, before, behind = (
            z @ aim.theta + aim.pulls @ d - beta,
            aim.theta - theta,
            objective,
            deviations,
        )
        for step in 0.5 ** np.arange(30):
            point, deviations, objective = visit(beta + step * move, theta + step * shift)
            if loss.is_linear or objective <= before * _LEEWAY:
                break
        beta, theta = beta + step * move, theta + step * shift
        last_gain, gain = gain, (before - objective) / max(objective, 1e-100)
        if max(abs(gain), abs(last_gain) / 10) < tolerance:
            break
        # Nesterov's momentum, which restarts when it overshoots.
        ahead = deviations + (gain > 0) * streak / (streak + 2) * (deviations - behind)
        streak = (streak + 1) * (gain > 0)
        reach = gamma / max(problem.curvature for problem in problems)
        d = _next_d(ahead + reach * root_weight * aim.pulls, reach)
    return Shrunk(beta, theta, d)


def _next_d(deviations: np.ndarray, reach: float) -> np.ndarray:
    """The scaled root of the scatter of deviations that took a gradient step, after the proximal step.

    Plain alternation keeps the deviations within the range of a singular D, and so can stop short of
    the minimum. The gradient step turns that range, and the proximal step, which takes `reach` times
    their final sum off every singular value, makes the minimum the only fixed point.
    """
    squares, axes = np.linalg.eigh(deviations.T @ deviations)
    values = np.sqrt(squares.clip(0)) + 1e-100
    cut = np.max(reach * np.cumsum(values[::-1]) / (1 + reach * np.arange(1, len(values) + 1)))
    values = (values - cut).clip(0) + 1e-15 * values[-1]
    return (axes * values / values.sum()) @ axes.T


def bootstrap(
    loss: Loss, z: np.ndarray, gamma: float, fit: Shrunk, count: int, rng: np.random.Generator
) -> Iterator[tuple[Shrunk, np.ndarray]]:
    """Fits to respondents resampled with replacement, each with how often it drew each of them."""
    for _ in range(count):
        weight = np.bincount(rng.integers(len(z), size=len(z)), minlength=len(z)).astype(float)
        yield shrink(loss, z, gamma, fit, 1e-5, weight), weight
