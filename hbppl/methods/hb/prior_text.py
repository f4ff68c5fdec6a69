"""What a result says of the priors of an HB fit."""

import numpy as np

from hbppl.coding.problem import Problem
from hbppl.errors import listing
from hbppl.mcmc.model.program import HALF_T_DF
from hbppl.methods.hb.priors import WEAK_VARIANCE, effects_need_a_prior, tied_parameters

_TELLING_SHARE = 0.25


def describe_priors(problem: Problem, is_chosen: bool) -> list[str]:
    options, size = problem.options, len(problem.coding.parameters)
    mean = "theta" if problem.covariates else "alpha"
    lines = ["beta_i ~ Normal(alpha, cov)"]
    if problem.covariates:
        lines = [f"beta_i ~ Normal(theta' z_i, cov), z = {listing(problem.covariates.names, 20)}"]

    if options.alpha_variance is None:
        is_tied = tied_parameters(problem)
        tied = [term.name for term in problem.coding.terms if is_tied[term.parameters].any()]
        but = f", but Normal(0, {WEAK_VARIANCE:g} * the coding's unit covariance) for {listing(tied)}"
        lines.append(f"{mean} ~ flat{but * bool(tied)}")
        if effects_need_a_prior(problem):
            lines.append(
                f"but each covariate's effect over its range ~ Normal(0, {WEAK_VARIANCE:g} * the "
                "coding's unit covariance), as some categories are rare or the covariates many"
            )
    else:
        centre = listing((f"{value:g}" for value in options.alpha_mean or [0]), 20)
        lines.append(f"{mean} ~ Normal(mean {centre}; variance {options.alpha_variance:g})")

    if options.prior_covariance is None:
        variance = problem.prior_covariance[0, 0] / problem.coding.unit_prior[0, 0]
        how = ", chosen by cross-validation" if is_chosen else ""
        source = f"S = {variance:g} * the coding's unit covariance{how}"
    else:
        source = "S as given"
    if options.covariance_prior == "half-t":
        lines.append(f"cov ~ Huang-Wand: each SD half-t(df {HALF_T_DF:g}, scale sqrt(S_kk)), {source}")
    else:
        df = size + options.prior_df
        lines.append(f"cov ~ InverseWishart(df = {size} + {options.prior_df}, scale = {df} * S), {source}")

    if problem.design.is_linear:
        name = "sigma^2" if options.error_variance == "shared" else "sigma_i^2"
        lines.append(f"{name} ~ InverseGamma({size / 2:g}, {size / 2:g})")
    return lines


def doubt_prior(problem: Problem, variances: np.ndarray) -> tuple[str, ...]:
    """A note where the default prior, more than the answers, has set the fitted `variances`.

    E[cov] = (df S + the respondents' sum of squares) / (respondents + prior_df - 1), and the first term is
    the least that the prior contributes: where answers are few, the sum of squares echoes it too.
    """
    options = problem.options
    if {"prior_variance", "prior_df", "prior_covariance", "covariance_prior"} & options.given().keys():
        return ()
    weight = (len(variances) + options.prior_df) / (problem.study.num_respondents + options.prior_df - 1)
    share = float(np.median(weight * np.diag(problem.prior_covariance) / variances))
    if share < _TELLING_SHARE:
        return ()
    return (
        f"The prior supplies {min(share, 1):.0%} or more of a typical variance between respondents, so they "
        "may differ less than the SDs say. --prior-variance auto chooses the prior from the data.",
    )
