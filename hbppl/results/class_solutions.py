"""The solutions of a latent class fit, one for each number of classes, and the switch between them.

The solution in use is the group `CLASSES`. Each of the others is a group named by `group_name`.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from hbppl.coding.coding import Coding
from hbppl.errors import HbpplError, listing, warn
from hbppl.options import base
from hbppl.options.methods import LATENT_CLASS
from hbppl.options.spelling import spell
from hbppl.results.classes import CLASSES, ClassDraws, Classes, classes_group, classes_in
from hbppl.results.estimates import ClassFit, Estimates
from hbppl.results.rescale import reported_expansion, respondent_index
from hbppl.study.study import Study


def group_name(count: int) -> str:
    return f"{CLASSES}_{count}"


def solution_group(
    classes: Classes, draws: ClassDraws, rlh: np.ndarray, study: Study, coding: Coding
) -> xr.Dataset:
    """The group of `classes_group`, with the draws and each respondent's RLH."""
    return classes_group(classes, study.respondents, coding.parameters).assign(
        size_draws=(("draw", "class"), draws.size),
        part_worth_draws=(("draw", "class", "parameter"), draws.part_worths),
        rlh=(("respondent",), rlh),
    )


def fits_of(estimates: Estimates) -> list[ClassFit]:
    """The record of each solution, from the fewest classes."""
    fits = estimates.details.get("class_fits")
    if not fits:
        raise HbpplError(
            f"This needs a result of {spell('method', LATENT_CLASS.name)}, and the method is "
            f"{estimates.method.name}."
        )
    return fits


def fit_in_use(estimates: Estimates) -> ClassFit:
    """The record of the solution that the utilities come from."""
    count = estimates.groups[CLASSES].sizes["class"]
    return next(fit for fit in fits_of(estimates) if fit["classes"] == count)


def lowest_bic(fits: Sequence[ClassFit]) -> ClassFit:
    return min(fits, key=lambda fit: fit["statistics"]["bic"])


def take_classes(estimates: Estimates, given: object) -> Estimates:
    """The result with the solution that the user names in use. It warns of that solution's flaws."""
    fitted = [fit["classes"] for fit in fits_of(estimates)]
    try:
        count = base.whole(min(fitted), max(fitted))(given)
    except ValueError:
        count = None
    if count is None or count not in fitted:
        raise HbpplError(
            f"This result has no solution with {given} classes. Choose from {listing(fitted, 50)}, or fit "
            f"again with another value of {spell('classes')}."
        )
    taken = with_solution(estimates, count)
    for warning in fit_in_use(taken)["warnings"]:
        warn(warning)
    # The study file is written from the options, and must repeat this solution.
    return dataclasses.replace(taken, options=dataclasses.replace(taken.options, classes=(count,)))


def with_solution(estimates: Estimates, count: int) -> Estimates:
    """The estimates with the utilities, the fit, the holdout scores and the notes of one solution."""
    groups, notes = dict(estimates.groups), estimates.notes
    if CLASSES in groups:
        old = fit_in_use(estimates)
        groups[group_name(old["classes"])] = groups.pop(CLASSES)
        notes = tuple(note for note in notes if note not in old["warnings"])
    group = groups[CLASSES] = groups.pop(group_name(count))
    classes = classes_in(group)
    groups["posterior"] = _population(classes, estimates.coding)
    record = next(fit for fit in fits_of(estimates) if fit["classes"] == count)
    details = estimates.details.copy()
    details["log_likelihood"] = record["statistics"]["log_likelihood"]
    return dataclasses.replace(
        estimates,
        mean=classes.membership @ classes.part_worths,
        sd=classes.deviations(reported_expansion(estimates.study, estimates.coding)),
        fit=pd.DataFrame({"RLH": group["rlh"].to_numpy()}, respondent_index(estimates.study)),
        groups=groups,
        holdout=estimates.holdout | record["holdout"],
        details=details,
        notes=(*notes, *record["warnings"]),
    )


def _population(classes: Classes, coding: Coding) -> xr.Dataset:
    """The mean and the covariance of the part-worths over the classes, as one chain with one draw."""
    mean = classes.size @ classes.part_worths
    apart = classes.part_worths - mean
    names = list(coding.parameters)
    return xr.Dataset(
        {
            "alpha": (("chain", "draw", "parameter"), [[mean]]),
            "cov": (("chain", "draw", "parameter", "parameter_2"), [[(classes.size * apart.T) @ apart]]),
        },
        {"chain": [0], "draw": [0], "parameter": names, "parameter_2": names},
    )
