"""Every respondent's ridge regression toward a population mean that is fitted with them.

    minimise  sum_i |t_i - A_i w_i|^2 + gamma (w_i - theta' z_i)' D^-1 (w_i - theta' z_i)

over w and theta, in closed form and without inverting D (Evgeniou, Pontil and Toubia, Appendices A
and D). A respondent with fewer rows than parameters is solved in the dual, through the kernel
A D A' (Appendix F).
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from hbppl.estimators.batches import apply
from hbppl.estimators.pooled import pseudo_inverse


class Squares(NamedTuple):
    """The least-squares problems of a batch: (A, t) in the dual, else (A'A, A't)."""

    respondents: np.ndarray
    matrix: np.ndarray
    target: np.ndarray
    is_dual: bool

    @classmethod
    def of(cls, respondents: np.ndarray, a: np.ndarray, t: np.ndarray) -> Self:
        if a.shape[1] < a.shape[2]:
            return cls(respondents, a, t, True)
        return cls(respondents, a.mT @ a, apply(a.mT, t), False)

    def gain(self, d: np.ndarray, gamma: float) -> np.ndarray:
        """G, such that w = mean + D G (target - matrix mean)."""
        scaled = (self.matrix.reshape(-1, len(d)) @ d).reshape(self.matrix.shape)
        system = scaled @ self.matrix.mT if self.is_dual else scaled
        inverse = np.linalg.inv(system + gamma * np.eye(system.shape[1]))
        return self.matrix.mT @ inverse if self.is_dual else inverse


class Ridge(NamedTuple):
    theta: np.ndarray
    """(covariates, parameters)."""
    deviations: np.ndarray
    """(respondents, parameters): w less its mean."""
    information: np.ndarray
    """The sum over respondents of A' (A D A' + gamma I)^-1 A."""


def ridge(
    problems: Sequence[Squares],
    z: np.ndarray,
    weight: np.ndarray,
    d: np.ndarray,
    gamma: float,
    theta: np.ndarray,
) -> Ridge:
    """Where the data say nothing of `theta`, it keeps the value given."""
    width, size = theta.shape
    gains = [problem.gain(d, gamma) for problem in problems]

    def pulls(theta: np.ndarray) -> np.ndarray:
        pull = np.zeros((len(z), size))
        for (who, matrix, target, _), gain in zip(problems, gains, strict=True):
            pull[who] = apply(gain, target - apply(matrix, z[who] @ theta))
        return pull

    normal = np.zeros((width * width, size * size))
    for (who, matrix, _, _), gain in zip(problems, gains, strict=True):
        outer = (weight[who, None, None] * z[who, :, None] * z[who, None, :]).reshape(len(who), -1)
        outer = outer if len(gain) == len(who) else outer.sum(axis=0, keepdims=True)
        normal += outer.T @ (gain @ matrix).reshape(len(gain), -1)
    normal = normal.reshape(width, width, size, size).transpose(0, 2, 1, 3).reshape(theta.size, theta.size)
    score = (weight[:, None] * z).T @ pulls(theta)
    theta = theta + (pseudo_inverse(normal) @ score.ravel()).reshape(theta.shape)
    return Ridge(theta, pulls(theta) @ d, normal[:size, :size])
