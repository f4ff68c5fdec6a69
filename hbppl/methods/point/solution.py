"""What every point method shares: the way from its `Solution` to `Estimates`.

A method is a module with a `fit`, and a record in `hbppl.options.methods` that names the module:

    def fit(problem: Problem) -> Estimates:
        return estimate_with(_solve, problem)

    def _solve(problem: Problem) -> Solution:
        return Solution(beta=...)
"""

import dataclasses
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hbppl.coding.coding import INTERCEPT_COLUMN
from hbppl.coding.losses import r_squared, root_likelihood
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, listing, warn
from hbppl.methods.point.constrain import Constrain, constrainer
from hbppl.results.bootstrap_intervals import bootstrap_group
from hbppl.results.estimates import BOOTSTRAP, Details, Estimates, Seconds
from hbppl.results.rescale import raw_expansion, reported_expansion
from hbppl.results.shrinkage import SHRINKAGE, shrinkage_group


class Moments(NamedTuple):
    """The population's mean and covariance, in fitted units."""

    theta: np.ndarray
    """(covariates, parameters). The first row is the mean."""
    cov: np.ndarray
    """(parameters, parameters)."""


@dataclass(frozen=True)
class Solution:
    """What a method found."""

    beta: np.ndarray
    """(respondents, parameters) in fitted units. NaN for a respondent who could not be estimated."""
    standard_errors: np.ndarray | None = None
    """(respondents, utilities) in the user's units."""
    statistics: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The method's own measures of fit by column name, each (respondents,)."""
    populations: Sequence[Moments] = ()
    """One, or one per bootstrap sample. If there is none, the moments of `beta` are reported."""
    mean_covariance: np.ndarray | None = None
    """(parameters, parameters) in fitted units: the sampling covariance of a beta that everybody shares."""
    refits: Iterable[np.ndarray] | None = None
    """A `beta` for each bootstrap sample, made as it is read. Their SDs are the standard errors."""
    gamma: float | None = None
    d: np.ndarray | None = None
    """(parameters, parameters) in fitted units: the D that goes with `gamma`."""
    details: Details = field(default_factory=Details)
    notes: tuple[str, ...] = ()


def estimate_with(solve: Callable[[Problem], Solution], problem: Problem) -> Estimates:
    """Run `solve`, tie its estimates to meet any constraints, and convert them to the user's units."""
    began = time.perf_counter()
    solution = solve(problem)
    constrain = constrainer(problem.constraints)
    beta = constrain(solution.beta) if constrain else solution.beta
    statistics = {**_common_statistics(problem, beta), **solution.statistics}
    groups = {"posterior": _posterior(problem, solution)}
    if solution.d is not None:
        groups[SHRINKAGE] = shrinkage_group(problem.coding, solution.d)
    estimates = Estimates(
        problem.study,
        problem.coding,
        dataclasses.replace(problem.options, gamma=solution.gamma),
        mean=problem.coding.to_user_units(beta),
        sd=solution.standard_errors,
        fit=pd.DataFrame(statistics, pd.Index(problem.study.respondents, name="respondent")),
        groups=groups,
        details=solution.details,
        notes=problem.notes + solution.notes,
    )
    if solution.refits is not None:
        estimates = _with_bootstrap_errors(estimates, solution.refits, constrain)
    seconds = Seconds(compile=0.0, warmup=0.0, sampling=time.perf_counter() - began)
    return dataclasses.replace(estimates, seconds=seconds)


def report_unestimated(problem: Problem, solution: Solution, reason: str) -> Solution:
    """Warn of any respondents without estimates, and return the solution with a note that names them.

    `reason` ends the message. It is an error if nobody has estimates.
    """
    study = problem.study
    ids = [study.respondents[index] for index in np.flatnonzero(~_is_estimated(solution.beta))]
    if not ids:
        return solution
    if len(ids) == study.num_respondents:
        raise HbpplError(f"No respondent of {study.source} can be estimated alone: {reason}")
    who = f"Respondent {ids[0]} has" if len(ids) == 1 else f"Respondents {listing(ids, 20)} have"
    note = f"{who} no utilities: {reason}"
    warn(note)
    details = solution.details.copy()
    details["deficient"] = ids
    return dataclasses.replace(solution, details=details, notes=(*solution.notes, note))


def to_reported_utilities(problem: Problem) -> np.ndarray:
    """(utilities, parameters): from fitted parameters to the utilities whose standard errors are reported.

    CVA's standard errors leave out the intercept.
    """
    matrix = problem.coding.units.matrix.copy()
    if problem.coding.spread_intercept:
        matrix[INTERCEPT_COLUMN] = 0
    return reported_expansion(problem.study, problem.coding) @ matrix


def scatter(deviations: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The sample covariance of (respondents, parameters) about zero. `weight` repeats respondents."""
    return (weight[:, None] * deviations).T @ deviations / max(weight.sum() - 1, 1)


def _with_bootstrap_errors(
    estimates: Estimates, refits: Iterable[np.ndarray], constrain: Constrain | None
) -> Estimates:
    """The estimates with the SD of each utility over the refits, which are tied but not kept."""
    expansion = np.vstack([reported_expansion(estimates.study, estimates.coding), raw_expansion(estimates)])
    total, squares = np.zeros((2, len(estimates.mean), len(expansion)))
    count = 0
    for refit in refits:
        tied = constrain(refit) if constrain else refit
        change = (estimates.coding.to_user_units(tied) - estimates.mean) @ expansion.T
        total += change
        squares += change**2
        count += 1
    variance = (squares - total**2 / count) / (count - 1)
    reported, raw = np.hsplit(np.sqrt(variance.clip(0)), 2)
    groups = {**estimates.groups, BOOTSTRAP: bootstrap_group(raw)}
    return dataclasses.replace(estimates, sd=reported, groups=groups)


def _is_estimated(beta: np.ndarray) -> np.ndarray:
    return ~np.isnan(beta).any(axis=1)


def _common_statistics(problem: Problem, beta: np.ndarray) -> dict[str, np.ndarray]:
    if not problem.design.is_linear:
        return {"RLH": root_likelihood(problem.design, beta)}
    if problem.options.estimator.is_ordinal:
        return {}
    return {"R2": r_squared(problem.design, beta, problem.coding.intercept)}


def _sample_moments(beta: np.ndarray) -> Moments:
    known = beta[_is_estimated(beta)]
    mean = known.mean(axis=0)
    return Moments(mean[None], scatter(known - mean, np.ones(len(known))))


def _posterior(problem: Problem, solution: Solution) -> xr.Dataset:
    """The population in the user's units, as one chain with one draw, or one per bootstrap sample."""
    populations = solution.populations or [_sample_moments(solution.beta)]
    theta = np.array([[population.theta for population in populations]])
    cov = np.array([[population.cov for population in populations]])
    coding, units = problem.coding, problem.coding.units
    names = list(coding.parameters)
    variables: dict[str, tuple[tuple[str, ...], np.ndarray]] = {
        "alpha": (("chain", "draw", "parameter"), coding.to_user_units(theta[:, :, 0])),
        "cov": (("chain", "draw", "parameter", "parameter_2"), units.matrix @ cov @ units.matrix.T),
    }
    coords = {"chain": [0], "draw": np.arange(len(populations)), "parameter": names, "parameter_2": names}
    if solution.mean_covariance is not None:
        covariance = units.matrix @ solution.mean_covariance @ units.matrix.T
        variables["alpha_cov"] = (("chain", "draw", "parameter", "parameter_2"), covariance[None, None])
    if problem.covariates:
        theta = problem.covariates.units @ theta @ units.matrix.T
        theta[:, :, 0] += units.offset
        variables["theta"] = (("chain", "draw", "covariate", "parameter"), theta)
        coords["covariate"] = list(problem.covariates.names)
    return xr.Dataset(variables, coords)
