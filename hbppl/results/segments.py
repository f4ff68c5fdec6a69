"""Averaging any figure over the respondents of a segment and over draws, with its uncertainty.

Shares, importances, scores and reach all come through here, so `by` and `weights` mean the same in each.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd

from hbppl.errors import warn
from hbppl.options.segments import SegmentOptions
from hbppl.options.spelling import spell
from hbppl.results.classes import LatentClasses, class_names, classes_of, latent_classes_of, require_classes
from hbppl.results.estimates import Estimates
from hbppl.results.respondent_values import groups_of, usable_weights
from hbppl.results.uncertain import Uncertain
from hbppl.study.names import find_name

EVERYONE = "All"
"""The name of the only segment when there is no `by`."""
BY_CLASS = "class"
"""The value of `by` that shows a result's classes."""

# Figures of this many cells stay in the processor's cache.
_CHUNK_CELLS = 2**16
_MOST_RESAMPLED_CELLS = 2**22
_LEAST_REPLICATES, _MOST_REPLICATES = 200, 1000
# Random figures of latent classes are averaged over this many copies of the members for the value, and for
# each replicate over twice the number of respondents, within these bounds. Their noise is then negligible.
_COPIES_FOR_VALUE = 25_000
_LEAST_COPIES, _MOST_COPIES = 500, 10_000
# A respondent's part in a class is dropped if it is below this share of the segment.
_NEGLIGIBLE = 1e-12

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


class ClassReplicates(NamedTuple):
    """What varies from one replicate to the next under latent class. The segments share it."""

    part_worths: np.ndarray
    """(replicates, classes, parameters)."""
    resampling: np.ndarray
    """(replicates, the study's respondents): what each one's weight is multiplied by."""
    tilt: np.ndarray
    """(replicates, classes): what each class's weight is multiplied by.

    Resampling takes the memberships as known, and so understates the uncertainty in the classes' sizes. With
    this factor, the whole sample has the sizes that were drawn together with the part-worths.
    """


@dataclasses.dataclass(frozen=True, eq=False)
class ClassSegment(Segment):
    """A segment under latent class. Every value comes from `centre`, and draws give only the intervals.

    `beta` holds the draws of the classes. After `by_respondent` or `roughly` it holds `centre` alone.
    """

    classes: np.ndarray
    """(members,): the class of each."""
    parts: np.ndarray | None
    """(respondents, members): who makes up each class's weight. None after `by_respondent`."""
    replicates: ClassReplicates

    @property
    def num_simulated(self) -> int:
        return max(_COPIES_FOR_VALUE, len(self.weights))

    def by_respondent(self) -> Self:
        """A member for each respondent in each class that they may belong to."""
        if self.parts is None:
            return self
        who, member = np.nonzero(self.parts > _NEGLIGIBLE)
        weights = self.parts[who, member]
        return dataclasses.replace(
            self,
            beta=self.centre[None, member],
            centre=self.centre[member],
            weights=weights / weights.sum(),
            respondents=self.respondents[who],
            likeliest=self.num_respondents,
            classes=self.classes[member],
            parts=None,
        )

    def roughly(self, simulated: int) -> Self:
        """The segment without replicates. Its values cost little as they are."""
        return dataclasses.replace(self, beta=self.centre[None], resamples=0)

    def average(self, figures: Figures, width: int) -> Uncertain:
        """The figures' mean at the point estimates, with one replicate for each draw of the classes."""
        members, point = len(self.weights), self.centre[None]
        step = max(1, _CHUNK_CELLS // (width * members))

        def mean(beta: np.ndarray, copies: int) -> np.ndarray:
            """(members, figures), over enough repeats of (1, members, parameters) to make these copies."""
            repeats = math.ceil(copies / members)
            sizes = [min(step, repeats - first) for first in range(0, repeats, step)]
            return sum(figures(beta.repeat(size, axis=0)).sum(axis=0) for size in sizes) / np.array(repeats)

        # A rule such as randomized first choice counts on many members to average out its noise.
        first_try, second_try = mean(point, _LEAST_COPIES), mean(point, _LEAST_COPIES)
        is_random = not np.allclose(first_try, second_try, rtol=1e-12, atol=0, equal_nan=True)
        value = self.weights @ mean(point, _COPIES_FOR_VALUE if is_random else 1)
        if not self.resamples:
            return Uncertain(value, value[None])

        weights, draws = self.replicate_weights.reshape(-1, members), self.replicates.part_worths
        copies = min(max(2 * self.num_respondents, _LEAST_COPIES), _MOST_COPIES)
        at_once = 1 if is_random else step
        replicates = []
        for first in range(0, len(draws), at_once):
            beta = draws[first : first + at_once, self.classes]
            found = mean(beta, copies) if is_random else figures(beta)
            replicates.append(np.vecmat(weights[first : first + at_once], found))
        return Uncertain(value, np.vstack(replicates))

    @cached_property
    def replicate_weights(self) -> np.ndarray:
        """(draws of `beta`, replicates per draw, members). Each replicate's weights sum to 1."""
        if not self.resamples:
            return self.weights[None, None]
        weights = self.replicates.resampling[:, self.respondents]
        weights = weights * self.weights if self.parts is None else weights @ self.parts
        weights *= self.replicates.tilt[:, self.classes]
        weights /= weights.sum(axis=1, keepdims=True)
        return weights.reshape(len(self.beta), -1, len(self.weights))


class _Group(NamedTuple):
    """The respondents of one segment."""

    weights: np.ndarray
    """(the study's respondents,), with 0 for those outside it."""
    only_class: int | None = None
    """The position of the class that it stands for, if it stands for one."""
    likeliest: int | None = None


def draws_used(estimates: Estimates, options: SegmentOptions) -> bool:
    """Whether figures are averaged over posterior draws, and not computed at the point estimates."""
    return estimates.has_draws and options.draws > 0


def segments_of(estimates: Estimates, options: SegmentOptions) -> dict[str, Segment]:
    """The segments of `by` under their names, or `EVERYONE` alone. They share their draws."""
    weights = usable_weights(estimates, options.weights)
    groups = _groups(estimates, options, weights)
    affordable = _MOST_RESAMPLED_CELLS // np.count_nonzero(weights)
    resamples = int(np.clip(affordable, _LEAST_REPLICATES, _MOST_REPLICATES))
    latent = latent_classes_of(estimates)
    if latent:
        replicates = _class_replicates(estimates, latent, options, resamples)
        return {
            name: _class_segment(latent, group, replicates, (options.seed, stream))
            for stream, (name, group) in enumerate(groups.items())
        }

    # Under the aggregate logit everyone is alike, and reweighting them would claim certainty.
    if not options.population or estimates.method.is_aggregate:
        resamples = 0
    beta = estimates.beta_draws(options.draws) if draws_used(estimates, options) else estimates.mean[None]
    segments = {}
    for stream, (name, group) in enumerate(groups.items()):
        inside = group.weights > 0
        segments[name] = Segment(
            beta=beta if inside.all() else beta[:, inside],
            centre=estimates.mean[inside],
            weights=group.weights[inside] / group.weights[inside].sum(),
            respondents=np.flatnonzero(inside),
            resamples=resamples,
            seed=(options.seed, stream),
            likeliest=group.likeliest,
        )
    return segments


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


def _groups(estimates: Estimates, options: SegmentOptions, weights: np.ndarray) -> dict[str, _Group]:
    """The respondents of each segment, under its name. In a class they count by their membership."""
    if options.by is None:
        return {EVERYONE: _Group(weights)}
    if not _is_by_class(estimates, options):
        masks = groups_of(estimates.study, options.by, weights > 0)
        return {name: _Group(np.where(inside, weights, 0)) for name, inside in masks.items()}
    membership = require_classes(estimates, spell("by", BY_CLASS)).membership.astype(float)
    names = class_names(membership.shape[1])
    likeliest = np.bincount(membership[weights > 0].argmax(axis=1), minlength=len(names))
    # Even a class that nobody belongs to keeps its row.
    membership = np.maximum(membership, _NEGLIGIBLE**2)
    return {
        name: _Group(weights * membership[:, index], index, int(likeliest[index]))
        for index, name in enumerate(names)
    }


def _is_by_class(estimates: Estimates, options: SegmentOptions) -> bool:
    """Whether `by` means the result's classes, and not a demographic of that name."""
    if not isinstance(options.by, str) or options.by.casefold() != BY_CLASS:
        return False
    demographics = estimates.study.demographics
    columns = [] if demographics is None else list(demographics.columns)
    position = find_name(options.by, columns)
    if position is None:
        return True
    if classes_of(estimates) is None or options.by != BY_CLASS:
        return False
    other_spelling = BY_CLASS.upper() if columns[position] == BY_CLASS else columns[position]
    warn(
        f"{spell('by', BY_CLASS)} shows the classes of the fit, and not the demographic of that name. "
        f"For the demographic, give {spell('by', other_spelling)}."
    )
    return True


def _class_replicates(
    estimates: Estimates, latent: LatentClasses, options: SegmentOptions, most: int
) -> ClassReplicates:
    """At most this many replicates. Without `population`, only the part-worths vary."""
    size, part_worths = latent.draws.size[:most], latent.draws.part_worths[:most]
    shape = (len(size), estimates.study.num_respondents)
    if not options.population:
        return ClassReplicates(part_worths, np.broadcast_to(1.0, shape), np.ones(size.shape))
    resampling = np.random.default_rng(options.seed).standard_exponential(shape)
    resampled = resampling @ (usable_weights(estimates)[:, None] * latent.classes.membership)
    resampled /= resampled.sum(axis=1, keepdims=True)
    return ClassReplicates(part_worths, resampling, (size + _NEGLIGIBLE) / (resampled + _NEGLIGIBLE))


def _class_segment(
    latent: LatentClasses, group: _Group, replicates: ClassReplicates, seed: tuple[int, ...]
) -> ClassSegment:
    respondents = np.flatnonzero(group.weights)
    parts = group.weights[respondents, None]
    if group.only_class is None:
        classes = np.arange(len(latent.classes.size))
        parts = parts * latent.classes.membership[respondents]
    else:
        classes = np.array([group.only_class])
    parts = parts / parts.sum()
    return ClassSegment(
        beta=replicates.part_worths[:, classes],
        centre=latent.classes.part_worths[classes],
        weights=parts.sum(axis=0),
        respondents=respondents,
        resamples=len(replicates.part_worths),
        seed=seed,
        likeliest=group.likeliest,
        classes=classes,
        parts=parts,
        replicates=replicates,
    )
