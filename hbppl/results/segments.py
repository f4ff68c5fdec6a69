"""Dividing a result's respondents into segments, with their weights and their draws.

Shares, importances, scores and reach all come through here, so `by` and `weights` mean the same in each.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbppl.errors import warn
from hbppl.options.segments import PerRespondent, SegmentOptions
from hbppl.options.spelling import spell
from hbppl.results.class_segment import NEGLIGIBLE, ClassReplicates, ClassSegment, class_replicates
from hbppl.results.classes import LatentClasses, class_names, classes_of, latent_classes_of, require_classes
from hbppl.results.estimates import Estimates
from hbppl.results.respondent_values import groups_of, usable_weights
from hbppl.results.segment import Segment
from hbppl.study.names import find_name

EVERYONE = "All"
"""The name of the only segment when there is no `by`."""
BY_CLASS = "class"
"""The value of `by` that shows a result's classes."""

_MOST_RESAMPLED_CELLS = 2**22
_LEAST_REPLICATES, _MOST_REPLICATES = 200, 1000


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
        replicates = class_replicates(estimates, latent, options, resamples)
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


def means_classes(estimates: Estimates, by: str | PerRespondent) -> bool:
    """Whether `by` means the result's classes, and not a demographic of that name."""
    if not isinstance(by, str) or by.casefold() != BY_CLASS:
        return False
    if _demographic_named_class(estimates) is None:
        return True
    return by == BY_CLASS and classes_of(estimates) is not None


def _groups(estimates: Estimates, options: SegmentOptions, weights: np.ndarray) -> dict[str, _Group]:
    """The respondents of each segment, under its name. In a class they count by their membership."""
    if options.by is None:
        return {EVERYONE: _Group(weights)}
    if not means_classes(estimates, options.by):
        masks = groups_of(estimates.study, options.by, weights > 0)
        return {name: _Group(np.where(inside, weights, 0)) for name, inside in masks.items()}
    _warn_of_namesake(estimates)
    membership = require_classes(estimates, spell("by", BY_CLASS)).membership.astype(float)
    names = class_names(membership.shape[1])
    likeliest = np.bincount(membership[weights > 0].argmax(axis=1), minlength=len(names))
    # Even a class that nobody belongs to keeps its row.
    membership = np.maximum(membership, NEGLIGIBLE**2)
    return {
        name: _Group(weights * membership[:, index], index, int(likeliest[index]))
        for index, name in enumerate(names)
    }


def _demographic_named_class(estimates: Estimates) -> str | None:
    """The header of a demographic that is called `BY_CLASS`, in any letter case."""
    demographics = estimates.study.demographics
    columns = [] if demographics is None else list(demographics.columns)
    position = find_name(BY_CLASS, columns)
    return None if position is None else columns[position]


def _warn_of_namesake(estimates: Estimates) -> None:
    """Say how to get a demographic that the classes' name hides."""
    header = _demographic_named_class(estimates)
    if header is None:
        return
    other_spelling = BY_CLASS.upper() if header == BY_CLASS else header
    warn(
        f"{spell('by', BY_CLASS)} shows the classes of the fit, and not the demographic of that name. "
        f"For the demographic, give {spell('by', other_spelling)}."
    )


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
