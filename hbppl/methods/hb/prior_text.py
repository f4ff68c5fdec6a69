"""What a result says of the priors of an HB fit."""

import numpy as np

from hbppl.coding.prior_weight import PRIOR_OPTIONS
from hbppl.coding.problem import Problem
from hbppl.errors import listing
from hbppl.methods.hb.covariance_priors import chosen_prior
from hbppl.methods.hb.priors import (
    CONCENTRATION,
    EFFECT_VARIANCE,
    WEAK_VARIANCE,
    effects_need_a_prior,
    error_prior,
    follows_bayesm,
    mean_precision,
    tied_parameters,
)
from hbppl.options.spelling import spell

_TELLING_SHARE = 0.25
_WEAK = f"Normal(0, {WEAK_VARIANCE:g} * the coding's unit covariance)"


def describe_priors(problem: Problem, is_chosen: bool) -> list[str]:
    """The population and its priors, one equation per line. `is_chosen`: a search set the variance."""
    is_mixture = problem.options.components > 1
    lines = _mixture(problem) if is_mixture else [_population(problem), *_mean_prior(problem)]
    of_cov = f"{chosen_prior(problem).describe(problem)}, {_prior_covariance(problem, is_chosen)}"
    lines.append(f"each {of_cov}" if is_mixture else of_cov)
    if problem.design.is_linear:
        name = "sigma^2" if problem.options.error_variance == "shared" else "sigma_i^2"
        shape, scale = error_prior(problem)
        lines.append(f"{name} ~ InverseGamma({shape:g}, {scale:g})")
    return lines


def _population(problem: Problem) -> str:
    if problem.covariates:
        return f"beta_i ~ Normal(theta' z_i, cov), z = {listing(problem.covariates.names, 20)}"
    return "beta_i ~ Normal(alpha, cov)"


def _mixture(problem: Problem) -> list[str]:
    options, covariates = problem.options, problem.covariates
    shift = " + theta' z_i" if covariates else ""
    spread = (
        f"cov_c / {mean_precision(problem):g}"
        if options.alpha_variance is None
        else f"{options.alpha_variance:g}"
    )
    centre = listing((f"{value:g}" for value in options.alpha_mean or [0]), 20)
    if options.alpha_variance is None and not follows_bayesm(problem):
        centre = "the aggregate fit"
    lines = [
        f"beta_i ~ Normal(mean_c{shift}, cov_c) with probability weight_c, "
        f"for {options.components} components",
        f"weights ~ Dirichlet({CONCENTRATION:g})",
        f"mean_c ~ Normal(mean {centre}; variance {spread})",
    ]
    if covariates is None:
        return lines
    effects = f"theta ~ Normal(0, {options.alpha_variance or EFFECT_VARIANCE:g})"
    if options.alpha_variance is None and effects_need_a_prior(problem):
        effects = f"each covariate's effect over its range ~ {_WEAK}"
    return [*lines, f"{effects}, z = {listing(covariates.names[1:], 20)}"]


def _mean_prior(problem: Problem) -> list[str]:
    options = problem.options
    mean = "theta" if problem.covariates else "alpha"
    if options.alpha_variance is not None:
        centre = listing((f"{value:g}" for value in options.alpha_mean or [0]), 20)
        return [f"{mean} ~ Normal(mean {centre}; variance {options.alpha_variance:g})"]

    is_tied = tied_parameters(problem)
    tied = [term.name for term in problem.coding.terms if is_tied[term.parameters].any()]
    lines = [f"{mean} ~ flat, but {_WEAK} for {listing(tied)}" if tied else f"{mean} ~ flat"]
    if effects_need_a_prior(problem):
        lines.append(
            f"but each covariate's effect over its range ~ {_WEAK}, "
            "as some categories are rare or the covariates many"
        )
    return lines


def _prior_covariance(problem: Problem, is_chosen: bool) -> str:
    if problem.options.prior_covariance is not None:
        return "S as given"
    variance = problem.prior_covariance[0, 0] / problem.coding.unit_prior[0, 0]
    text = f"S = {variance:g} * the coding's unit covariance"
    return f"{text}, chosen by cross-validation" if is_chosen else text


def note_dominant_prior(problem: Problem, variances: np.ndarray) -> tuple[str, ...]:
    """A note where the default prior, more than the answers, has set the fitted `variances`.

    E[cov] = (df S + the respondents' sum of squares) / (respondents + prior_df - 1), and the first term is
    the least that the prior contributes: where answers are few, the sum of squares echoes it too.
    """
    options = problem.options
    if PRIOR_OPTIONS & options.given().keys():
        return ()
    weight = (len(variances) + options.prior_df) / (problem.study.num_respondents + options.prior_df - 1)
    share = float(np.median(weight * np.diag(problem.prior_covariance) / variances))
    if share < _TELLING_SHARE:
        return ()
    return (
        f"The prior supplies {min(share, 1):.0%} or more of a typical variance between respondents, so they "
        "may differ less than the SDs say. "
        f"{spell('covariance_prior', 'learned')} or {spell('prior_variance', 'auto')} lets the data choose.",
    )
