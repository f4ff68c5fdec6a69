"""The draws of a user's program as ArviZ groups: its own sites, and its part-worths for results."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from hbppl.coding.problem import Problem
from hbppl.mcmc.runner.own_sites import KeptSite, OwnSites
from hbppl.mcmc.runner.record import Trace
from hbppl.mcmc.runner.subject import SITE
from hbppl.methods.hb import posterior
from hbppl.methods.hb.plan import Draws
from hbppl.results.estimates import PART_WORTH_DRAWS, POPULATION, THINNED


def own_groups(problem: Problem, own: OwnSites, draws: Draws) -> dict[str, xr.Dataset]:
    warmup, trace, kept = draws
    part_worths = posterior.dataset(problem, {"beta": posterior.respondent_draws(problem, kept)})
    moments = {"alpha": _mean(problem, trace), "cov": posterior.covariance(problem, trace)}
    groups = {
        "posterior": _dataset(problem, own, shared_sites(trace), trace["mean"].shape[:2]),
        "sample_stats": posterior.dataset(problem, posterior.statistics(problem, trace)),
        POPULATION: posterior.dataset(problem, moments),
        PART_WORTH_DRAWS: part_worths.assign_coords(draw=list(kept)),
    }
    rows = np.stack(list(kept.values()), axis=1)
    personal = _dataset(problem, own, own.from_rows(rows), rows.shape[:2]).assign_coords(draw=list(kept))
    if len(kept) == trace["mean"].shape[1]:
        groups["posterior"] = groups["posterior"].assign(personal.data_vars)
    else:
        groups[THINNED] = personal
    if warmup["mean"].shape[1]:
        groups[f"warmup_{POPULATION}"] = posterior.dataset(problem, {"alpha": _mean(problem, warmup)})
        groups["warmup_sample_stats"] = posterior.dataset(problem, posterior.statistics(problem, warmup))
    return groups


def shared_sites(trace: Trace) -> dict[str, np.ndarray]:
    """By name, the draws of the sites that are not by respondent."""
    return {name.removeprefix(SITE): values for name, values in trace.items() if name.startswith(SITE)}


def axes_of(problem: Problem, own: OwnSites, site: KeptSite) -> dict[str, np.ndarray]:
    """The name and the labels of each of a site's axes."""
    by_length: list[tuple[str, tuple[str, ...]]] = []
    if site.is_by_parameter:
        parameters, covariates = problem.coding.parameters, own.data.covariate_names
        by_length = [("parameter", parameters), ("parameter_2", parameters)]
        has_two_axes = len(site.shape) == 2 and site.axis is None
        if problem.covariates and has_two_axes and len(covariates) != len(parameters):
            by_length.append(("covariate", covariates))
    taken = {each.name for each in own.kept} | {"chain", "draw"}
    axes: dict[str, np.ndarray] = {}
    for index, (length, plate) in enumerate(zip(site.shape, site.plates, strict=True)):
        known = [("respondent", problem.study.respondents)] if index == site.axis else by_length
        free = [
            (name, labels)
            for name, labels in known
            if len(labels) == length and name not in taken | axes.keys()
        ]
        if free:
            name, labels = free[0]
            axes[name] = np.array(labels, object)
        elif plate and plate not in taken | {"respondent", "parameter", "parameter_2", "covariate"}:
            axes[_storable(plate)] = np.arange(length)
        else:
            axes[f"{_storable(site.name)}_dim_{index}"] = np.arange(length)
    return axes


def _mean(problem: Problem, trace: Trace) -> np.ndarray:
    return problem.coding.to_user_units(trace["mean"][..., 0, :])


def _dataset(
    problem: Problem, own: OwnSites, values: Mapping[str, np.ndarray], sizes: tuple[int, ...]
) -> xr.Dataset:
    chains, draws = sizes
    variables, coords = {}, {"chain": np.arange(chains), "draw": np.arange(draws)}
    for site in own.kept:
        if site.name in values:
            axes = axes_of(problem, own, site)
            variables[_storable(site.name)] = (("chain", "draw", *axes), values[site.name])
            coords |= axes
    return xr.Dataset(variables, coords)


def _storable(name: str) -> str:
    """NetCDF has no slash in a name, and `handlers.scope` puts one there."""
    return name.replace("/", ".")
