"""Averaging any figure over the respondents of a segment and over draws, with its uncertainty.

Shares, importances, scores and reach all come through here, so `by` and `weights` mean the same in each.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from hbppl.options.segments import SegmentOptions
from hbppl.results.estimates import Estimates
from hbppl.results.respondent_values import groups_of, usable_weights
from hbppl.results.uncertain import Uncertain

EVERYONE = "All"
"""The name of the only segment when there is no `by`."""

# Figures of this many cells stay in the processor's cache.
_CHUNK_CELLS = 2**16
_MOST_RESAMPLED_CELLS = 2**22
_LEAST_REPLICATES, _MOST_REPLICATES = 200, 1000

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

    @property
    def num_respondents(self) -> int:
        return len(self.respondents)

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
        step = max(1, _CHUNK_CELLS // (width * members))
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


def draws_used(estimates: Estimates, options: SegmentOptions) -> bool:
    """Whether figures are averaged over posterior draws, and not computed at the point estimates."""
    return estimates.has_draws and options.draws > 0


def segments_of(estimates: Estimates, options: SegmentOptions) -> dict[str, Segment]:
    """The segments of `by` under their names, or `EVERYONE` alone. They share their draws."""
    beta = estimates.beta_draws(options.draws) if draws_used(estimates, options) else estimates.mean[None]
    weights = usable_weights(estimates, options.weights)
    usable = weights > 0
    resamples = 0
    # Under the aggregate logit everyone is alike, and reweighting them would claim certainty.
    if options.population and not estimates.method.is_aggregate:
        resamples = int(np.clip(_MOST_RESAMPLED_CELLS // usable.sum(), _LEAST_REPLICATES, _MOST_REPLICATES))
    groups = {EVERYONE: usable} if options.by is None else groups_of(estimates.study, options.by, usable)
    return {
        name: Segment(
            beta=beta if inside.all() else beta[:, inside],
            centre=estimates.mean[inside],
            weights=weights[inside] / weights[inside].sum(),
            respondents=np.flatnonzero(inside),
            resamples=resamples,
            seed=(options.seed, stream),
        )
        for stream, (name, inside) in enumerate(groups.items())
    }


def stack_segments(
    tables: Mapping[str, pd.DataFrame], segments: Mapping[str, Segment], options: SegmentOptions
) -> pd.DataFrame:
    """The only table, or with `by` all of them under a `segment` level, with a count of `respondents`."""
    if options.by is None:
        return tables[EVERYONE]
    counted = {
        name: table.assign(respondents=segments[name].num_respondents) for name, table in tables.items()
    }
    return pd.concat(counted, names=["segment"])
