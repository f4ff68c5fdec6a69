"""The latent classes, or the components of a mixture, as a result stores them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from hbppl.results.estimates import Estimates

CLASSES = "classes"
"""The group that holds them."""


class Classes(NamedTuple):
    """Classes from the largest to the smallest, in the user's units and with constraints applied."""

    membership: np.ndarray
    """(respondents, classes): the probability of each class given the respondent's answers."""
    size: np.ndarray
    """(classes,), summing to 1."""
    part_worths: np.ndarray
    """(classes, parameters): a latent class's part-worths, or the mean of a component."""
    covariance: np.ndarray
    """(classes, parameters, parameters): the uncertainty in `part_worths`."""


def class_names(count: int) -> list[str]:
    return [f"Class {number + 1}" for number in range(count)]


def classes_group(classes: Classes, respondents: Sequence[str], parameters: Sequence[str]) -> xr.Dataset:
    """The classes as the group that goes under `CLASSES`."""
    return xr.Dataset(
        {
            "membership": (("respondent", "class"), classes.membership),
            "size": (("class",), classes.size),
            "part_worths": (("class", "parameter"), classes.part_worths),
            "covariance": (("class", "parameter", "parameter_2"), classes.covariance),
        },
        {
            "respondent": list(respondents),
            "class": class_names(len(classes.size)),
            "parameter": list(parameters),
            "parameter_2": list(parameters),
        },
    )


def classes_of(estimates: Estimates) -> Classes | None:
    """The result's classes, if it has any."""
    group = estimates.groups.get(CLASSES)
    if group is None:
        return None
    return Classes(*(group[name].to_numpy() for name in Classes._fields))
