"""The priors of an HB fit, as the model's arguments."""

import jax
import numpy as np

from hbppl.coding.problem import Problem
from hbppl.mcmc.model.mixture_prior import MixturePrior
from hbppl.mcmc.model.program import NormalPrior, Prior
from hbppl.methods.hb.covariance_priors import chosen_prior, degrees_of_freedom
from hbppl.methods.point.pooled import pooled_parameters

WEAK_VARIANCE = 2.0
CONCENTRATION, EFFECT_VARIANCE = 5.0, 100.0
"""Of a mixture's weights and of its covariates' effects, as in bayesm."""
_MEAN_PRECISION = 0.25
_FLAT_VARIANCE = 1e8
_MOST_LEVERAGE = 0.1
# A respondent who only fills up has no answers, so under a wide prior their error variance could overflow.
_FILLER_SHAPE_AND_SCALE = 50.0


def make_prior(problem: Problem, num_respondents: int) -> Prior:
    """Every prior of the fit, in fitted units and in the design's precision."""
    prior = Prior(chosen_prior(problem).build(problem), _mean_prior(problem))
    if problem.design.is_linear:
        shape, scale = (_per_error_variance(each, problem, num_respondents) for each in error_prior(problem))
        prior = prior._replace(error_df=2 * shape, error_scale=scale)
    if problem.options.components > 1:
        prior = prior._replace(mean=_effects_prior(problem), mixture=_mixture_prior(problem))
    return jax.tree.map(lambda value: np.asarray(value, problem.design.rows.dtype), prior)


def follows_bayesm(problem: Problem) -> bool:
    """Whether a mixture's means have bayesm's prior, which goes with its inverse Wishart."""
    return problem.options.covariance_prior == "inverse-wishart"


def mean_precision(problem: Problem) -> float:
    """A component's mean has the component's covariance over this.

    Under bayesm's 0.01, a spare component lies so far out that it can only be empty, or hold a few
    respondents whose answers put no bound on their utilities. Those run away, and the chains mix slowly.
    """
    if not follows_bayesm(problem):
        return _MEAN_PRECISION
    return 0.1 if tied_parameters(problem).any() else 0.01


def _mixture_prior(problem: Problem) -> MixturePrior:
    options = problem.options
    concentration = np.full(options.components, CONCENTRATION)
    centre = np.zeros(len(problem.coding.parameters)) + (options.alpha_mean or 0.0)
    if options.alpha_variance is not None:
        return MixturePrior(concentration, centre, None, np.array(options.alpha_variance))
    if not follows_bayesm(problem):
        centre = pooled_parameters(problem.design)
    return MixturePrior(concentration, centre, np.array(mean_precision(problem)), None)


def _effects_prior(problem: Problem) -> NormalPrior | None:
    """For a mixture, whose components' means take the place of theta's first row."""
    if problem.covariates is None:
        return None
    size, effects = len(problem.coding.parameters), len(problem.covariates.names) - 1
    covariance = (problem.options.alpha_variance or EFFECT_VARIANCE) * np.eye(size)
    if problem.options.alpha_variance is None and effects_need_a_prior(problem):
        covariance = _weak_effects(problem, problem.covariates.z)
    factor = np.linalg.cholesky(covariance)
    return NormalPrior(np.zeros((effects, size)), factor, np.linalg.inv(factor))


def _weak_effects(problem: Problem, z: np.ndarray) -> np.ndarray:
    """(covariates - 1, parameters, parameters): covariances that keep an effect over its range modest."""
    return np.asarray(
        WEAK_VARIANCE * problem.coding.unit_prior / np.ptp(z[:, 1:], axis=0)[:, None, None] ** 2
    )


def error_prior(problem: Problem) -> tuple[float, float]:
    """The shape and the scale of the inverse gamma prior on a linear model's error variance."""
    half = len(problem.coding.parameters) / 2
    shape, scale = problem.options.error_prior or (half, half)
    return shape, scale


def _per_error_variance(value: float, problem: Problem, num_respondents: int) -> np.ndarray:
    """The prior's shape or scale: a scalar if the variance is shared, and otherwise (respondents,)."""
    if problem.options.error_variance == "shared":
        return np.array(value)
    is_real = np.arange(num_respondents) < problem.study.num_respondents
    return np.where(is_real, value, _FILLER_SHAPE_AND_SCALE)


def _mean_prior(problem: Problem) -> NormalPrior | None:
    covariance = _mean_covariance(problem)
    if covariance is None:
        return None
    loc = np.zeros(len(problem.coding.parameters)) + (problem.options.alpha_mean or 0.0)
    if problem.covariates is not None:
        effects = np.zeros((len(problem.covariates.names) - 1, len(loc)))
        loc = np.vstack([loc, effects])
    factor = np.linalg.cholesky(covariance)
    return NormalPrior(loc, factor, np.linalg.inv(factor))


def _mean_covariance(problem: Problem) -> np.ndarray | None:
    """The covariance of the normal prior on alpha, or on each row of theta. None where the prior is flat.

    Under simultaneous tying a flat prior leaves the posterior improper: once nearly everybody's pair
    of levels is tied, their unconstrained means can part without end at no cost in likelihood. So
    the terms with constraints get a weak normal prior, and the others stay flat in effect.
    """
    if problem.options.alpha_variance is not None:
        return problem.options.alpha_variance * np.eye(len(problem.coding.parameters))
    is_tied, weak = tied_parameters(problem), WEAK_VARIANCE * problem.coding.unit_prior
    covariance = np.asarray(weak * np.outer(is_tied, is_tied) + _FLAT_VARIANCE * np.diag(~is_tied))
    if problem.covariates and effects_need_a_prior(problem):
        return np.stack([covariance, *_weak_effects(problem, problem.covariates.z)])
    return covariance if is_tied.any() else None


def effects_need_a_prior(problem: Problem) -> bool:
    """Whether a flat prior on the covariates' effects could leave a logit's posterior improper.

    The few members of a rare category may all avoid some level, and their effect then has no bound.
    And flat effects gain volume as the utilities' scale grows, which many of them gain faster than
    the covariance's prior loses it.
    """
    if problem.covariates is None or problem.design.is_linear:
        return False
    z, df = problem.covariates.z, degrees_of_freedom(problem)
    leverage = (np.linalg.qr(z)[0] ** 2).sum(axis=1)
    return bool(leverage.max() > _MOST_LEVERAGE or z.shape[1] > df / 2)


def tied_parameters(problem: Problem) -> np.ndarray:
    """(parameters,): whether each belongs to a term that is tied during estimation."""
    is_tied = np.zeros(len(problem.coding.parameters), bool)
    if problem.constraints and problem.options.tying == "simultaneous":
        for term in problem.coding.terms:
            is_tied[term.parameters] = problem.constraints.gaps[..., term.parameters].any()
    return is_tied
