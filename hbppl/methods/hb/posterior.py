"""From the samplers' traces to named variables in the user's units."""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from hbppl.coding.design_matrix import chunks
from hbppl.coding.problem import Problem
from hbppl.mcmc.runner.record import Trace
from hbppl.results.estimates import THINNED

SCALES = "attribute_scale"
"""The learned prior's scale of each attribute."""
_STATISTICS = (
    "acceptance_rate", "population_acceptance", "jump_size", "n_steps", "diverging", "energy", "step_size",
    "mean_beta", "pct_cert", "rlh", "parameter_rms", "r_squared", "rms_error",
)  # fmt: skip
_AXES = {
    "alpha": ("parameter",),
    "theta": ("covariate", "parameter"),
    "cov": ("parameter", "parameter_2"),
    "beta": ("respondent", "parameter"),
    "mean_beta": ("parameter",),
    "sigma": ("respondent",),
    SCALES: ("attribute",),
    "weights": ("class",),
    "means": ("class", "parameter"),
    "covariances": ("class", "parameter", "parameter_2"),
}


def population(problem: Problem, trace: Trace) -> dict[str, np.ndarray]:
    """`alpha`, and where they apply `theta`, `sigma` and the scales.

    With covariates, `alpha` is the sample's mean."""
    coding = problem.coding
    found = {"alpha": coding.to_user_units(trace["mean"][..., 0, :])}
    if problem.covariates is not None:
        found["theta"] = problem.covariates.units @ trace["mean"] @ coding.units.matrix.T
        found["theta"][..., 0, :] += coding.units.offset
    if "error_variance" in trace:
        sigma = np.exp(trace["error_variance"] / 2) * coding.outcome_scale
        found["sigma"] = sigma[..., : problem.study.num_respondents] if sigma.ndim == 3 else sigma
    if "attribute_variance" in trace:
        prior_variance = problem.prior_covariance[0, 0] / coding.unit_prior[0, 0]
        found[SCALES] = np.exp(trace["attribute_variance"] / 2) * float(prior_variance) ** 0.5
    return found


def covariance(problem: Problem, trace: Trace) -> np.ndarray:
    """(chains, draws, parameters, parameters)."""
    cov = np.empty_like(trace["factor"])
    for place, factor in _factors(problem, trace):
        cov[place] = factor @ factor.mT
    return cov


def variances(problem: Problem, trace: Trace) -> np.ndarray:
    """(chains, draws, parameters): the diagonal of `covariance`."""
    found = np.empty(trace["factor"].shape[:-1])
    for place, factor in _factors(problem, trace):
        found[place] = np.vecdot(factor, factor)
    return found


def _factors(problem: Problem, trace: Trace) -> Iterator[tuple[tuple[int, slice], np.ndarray]]:
    """The covariance's factors in the user's units, a few draws at a time to spare memory."""
    chains, draws, size, _ = trace["factor"].shape
    for place in itertools.product(range(chains), chunks(draws, size**2)):
        yield place, problem.coding.units.matrix @ trace["factor"][place]


def statistics(problem: Problem, trace: Trace) -> dict[str, np.ndarray]:
    """The sampler's own statistics and the monitor's."""
    stats = {name: rows for name, rows in trace.items() if name in _STATISTICS}
    stats["mean_beta"] = problem.coding.to_user_units(stats["mean_beta"])
    if not problem.design.is_linear:
        return stats | {"avg_variance": np.vecdot(trace["factor"], trace["factor"]).mean(axis=-1)}
    alpha = problem.coding.to_user_units(trace["mean"][..., 0, :])
    return stats | {
        "rms_error": stats["rms_error"] * problem.coding.outcome_scale,
        "rms_heterogeneity": np.sqrt(variances(problem, trace).mean(axis=-1)),
        "alpha_change": np.sqrt((np.diff(alpha, axis=1, prepend=alpha[:, :1]) ** 2).mean(axis=-1)),
    }


class Watched(NamedTuple):
    """The variables on which convergence is judged."""

    names: list[str]
    draws: np.ndarray
    """(chains, draws, variables)."""


def watched(problem: Problem, trace: Trace) -> Watched:
    """The population's means and variances, the covariates' effects, learned scales and a shared error SD."""
    found, parameters = population(problem, trace), problem.coding.parameters
    names = [f"mean of {name}" for name in parameters] + [f"variance of {name}" for name in parameters]
    columns = [found["alpha"], variances(problem, trace)]
    if problem.covariates is not None:
        names += [f"effect of {z} on {name}" for z in problem.covariates.names[1:] for name in parameters]
        columns.append(found["theta"][:, :, 1:].reshape(*found["alpha"].shape[:2], -1))
    if SCALES in found:
        names += [f"scale of {term.name}" for term in problem.coding.terms]
        columns.append(found[SCALES])
    if "sigma" in found and found["sigma"].ndim == 2:
        names.append("error SD")
        columns.append(found["sigma"][..., None])
    return Watched(names, np.concatenate(columns, axis=-1))


def respondent_draws(problem: Problem, kept: Mapping[int, np.ndarray]) -> np.ndarray:
    """(chains, draws, respondents, parameters), converted a draw at a time to spare memory."""
    first = next(iter(kept.values()))
    chains, count, size = len(first), problem.study.num_respondents, problem.design.num_parameters
    matrix, offset = (part.astype(first.dtype) for part in problem.coding.units)
    beta = np.empty((chains, len(kept), count, size), first.dtype)
    for index, draw in enumerate(kept.values()):
        np.matmul(draw[:, :size, :count].mT, matrix.T, out=beta[:, index])
    beta += offset
    return beta


def sampled_groups(
    problem: Problem, warmup: Trace, trace: Trace, kept: Mapping[int, np.ndarray]
) -> dict[str, xr.Dataset]:
    """The ArviZ groups that hold the draws of warm-up and of sampling."""
    variables = population(problem, trace) | {"cov": covariance(problem, trace)}
    groups = {
        "posterior": dataset(problem, variables),
        "sample_stats": dataset(problem, statistics(problem, trace)),
    }
    beta = dataset(problem, {"beta": respondent_draws(problem, kept)}).assign_coords(draw=list(kept))
    if len(kept) == trace["mean"].shape[1]:
        groups["posterior"] = groups["posterior"].assign(beta=beta["beta"])
    else:
        groups[THINNED] = beta
    if warmup["mean"].shape[1]:
        groups["warmup_posterior"] = dataset(problem, population(problem, warmup))
        groups["warmup_sample_stats"] = dataset(problem, statistics(problem, warmup))
    return groups


def dataset(problem: Problem, variables: Mapping[str, np.ndarray]) -> xr.Dataset:
    """Arrays of (chains, draws, ...) with their coordinates."""
    labels = {
        "parameter": problem.coding.parameters,
        "parameter_2": problem.coding.parameters,
        "attribute": [term.name for term in problem.coding.terms],
        "respondent": problem.study.respondents,
        "covariate": problem.covariates.names if problem.covariates else (),
    }
    named = {name: (("chain", "draw", *_AXES.get(name, ()))[: v.ndim], v) for name, v in variables.items()}
    data = xr.Dataset(named)
    coords = {
        axis: np.array(labels[axis], object) if axis in labels else np.arange(size)
        for axis, size in data.sizes.items()
    }
    return data.assign_coords(coords)
