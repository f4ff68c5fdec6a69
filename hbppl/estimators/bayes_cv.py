"""Metric Bayes-CV (Evgeniou, Pontil and Toubia, section 3.3).

The population's mean and covariance D are fixed at the hierarchical model's estimates. Each
respondent then has the posterior mean under an error variance gamma, chosen by leave-one-out error.
"""

import numpy as np

from hbppl.coding.design import Design
from hbppl.estimators.batches import apply, batches
from hbppl.estimators.het import Loss, Shrunk
from hbppl.estimators.ridge import ridge
from hbppl.estimators.search import Curve, line_search

_MOST_ITERATIONS = 1_000


def population(
    design: Design, z: np.ndarray, prior_covariance: np.ndarray, prior_df: int
) -> tuple[Shrunk, float]:
    """The hierarchical linear model's posterior means, approximately, and its error variance.

    This is EM, with the inverse Wishart's conditional mean in the place of its mode. It needs no draws.
    """
    loss, everyone, size = Loss(design), np.ones(len(z)), len(prior_covariance)
    variance, theta = float(design.y.var()) or 1.0, np.zeros((z.shape[1], size))
    # EM shrinks a wide D readily, but can stay in the mode that a narrow prior makes.
    d = prior_covariance + variance * np.diag(len(design.y) / np.diag(design.gram))
    for _ in range(_MOST_ITERATIONS):
        theta, pulls, information = ridge(loss.squares, z, everyone, d, variance, theta)
        deviations = pulls @ d
        beta = z @ theta + deviations
        scatter = deviations.T @ deviations + len(z) * d - d @ information @ d
        errors = loss.evaluate(beta, everyone).value + variance * np.vdot(information, d)
        new_d = ((size + prior_df) * prior_covariance + scatter) / (len(z) + prior_df - 1)
        new_variance = float(1 + errors) / (1 + len(design.y))
        change = max(np.abs(np.diag(new_d) / np.diag(d) - 1).max(), abs(new_variance / variance - 1))
        d, variance = (new_d + new_d.T) / 2, new_variance
        if change < 1e-6:
            break
    return Shrunk(beta, theta, d), variance


class Posterior:
    """Respondents' posterior means as a function of gamma, from one SVD of each X D^(1/2)."""

    def __init__(self, design: Design, mean: np.ndarray, d: np.ndarray) -> None:
        self.mean, self.root, self.rows = mean, np.linalg.cholesky(d), len(design.y)
        self.blocks = [
            (
                batch.respondents,
                batch.y - apply(batch.x, mean[batch.respondents]),
                *np.linalg.svd(batch.x @ self.root, full_matrices=False),
            )
            for batch in batches(design)
        ]

    def beta(self, gamma: float) -> np.ndarray:
        beta = self.mean.copy()
        for who, residual, left, values, right in self.blocks:
            beta[who] += (
                apply(right.mT, apply(left.mT, residual) * values / (values**2 + gamma)) @ self.root.T
            )
        return beta

    def leave_one_out_error(self, gamma: float) -> float:
        total = 0.0
        for _, residual, left, values, _ in self.blocks:
            kept = values**2 / (values**2 + gamma)
            unexplained = residual - apply(left, kept * apply(left.mT, residual))
            total += float(((unexplained / (1 - apply(left**2, kept))) ** 2).sum())
        return total / self.rows

    def search(self, guess: float) -> Curve:
        return line_search(self.leave_one_out_error, guess)
