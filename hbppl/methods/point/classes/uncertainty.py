"""How sure an optimum is: the covariance of its entries, draws from that, and what is wrong with it."""

from typing import NamedTuple

import numpy as np

from hbppl.methods.point.classes.answers import Answers
from hbppl.methods.point.classes.climb import Summit, positive_inverse
from hbppl.methods.point.classes.likelihood import LOG_SIZE, PART_WORTHS, ridge

FEWEST_MEMBERS = 5
"""A class with fewer respondents than this is nearly empty."""

# The answers set no real limit in a direction where the variance is above this share of the penalty's own.
_UNLIMITED = 0.01
# Classes whose utilities differ by less than this SD are the same class twice.
_SAME_CLASS = 0.05
# The draws of a flawed class are held by a prior with these SDs: of utility in a task, and of a log size.
_TAME_UTILITY, _TAME_LOG_SIZE = 5.0, 1.0


class Flaws(NamedTuple):
    """The positions of the classes that cannot be trusted."""

    empty: list[int]
    separated: list[int]
    """The likelihood rises without end along some of their part-worths, or does not depend on them."""
    twins: list[tuple[int, int]]

    @property
    def classes(self) -> list[int]:
        return sorted({*self.empty, *self.separated, *(index for pair in self.twins for index in pair)})


def flaws_of(answers: Answers, summit: Summit, looseness: np.ndarray) -> Flaws:
    """What is wrong with an optimum. `looseness` is what `looseness_of` returns."""
    members = summit.curvature.membership[answers.weights > 0].sum(axis=0)
    part_worths = summit.point[PART_WORTHS]
    distance = np.linalg.norm(part_worths[:, None] - part_worths, axis=-1)
    is_empty = (members < FEWEST_MEMBERS) & (len(members) > 1)
    return Flaws(
        empty=np.flatnonzero(is_empty).tolist(),
        separated=np.flatnonzero(np.linalg.eigvalsh(looseness).max(axis=1) > _UNLIMITED).tolist(),
        twins=[
            (int(first), int(second)) for first, second in np.argwhere(np.triu(distance < _SAME_CLASS, 1))
        ],
    )


def looseness_of(answers: Answers, summit: Summit) -> np.ndarray:
    """(classes, parameters, parameters): the part-worths' covariance, relative to that under no answers."""
    return ridge(answers) * by_class(positive_inverse(summit.curvature.information), summit.point)


def covariance_of(answers: Answers, summit: Summit, tamed: list[int]) -> np.ndarray:
    """(entries, entries): the sampling covariance of the point, with a firmer prior on the `tamed` classes.

    It is the inverse of the observed information. With unequal weights the likelihood is not that of the
    sample, so the sandwich is used. A sandwich is too small where respondents are few beside the entries,
    and is 0 for a separated class, so it gets Morel, Bokossa and Neerchal's share of the plain inverse.
    """
    precision = np.zeros(summit.point.shape)
    precision[tamed, :-1] = answers.num_parameters / _TAME_UTILITY**2
    precision[LOG_SIZE][tamed] = 1 / _TAME_LOG_SIZE**2
    inverse = positive_inverse(summit.curvature.information + np.diag(precision.ravel()))
    weights = answers.weights[answers.weights > 0]
    if np.ptp(weights) == 0:
        return inverse
    share = min(0.5, len(inverse) / max(len(weights) - len(inverse), 1))
    return inverse @ summit.curvature.score_products @ inverse + share * inverse


def by_class(covariance: np.ndarray, point: np.ndarray) -> np.ndarray:
    """(classes, parameters, parameters): each class's own part-worths' block of (entries, entries)."""
    entries = np.arange(point.size).reshape(point.shape)[PART_WORTHS]
    return covariance[entries[:, :, None], entries[:, None, :]]


def draw_points(point: np.ndarray, covariance: np.ndarray, count: int) -> np.ndarray:
    """(draws, classes, parameters + 1): normal draws around the point, in pairs on opposite sides of it.

    The stream is fixed, so that fits which reach one optimum from different seeds give the same intervals.
    """
    values, axes = np.linalg.eigh(covariance)
    root = (axes * np.sqrt(values.clip(0))) @ axes.T
    shifts = np.random.default_rng(0).standard_normal((count // 2, point.size)) @ root
    return point + np.stack([shifts, -shifts], axis=1).reshape(-1, *point.shape)
