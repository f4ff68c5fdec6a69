"""The priors of an HB fit, as the lines that a result prints."""

from hbppl.coding.problem import Problem
from hbppl.errors import listing
from hbppl.fitting.priors import WEAK_VARIANCE, effects_need_a_prior, tied_parameters
from hbppl.model.program import HALF_T_DF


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
