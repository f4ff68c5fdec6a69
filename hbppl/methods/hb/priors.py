"""The priors of an HB fit, as the model's arguments."""

from typing import Any

import jax
import numpy as np

from hbppl.coding.problem import Problem
from hbppl.mcmc.model.program import NormalPrior, Prior

WEAK_VARIANCE = 2.0
_FLAT_VARIANCE = 1e8
_MOST_LEVERAGE = 0.1


def make_prior(problem: Problem, num_respondents: int) -> Prior:
    options, size = problem.options, len(problem.coding.parameters)
    df = size + options.prior_df if options.covariance_prior == "inverse-wishart" else None
    mean = error_df = None
    if (covariance := _mean_covariance(problem)) is not None:
        loc = np.zeros((1 if problem.covariates is None else len(problem.covariates.names), size))
        loc[0] = options.alpha_mean or 0.0
        factor = np.linalg.cholesky(covariance)
        parts: Any = (loc[0] if problem.covariates is None else loc, factor, np.linalg.inv(factor))
        mean = NormalPrior(*parts)
    if problem.design.is_linear:
        error_df = size if options.error_variance == "shared" else np.full(num_respondents, size)
    values = (problem.prior_covariance, df, mean, error_df)
    return Prior(*jax.tree.map(lambda value: np.asarray(value, problem.design.x.dtype), values))


def _mean_covariance(problem: Problem) -> np.ndarray | None:
    """Of the normal prior on alpha, or on each row of theta, if there is one.

    Under simultaneous tying a flat prior leaves the posterior improper: once nearly everybody's pair
    of levels is tied, their unconstrained means can part without end at no cost in likelihood. So
    the terms with constraints get a weak normal prior, and the others stay flat in effect.
    """
    if problem.options.alpha_variance is not None:
        return problem.options.alpha_variance * np.eye(len(problem.coding.parameters))
    is_tied, weak = tied_parameters(problem), WEAK_VARIANCE * problem.coding.unit_prior
    covariance = np.asarray(weak * np.outer(is_tied, is_tied) + _FLAT_VARIANCE * np.diag(~is_tied))
    if problem.covariates and effects_need_a_prior(problem):
        return np.stack(
            [covariance, *(weak / span**2 for span in np.ptp(problem.covariates.z[:, 1:], axis=0))]
        )
    return covariance if is_tied.any() else None


def effects_need_a_prior(problem: Problem) -> bool:
    """Whether a flat prior on the covariates' effects could leave a logit's posterior improper.

    The few members of a rare category may all avoid some level, and their effect then has no bound.
    And flat effects gain volume as the utilities' scale grows, which many of them gain faster than
    the covariance's prior loses it.
    """
    if problem.covariates is None or problem.design.is_linear:
        return False
    z, df = problem.covariates.z, len(problem.coding.parameters) + problem.options.prior_df
    leverage = (np.linalg.qr(z)[0] ** 2).sum(axis=1)
    return bool(leverage.max() > _MOST_LEVERAGE or z.shape[1] > df / 2)


def tied_parameters(problem: Problem) -> np.ndarray:
    is_tied = np.zeros(len(problem.coding.parameters), bool)
    if problem.constraints and problem.options.tying == "simultaneous":
        for term in problem.coding.terms:
            is_tied[term.parameters] = problem.constraints.gaps[..., term.parameters].any()
    return is_tied
