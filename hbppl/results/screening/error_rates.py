"""How many honest respondents a cut-off flags, from simulated ones who are matched to the real sample.

An estimated population is never quite right, and those who are simulated from it fit it better than real
people do. The real respondents show by how much: their evidence is a blend of the random and the honest
kind. So two numbers are fitted to it: the share who are random, and how far the honest lie from them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

RANDOM_PASSED = 0.05

_DISTANCES = np.linspace(0.3, 1.7, 57)
"""How far the honest may lie from the random, where 1 is as far as the simulated ones do."""
_PRIOR_SD_OF_DISTANCE = 0.15
_RANDOM_SHARES = np.linspace(0.01, 0.99, 99) ** 2
"""They lie closer together near 0, which makes a small share the likelier one beforehand."""
_BINS = 12
_STRAY = 0.002
"""The share of a bin that no simulated respondent reached, so that one real outlier decides nothing."""


@dataclass(frozen=True, eq=False)
class Group:
    """The evidence of real and simulated respondents who have the same number of answers."""

    real: np.ndarray
    random: np.ndarray
    honest: np.ndarray

    @cached_property
    def cutoff(self) -> float:
        # By this definition of the quantile, a new random respondent exceeds it with just that probability.
        return float(np.quantile(self.random, 1 - RANDOM_PASSED, method="weibull"))

    @cached_property
    def honest_by_distance(self) -> np.ndarray:
        """(distances, simulated): the honest, moved along the line from the random one of the same rank."""
        honest = np.sort(self.honest)
        random = np.quantile(self.random, (np.arange(len(honest)) + 0.5) / len(honest))
        return np.asarray(honest + (_DISTANCES[:, None] - 1) * (honest - random))


class Rates(NamedTuple):
    """The arrays are (groups,)."""

    random_passed: np.ndarray
    honest_flagged: np.ndarray
    random_share: float
    """The share of the sample that seems to answer at random."""


def error_rates(groups: Sequence[Group]) -> Rates:
    """Both error rates of each group's cut-off, averaged over the distances that suit the real evidence."""
    posterior = _posterior(groups)
    by_distance = posterior.sum(axis=1)
    return Rates(
        np.array([np.mean(group.random > group.cutoff) for group in groups]),
        np.array([by_distance @ (group.honest_by_distance <= group.cutoff).mean(axis=1) for group in groups]),
        float(posterior.sum(axis=0) @ _RANDOM_SHARES),
    )


def _posterior(groups: Sequence[Group]) -> np.ndarray:
    """(distances, random shares), from how many real respondents lie how far from their cut-off."""
    margins = np.concatenate([group.real - group.cutoff for group in groups])
    edges = np.unique(np.quantile(margins, np.arange(1, _BINS) / _BINS))

    def shares(margin: np.ndarray) -> np.ndarray:
        return np.bincount(np.searchsorted(edges, margin), minlength=len(edges) + 1) / len(margin)

    random, honest = np.zeros(len(edges) + 1), np.zeros((len(_DISTANCES), len(edges) + 1))
    for group in groups:
        weight = len(group.real) / len(margins)
        random += weight * shares(group.random - group.cutoff)
        honest += weight * np.array([shares(row - group.cutoff) for row in group.honest_by_distance])
    share = _RANDOM_SHARES[:, None]
    blend = share * random + (1 - share) * honest[:, None]  # (distances, random shares, bins)
    log_likelihood = len(margins) * np.log(blend + _STRAY) @ shares(margins)
    log_prior = -(((_DISTANCES - 1) / _PRIOR_SD_OF_DISTANCE) ** 2) / 2
    return np.asarray(scipy.special.softmax(log_likelihood + log_prior[:, None]))
