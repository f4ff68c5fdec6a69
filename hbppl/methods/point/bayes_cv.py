"""Metric Bayes-CV (Evgeniou, Pontil and Toubia, section 3.3).

The population's mean and covariance D are fixed at the hierarchical model's estimates. Each
respondent then has the posterior mean under an error variance gamma, chosen by leave-one-out error.
"""

from typing import NamedTuple

import numpy as np

from hbppl.coding.batches import apply, batches
from hbppl.coding.design_matrix import Design
from hbppl.coding.problem import Problem
from hbppl.methods.point.gamma_search import choose_gamma, search_gamma
from hbppl.methods.point.ridge import ridge
from hbppl.methods.point.shrink import Loss
from hbppl.methods.point.solution import Moments, Solution, estimate_with
from hbppl.results.estimates import Estimates

_WARMUP, _DRAWS = 200, 600


class Population(NamedTuple):
    theta: np.ndarray
    d: np.ndarray
    error_variance: float


def fit(problem: Problem) -> Estimates:
    """Estimate by Bayes-CV."""
    return estimate_with(_solve, problem)


def _solve(problem: Problem) -> Solution:
    design, options, z = problem.design, problem.options, problem.z
    rng = np.random.default_rng(options.seed)
    found = population(design, z, problem.prior_covariance, options.prior_df, rng)
    posterior = Posterior(design, z @ found.theta, found.d)
    gamma, details = choose_gamma(
        problem, lambda: search_gamma(posterior.leave_one_out_error, found.error_variance)
    )
    moments = Moments(found.theta, found.d)
    return Solution(posterior.beta(gamma), populations=[moments], gamma=gamma, details=details)


def population(
    design: Design, z: np.ndarray, prior_covariance: np.ndarray, prior_df: int, rng: np.random.Generator
) -> Population:
    """Posterior means of the paper's hierarchical model, from a short Gibbs chain that needs no compiling.

    EM would need no draws, but with few rows a respondent its mode lies far from these means.
    """
    loss, everyone, size = Loss(design), np.ones(len(z)), len(prior_covariance)
    df, variance = size + prior_df, float(design.y.var()) or 1.0
    # A chain narrows a wide D readily, but can stay in the mode that a narrow prior makes.
    d = prior_covariance + variance * np.diag(len(design.y) / np.diag(design.gram))
    theta, total = np.zeros((z.shape[1], size)), Population(np.zeros((1, 1)), np.zeros((1, 1)), 0.0)
    for sweep in range(_WARMUP + _DRAWS):
        # Ridge regression on answers less a draw of the prior and the error is a draw of the posterior.
        offsets = rng.normal(size=(len(z), size)) @ np.linalg.cholesky(d).T
        problems = []
        for batch, squares in zip(loss.batches, loss.squares, strict=True):
            y = (
                batch.y
                - apply(batch.x, offsets[batch.respondents])
                - rng.normal(0, variance**0.5, batch.y.shape)
            )
            problems.append(squares._replace(target=y if squares.is_dual else apply(batch.x.mT, y)))
        theta, pulls = ridge(problems, z, everyone, d, variance, theta)
        deviations = offsets + pulls @ d
        root = np.linalg.cholesky(df * prior_covariance + deviations.T @ deviations)
        normals = rng.normal(size=(df + len(z), size))
        d = root @ np.linalg.solve(normals.T @ normals, root.T)
        errors = loss.evaluate(z @ theta + deviations, everyone).value
        variance = (1 + errors) / rng.chisquare(1 + len(design.y))
        if sweep >= _WARMUP:
            total = Population(total.theta + theta, total.d + d, total.error_variance + variance)
    return Population(total.theta / _DRAWS, total.d / _DRAWS, total.error_variance / _DRAWS)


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
