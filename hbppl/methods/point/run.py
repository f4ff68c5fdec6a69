"""Fitting by the methods that give point estimates."""

import dataclasses
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hbppl.coding.coding import Coding
from hbppl.coding.losses import r_squared, root_likelihood
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, listing, warn
from hbppl.methods.point import bayes_cv, gamma_search, het
from hbppl.methods.point.monotone import Constrain, monotone_regression
from hbppl.methods.point.ols import least_squares
from hbppl.methods.point.pooled import aggregate_logit
from hbppl.results.estimates import Estimates
from hbppl.results.rescale import reported_expansion

# Monotone regression compares every pair of a respondent's answers.
MAX_MONOTONE_ANSWERS = 1_000
_TIE_BLOCK = 256


@dataclass(frozen=True)
class _Found:
    """What a method found, in fitted units."""

    beta: np.ndarray
    sd: np.ndarray | None = None
    fit: dict[str, np.ndarray] = field(default_factory=dict)
    populations: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    """(theta, cov): one, or one for each bootstrap sample. Without any, the respondents' own moments."""
    gamma: float | None = None
    details: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def fit_point(problem: Problem) -> Estimates:
    """Estimate by `problem.options.method`. Constraints are applied by tying the estimates."""
    began, options, design = time.perf_counter(), problem.options, problem.design
    found = _METHODS[options.method](problem)
    constrain = _constrainer(problem)
    beta = constrain(found.beta) if constrain else found.beta
    fit = found.fit
    if not design.is_linear:
        fit = {"RLH": root_likelihood(design, beta)}
    elif options.method != "monotone":
        fit = {"R2": r_squared(design, beta, problem.coding.intercept), **fit}
    return Estimates(
        problem.study,
        problem.coding,
        dataclasses.replace(options, gamma=found.gamma),
        mean=problem.coding.to_user_units(beta),
        sd=found.sd,
        fit=pd.DataFrame(fit, pd.Index(problem.study.respondents, name="respondent")),
        groups={"posterior": _posterior(problem, found)},
        seconds={"compile": 0.0, "warmup": 0.0, "sampling": time.perf_counter() - began},
        details=found.details,
        notes=problem.notes + found.notes,
    )


def _ols(problem: Problem) -> _Found:
    coding = problem.coding
    reported = _reported(problem)
    fit = least_squares(problem.design, reported, coding.intercept)
    cause = f"the answers are too few or too alike for {len(coding.parameters)} parameters"
    left_out = _left_out(problem, fit.beta, cause, " Use --method hb or rr-het, which pool respondents.")
    return _Found(fit.beta, fit.standard_errors, {"RMS cor": fit.rms_cor}, **left_out)


def _monotone(problem: Problem) -> _Found:
    counts = np.bincount(problem.design.respondent)
    if counts.max() > MAX_MONOTONE_ANSWERS:
        raise HbpplError(
            f"Respondent {problem.study.respondents[counts.argmax()]} has {counts.max():,} answers, and "
            f"monotone regression takes at most {MAX_MONOTONE_ANSWERS:,}. Use --method ols or hb."
        )
    rng = np.random.default_rng(problem.options.seed)
    fit = monotone_regression(problem.design, _sum_of_squares(problem.coding), rng, _constrainer(problem))
    left_out = _left_out(problem, fit.beta, "no answer is higher than another", "")
    return _Found(fit.beta, fit={"Tau": fit.tau, "Theta": fit.theta}, **left_out)


def _logit(problem: Problem) -> _Found:
    fit, reported = aggregate_logit(problem.design), _reported(problem)
    errors = np.sqrt(np.maximum(np.vecdot(reported @ fit.covariance, reported), 0))
    beta, sd = (np.tile(row, (problem.study.num_respondents, 1)) for row in (fit.beta, errors))
    return _Found(beta, sd, details={"log_likelihood": fit.log_likelihood})


def _het(problem: Problem) -> _Found:
    options, design, z = problem.options, problem.design, _covariates(problem)
    if problem.study.num_respondents < 2:
        raise HbpplError(f"--method {options.method} pools respondents, and {problem.study.source} has one.")
    if options.gamma is None and len(np.unique(design.task)) == len(np.unique(design.respondent)):
        raise HbpplError("Cross-validation needs respondents with more than one fitted task. Give --gamma.")
    rng = np.random.default_rng(options.seed)
    gamma, details = _gamma(problem, lambda: gamma_search.cross_validate(design, z, rng))
    loss = het.Loss(design)
    fit = het.shrink(loss, z, gamma)
    samples = (
        het.bootstrap(loss, z, gamma, fit, options.bootstrap, np.random.default_rng(options.seed))
        if options.bootstrap
        else [(fit, np.ones(len(z)))]
    )
    populations = [(own.theta, _scatter(own.beta - z @ own.theta, weight)) for own, weight in samples]
    note = f"Intervals come from {len(populations):,} bootstrap samples of the respondents."
    notes = (note,) if options.bootstrap else ()
    return _Found(fit.beta, populations=populations, gamma=gamma, details=details, notes=notes)


def _bayes_cv(problem: Problem) -> _Found:
    z, rng = _covariates(problem), np.random.default_rng(problem.options.seed)
    fit = bayes_cv.population(problem.design, z, problem.prior_covariance, problem.options.prior_df, rng)
    posterior = bayes_cv.Posterior(problem.design, z @ fit.theta, fit.d)
    gamma, details = _gamma(problem, lambda: posterior.search(fit.error_variance))
    return _Found(posterior.beta(gamma), populations=[(fit.theta, fit.d)], gamma=gamma, details=details)


_METHODS = {
    "ols": _ols,
    "monotone": _monotone,
    "logit": _logit,
    "rr-het": _het,
    "log-het": _het,
    "bayes-cv": _bayes_cv,
}


def _gamma(problem: Problem, run_search: Callable[[], gamma_search.Curve]) -> tuple[float, dict[str, Any]]:
    if problem.options.gamma is not None:
        return problem.options.gamma, {}
    curve = run_search()
    if problem.design.is_linear:
        score, scores = "RMSE", problem.coding.outcome_scale * np.sqrt(curve.errors)
    else:
        score, scores = "log score", -np.array(curve.errors)
    found = {"name": "gamma", "values": curve.values, "scores": scores.tolist(), "score": score}
    return curve.best, {"search": found | {"chosen": curve.best}}


def _left_out(problem: Problem, beta: np.ndarray, cause: str, mend: str) -> dict[str, Any]:
    """The details and notes that name the respondents without estimates."""
    ids = [problem.study.respondents[index] for index in np.flatnonzero(np.isnan(beta[:, 0]))]
    if len(ids) == len(beta):
        raise HbpplError(f"No respondent of {problem.study.source} can be estimated alone: {cause}.{mend}")
    if not ids:
        return {}
    who = f"Respondent {ids[0]} has" if len(ids) == 1 else f"Respondents {listing(ids, 20)} have"
    warn(note := f"{who} no utilities: {cause}.{mend}")
    return {"details": {"deficient": ids}, "notes": (note,)}


def _covariates(problem: Problem) -> np.ndarray:
    return problem.covariates.z if problem.covariates else np.ones((problem.study.num_respondents, 1))


def _scatter(deviations: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return (weight[:, None] * deviations).T @ deviations / max(weight.sum() - 1, 1)


def _reported(problem: Problem) -> np.ndarray:
    """From fitted parameters to the utilities whose errors are reported: CVA's leave out the intercept."""
    matrix = problem.coding.units[0].copy()
    if problem.coding.spread_intercept:
        matrix[0] = 0
    return reported_expansion(problem.study, problem.coding) @ matrix


def _sum_of_squares(coding: Coding) -> np.ndarray:
    """The quadratic form that sums the squared utilities. A slope counts as its two extreme levels."""
    weights = np.ones(len(coding.utilities))
    for term in coding.terms:
        for factor in (coding.factors[index] for index in term.factors):
            if factor.is_slope:
                span = np.ptp(factor.quantity(np.array([factor.low, factor.high]))) / factor.scale
                weights[term.utilities] *= (span or 1) ** 2 / 2
    return (coding.expansion.T * weights) @ coding.expansion


def _constrainer(problem: Problem) -> Constrain | None:
    """Tying for NumPy rows in double precision. JAX is imported only if there are constraints."""
    constraints = problem.constraints
    if constraints is None:
        return None
    import jax

    from hbppl.mcmc.model.tying import tie

    compiled = jax.jit(tie)

    def constrain(beta: np.ndarray) -> np.ndarray:
        # Blocks of one shape share one compiled program.
        blocks = np.resize(beta, (-(-len(beta) // _TIE_BLOCK), _TIE_BLOCK, beta.shape[1]))
        with jax.enable_x64(True):
            tied = np.concatenate([np.asarray(compiled(block, constraints.ties)) for block in blocks])
        return constraints.settle(tied[: len(beta)])

    return constrain


def _posterior(problem: Problem, found: _Found) -> xr.Dataset:
    """The population in the user's units, as one chain of one draw or of the bootstrap's."""
    coding, populations = problem.coding, found.populations
    if not populations:
        known = found.beta[~np.isnan(found.beta[:, 0])]
        populations = [(known.mean(axis=0)[None], _scatter(known - known.mean(axis=0), np.ones(len(known))))]
    theta, cov = (np.array(part)[None] for part in zip(*populations, strict=True))
    matrix, offset = coding.units
    draws, names = ("chain", "draw"), list(coding.parameters)
    variables: dict[str, Any] = {
        "alpha": ((*draws, "parameter"), coding.to_user_units(theta[:, :, 0])),
        "cov": ((*draws, "parameter", "parameter_2"), matrix @ cov @ matrix.T),
    }
    coords = {"chain": [0], "draw": np.arange(len(populations)), "parameter": names, "parameter_2": names}
    if problem.covariates:
        theta = problem.covariates.units @ theta @ matrix.T
        theta[:, :, 0] += offset
        variables["theta"] = ((*draws, "covariate", "parameter"), theta)
        coords["covariate"] = list(problem.covariates.names)
    return xr.Dataset(variables, coords)
