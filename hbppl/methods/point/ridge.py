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


class Sharing(NamedTuple):
    """Which respondents of a batch saw the same design."""

    examples: np.ndarray
    """(designs,): one respondent who saw each."""
    design_index: np.ndarray
    """(respondents,): the design that each saw."""


class Squares(NamedTuple):
    """The least-squares problems of a batch: (A, t) in the dual, else (A'A, A't)."""

    respondents: np.ndarray
    matrix: np.ndarray
    target: np.ndarray
    is_dual: bool
    curvature: float
    """A bound on the eigenvalues of every A'A."""
    sharing: Sharing | None = None

    @classmethod
    def of(cls, respondents: np.ndarray, a: np.ndarray, t: np.ndarray) -> Self:
        """The problems with `a` as (respondents, rows, parameters) and `t` as (respondents, rows)."""
        is_dual = a.shape[1] < a.shape[2]
        gram = a @ a.mT if is_dual else a.mT @ a
        curvature = float(np.einsum("nab,nab->n", gram, gram).max()) ** 0.5 + 1e-12
        matrix, target = (a, t) if is_dual else (gram, apply(a.mT, t))
        return cls(respondents, matrix, target, is_dual, curvature)

    def shared(self) -> Self:
        """These problems with their `sharing`, so that a design that many saw is inverted once."""
        flat = np.ascontiguousarray(self.matrix).reshape(len(self.matrix), -1)
        as_bytes = flat.view(f"V{flat.shape[1] * flat.itemsize}").ravel()
        _, examples, design_index = np.unique(as_bytes, return_index=True, return_inverse=True)
        if len(examples) == len(design_index):
            return self
        return self._replace(sharing=Sharing(examples, design_index))

    def gain(self, d: np.ndarray, gamma: float) -> np.ndarray:
        """G, such that w = mean + D G (target - matrix mean)."""
        matrix = self.matrix[self.sharing.examples] if self.sharing else self.matrix
        scaled = (matrix.reshape(-1, len(d)) @ d).reshape(matrix.shape)
        system = scaled @ matrix.mT if self.is_dual else scaled
        inverse = np.linalg.inv(system + gamma * np.eye(system.shape[1]))
        gain = matrix.mT @ inverse if self.is_dual else inverse
        return gain[self.sharing.design_index] if self.sharing else gain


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
    """The minimum for this D. Where the data say nothing about `theta`, it keeps the value given."""
    width, size = theta.shape
    gains = [problem.gain(d, gamma) for problem in problems]

    def pulls(theta: np.ndarray) -> np.ndarray:
        pull = np.zeros((len(z), size))
        for problem, gain in zip(problems, gains, strict=True):
            who = problem.respondents
            pull[who] = apply(gain, problem.target - apply(problem.matrix, z[who] @ theta))
        return pull

    # The normal equations of theta, which make the weighted pulls sum to zero along each covariate.
    normal = np.zeros((width * width, size * size))
    for problem, gain in zip(problems, gains, strict=True):
        who = problem.respondents
        outer = (weight[who, None, None] * z[who, :, None] * z[who, None, :]).reshape(len(who), -1)
        normal += outer.T @ (gain @ problem.matrix).reshape(len(gain), -1)
    normal = normal.reshape(width, width, size, size).transpose(0, 2, 1, 3).reshape(theta.size, theta.size)
    score = (weight[:, None] * z).T @ pulls(theta)
    theta = theta + (pseudo_inverse(normal) @ score.ravel()).reshape(theta.shape)
    return Ridge(theta, pulls(theta))
