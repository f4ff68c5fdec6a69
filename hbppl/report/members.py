"""Whose utilities a simulator holds, and how much each counts in each segment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hbppl.results.segment import Segment


@dataclass(frozen=True)
class Members:
    """The distinct sets of part-worths: one per respondent, one per latent class, or one for everybody.

    They are sorted by their values, so their order says nothing about who they are.
    """

    part_worths: np.ndarray
    """(draws, members, parameters). Point estimates are one draw."""
    weights: np.ndarray
    """(segments, members). Each row sums to 1."""
    places: list[np.ndarray]
    """For each segment, the position here of each of its own members."""


def members_of(segments: Sequence[Segment]) -> Members:
    """The members of any of the segments, which share their draws."""
    stacked = np.concatenate([segment.basis for segment in segments], axis=1)
    part_worths, member = np.unique(stacked, axis=1, return_inverse=True)
    ends = np.cumsum([len(segment.weights) for segment in segments])
    places = np.split(member.ravel(), ends[:-1])
    weights = [
        np.bincount(place, segment.weights, part_worths.shape[1])
        for place, segment in zip(places, segments, strict=True)
    ]
    return Members(part_worths.astype(float), np.array(weights), places)
