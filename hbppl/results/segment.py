"""Averaging any figure over the members of one segment and over draws, with its uncertainty."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from hbppl.results.uncertain import Uncertain

CHUNK_CELLS = 2**16
"""Figures of this many cells stay in the processor's cache."""

Figures: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""From parameters (draws, members, parameters) to figures (draws, members, figures)."""


@dataclasses.dataclass(frozen=True, eq=False)
class Segment:
    """Members who have parameters and a weight. A member is a respondent, or else a latent class."""

    beta: np.ndarray
    """(draws, members, parameters). Point estimates are one draw."""
    centre: np.ndarray
    """(members, parameters): the point estimates."""
    weights: np.ndarray
    """(members,), summing to 1."""
    respondents: np.ndarray
    """The positions in the study of the respondents who are in the segment."""
    resamples: int
    """How many replicates reweight the respondents, by the Bayesian bootstrap. With 0, none does."""
    seed: tuple[int, ...]
    """Segments hold different people, so each resamples from its own stream."""
    likeliest: int | None = dataclasses.field(default=None, kw_only=True)
    """For a class, which everyone belongs to in part: how many respondents it is the likeliest class of."""

    @property
    def num_respondents(self) -> int:
        return len(self.respondents) if self.likeliest is None else self.likeliest

    @property
    def basis(self) -> np.ndarray:
        """(draws, members, parameters): what the value of an `average` is taken over."""
        return self.beta

    @property
    def num_simulated(self) -> int:
        """Draws times members."""
        draws, members, _ = self.beta.shape
        return draws * members

    def by_respondent(self) -> Self:
        """The same segment with members who each belong to one respondent, the one in `respondents`.

        It is for figures that need something else about a respondent, such as the products that they know.
        """
        return self

    def roughly(self, simulated: int) -> Self:
        """The segment with about this many draws times members and no resampling, to screen candidates."""
        step = max(1, self.num_simulated // simulated)
        return dataclasses.replace(self, beta=self.beta[::step], resamples=0)

    def average(self, figures: Figures, width: int) -> Uncertain:
        """The mean of the figures over members and draws. `width` is about how many each member has."""
        draws, members, _ = self.beta.shape
        step = max(1, CHUNK_CELLS // (width * members))
        means, replicates = [], []
        for first in range(0, draws, step):
            found = figures(self.beta[first : first + step])
            means.append(self.weights @ found)
            weighted = self.replicate_weights[first : first + step] @ found
            replicates.append(weighted.reshape(-1, found.shape[2]))
        return Uncertain(np.vstack(means).mean(axis=0), np.vstack(replicates))

    @cached_property
    def replicate_weights(self) -> np.ndarray:
        """(draws, replicates per draw, members). Each replicate's weights sum to 1."""
        draws, members, _ = self.beta.shape
        if not self.resamples or members < 2:
            return np.broadcast_to(self.weights, (draws, 1, members))
        each = math.ceil(self.resamples / draws)
        weights = np.random.default_rng(self.seed).standard_exponential((draws, each, members))
        weights *= self.weights
        weights *= 1 / weights.sum(axis=-1, keepdims=True)
        return weights
