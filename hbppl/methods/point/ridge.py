"""Every respondent's ridge regression toward a population mean that is fitted with them.

    minimise  sum_i |t_i - A_i w_i|^2 + gamma (w_i - theta' z_i)' D^-1 (w_i - theta' z_i)

over w and theta, in closed form and without inverting D (Evgeniou, Pontil and Toubia, Appendices A
and D). A respondent with fewer rows than parameters is solved in the dual, through the kernel
A D A' (Appendix F).
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from hbppl.coding.batches import apply
from hbppl.methods.point.pooled import pseudo_inverse


class Squares(NamedTuple):
    """The least-squares problems of a batch: (A, t) in the dual, else (A'A, A't)."""

    respondents: np.ndarray
    matrix: np.ndarray
    target: np.ndarray
    is_dual: bool
    curvature: float
    """A bound on the eigenvalues of every A'A."""
    sharing: tuple[np.ndarray, np.ndarray] | None = None
    """One respondent for each distinct matrix, and which of those each respondent has."""

    @classmethod
    def of(cls, respondents: np.ndarray, a: np.ndarray, t: np.ndarray) -> Self:
        is_dual = a.shape[1] < a.shape[2]
        gram = a @ a.mT if is_dual else a.mT @ a
        curvature = float(np.einsum("nab,nab->n", gram, gram).max()) ** 0.5 + 1e-12
        matrix, target = (a, t) if is_dual else (gram, apply(a.mT, t))
        return cls(respondents, matrix, target, is_dual, curvature)

    def shared(self) -> Self:
        """Find the respondents who saw the same design, so that it is inverted once."""
        flat = np.ascontiguousarray(self.matrix).reshape(len(self.matrix), -1)
        _, first, kind = np.unique(flat.view(f"V{flat[0].nbytes}").ravel(), True, True)
        return self._replace(sharing=(first, kind)) if len(first) < len(kind) else self

    def gain(self, d: np.ndarray, gamma: float) -> np.ndarray:
        """G, such that w = mean + D G (target - matrix mean)."""
        matrix = self.matrix[self.sharing[0]] if self.sharing else self.matrix
        scaled = (matrix.reshape(-1, len(d)) @ d).reshape(matrix.shape)
        system = scaled @ matrix.mT if self.is_dual else scaled
        inverse = np.linalg.inv(system + gamma * np.eye(system.shape[1]))
        gain = matrix.mT @ inverse if self.is_dual else inverse
        return gain[self.sharing[1]] if self.sharing else gain


class Ridge(NamedTuple):
    theta: np.ndarray
    """(covariates, parameters)."""
    pulls: np.ndarray
    """(respondents, parameters): w is its mean plus `pulls @ D`. The loss's gradient is -2 gamma pulls."""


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
        for (who, matrix, target, *_), gain in zip(problems, gains, strict=True):
            pull[who] = apply(gain, target - apply(matrix, z[who] @ theta))
        return pull

    normal = np.zeros((width * width, size * size))
    for (who, matrix, *_), gain in zip(problems, gains, strict=True):
        outer = (weight[who, None, None] * z[who, :, None] * z[who, None, :]).reshape(len(who), -1)
        normal += outer.T @ (gain @ matrix).reshape(len(gain), -1)
    normal = normal.reshape(width, width, size, size).transpose(0, 2, 1, 3).reshape(theta.size, theta.size)
    score = (weight[:, None] * z).T @ pulls(theta)
    theta = theta + (pseudo_inverse(normal) @ score.ravel()).reshape(theta.shape)
    return Ridge(theta, pulls(theta))
