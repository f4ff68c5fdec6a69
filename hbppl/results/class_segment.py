"""A segment under latent class, whose members are the classes."""

import dataclasses
import math
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from hbppl.options.segments import SegmentOptions
from hbppl.results.classes import LatentClasses
from hbppl.results.estimates import Estimates
from hbppl.results.respondent_values import usable_weights
from hbppl.results.segment import CHUNK_CELLS, Figures, Segment
from hbppl.results.uncertain import Uncertain

NEGLIGIBLE = 1e-12
"""A respondent's part in a class is dropped if it is below this share of the segment."""

# Random figures of latent classes are averaged over this many copies of the members for the value, and for
# each replicate over twice the number of respondents, within these bounds. Their noise is then negligible.
_COPIES_FOR_VALUE = 25_000
_LEAST_COPIES, _MOST_COPIES = 500, 10_000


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
    def basis(self) -> np.ndarray:
        return self.centre[None]

    @property
    def num_simulated(self) -> int:
        return max(_COPIES_FOR_VALUE, len(self.weights))

    def by_respondent(self) -> Self:
        """A member for each respondent in each class that they may belong to."""
        if self.parts is None:
            return self
        who, member = np.nonzero(self.parts > NEGLIGIBLE)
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
        step = max(1, CHUNK_CELLS // (width * members))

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


def class_replicates(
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
    return ClassReplicates(part_worths, resampling, (size + NEGLIGIBLE) / (resampled + NEGLIGIBLE))
