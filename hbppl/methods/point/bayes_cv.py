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
    """(covariates, parameters)."""
    d: np.ndarray
    """(parameters, parameters)."""
    error_variance: float


class _Block(NamedTuple):
    """A batch's residuals from the population mean, and the SVD of each of its X D^(1/2)."""

    respondents: np.ndarray
    residual: np.ndarray
    left: np.ndarray
    values: np.ndarray
    right: np.ndarray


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
    return Solution(posterior.beta(gamma), populations=[moments], gamma=gamma, d=found.d, details=details)


def population(
    design: Design, z: np.ndarray, prior_covariance: np.ndarray, prior_df: int, rng: np.random.Generator
) -> Population:
    """Posterior means of the paper's hierarchical model, from a short Gibbs chain that needs no compiling.

    EM would need no draws, but with few rows per respondent its mode lies far from these means.
    """
    loss, everyone, size = Loss(design), np.ones(len(z)), len(prior_covariance)
    df, variance = size + prior_df, float(design.y.var()) or 1.0
    # A chain narrows a wide D readily, but can stay in the mode that a narrow prior makes.
    d = prior_covariance + variance * np.diag(len(design.y) / np.diag(design.gram))
    theta = np.zeros((z.shape[1], size))
    total = Population(np.zeros_like(theta), np.zeros_like(d), 0.0)
    for sweep in range(_WARMUP + _DRAWS):
        # Ridge regression on answers minus a draw of the prior and the error is a draw of the posterior.
        offsets = rng.normal(size=(len(z), size)) @ np.linalg.cholesky(d).T
        problems = []
        for batch, squares in zip(loss.batches, loss.squares, strict=True):
            error = rng.normal(0, variance**0.5, batch.y.shape)
            y = batch.y - apply(batch.x, offsets[batch.respondents]) - error
            problems.append(squares._replace(target=y if squares.is_dual else apply(batch.x.mT, y)))
        theta, pulls = ridge(problems, z, everyone, d, variance, theta)
        deviations = offsets + pulls @ d
        # D is drawn from its inverse Wishart, and the error variance from its inverse chi-squared.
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
        self.mean = mean
        self.root = np.linalg.cholesky(d)
        self.rows = len(design.y)
        self.blocks = []
        for batch in batches(design):
            residual = batch.y - apply(batch.x, mean[batch.respondents])
            left, values, right = np.linalg.svd(batch.x @ self.root, full_matrices=False)
            self.blocks.append(_Block(batch.respondents, residual, left, values, right))

    def beta(self, gamma: float) -> np.ndarray:
        """(respondents, parameters): the posterior means."""
        beta = self.mean.copy()
        for block in self.blocks:
            shrunk = apply(block.left.mT, block.residual) * block.values / (block.values**2 + gamma)
            beta[block.respondents] += apply(block.right.mT, shrunk) @ self.root.T
        return beta

    def leave_one_out_error(self, gamma: float) -> float:
        """The mean squared error of predicting each answer from the respondent's other answers."""
        total = 0.0
        for block in self.blocks:
            kept = block.values**2 / (block.values**2 + gamma)
            unexplained = block.residual - apply(block.left, kept * apply(block.left.mT, block.residual))
            leverage = apply(block.left**2, kept)
            total += float(((unexplained / (1 - leverage)) ** 2).sum())
        return total / self.rows
