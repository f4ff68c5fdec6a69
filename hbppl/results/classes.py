"""The latent classes, or the components of a mixture, as a result stores them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from hbppl.errors import HbpplError
from hbppl.options.methods import LATENT_CLASS
from hbppl.options.spelling import spell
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

    def errors(self, expansion: np.ndarray) -> np.ndarray:
        """(classes, rows): the standard errors of `expansion @ part_worths`, for (rows, parameters)."""
        return np.sqrt(np.vecdot(expansion @ self.covariance, expansion).clip(0))

    def deviations(self, expansion: np.ndarray) -> np.ndarray:
        """(respondents, rows): the uncertainty in a respondent's class, and in that class's part-worths."""
        values = self.part_worths @ expansion.T
        mean = self.membership @ values
        variance = self.membership @ self.errors(expansion) ** 2
        for membership, value in zip(self.membership.T, values, strict=True):
            variance += membership[:, None] * (value - mean) ** 2
        return np.sqrt(variance)


class ClassDraws(NamedTuple):
    """Joint draws from the sampling distribution of latent classes, which give intervals."""

    size: np.ndarray
    """(draws, classes)."""
    part_worths: np.ndarray
    """(draws, classes, parameters)."""


class LatentClasses(NamedTuple):
    """Classes whose members all have their class's part-worths, unlike the components of a mixture."""

    classes: Classes
    draws: ClassDraws


def counted_classes(count: int) -> str:
    """A count with its noun, as "1 class" or "3 classes"."""
    return "1 class" if count == 1 else f"{count} classes"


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
    return None if group is None else classes_in(group)


def classes_in(group: xr.Dataset) -> Classes:
    """The classes that `classes_group` stored."""
    return Classes(*(group[name].to_numpy() for name in Classes._fields))


def require_classes(estimates: Estimates, needing: str = "This") -> Classes:
    """The result's classes. Without any it is an error, whose sentence begins with `needing`."""
    classes = classes_of(estimates)
    if classes is None:
        raise HbpplError(
            f"{needing} needs classes, and this {estimates.method.name} result has none. Fit with "
            f"{spell('method', LATENT_CLASS.name)}, or with {spell('components', 3)}."
        )
    return classes


def latent_classes_of(estimates: Estimates) -> LatentClasses | None:
    """The classes of a latent class result, with their draws. None for any other, a mixture included."""
    if not estimates.method.has_latent_classes:
        return None
    group = estimates.groups[CLASSES]
    draws = ClassDraws(group["size_draws"].to_numpy(), group["part_worth_draws"].to_numpy())
    return LatentClasses(classes_in(group), draws)
