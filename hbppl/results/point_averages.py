"""Averages of respondents' point estimates, with intervals from the draws.

An analyst checks an average against the table of respondents, so its value comes from the point estimates.
An importance is not linear in the utilities, so the average of the draws is another number: the point
estimates are shrunk, and small attributes matter less in them. An interval that is only centred on the
value would miss the truth by that gap, and one from the draws alone could miss the value. `covering` spans
both.
"""

import dataclasses

import numpy as np

from hbppl.errors import warn
from hbppl.options.segments import SegmentOptions
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates, mean_covariance
from hbppl.results.rescale import Conversion
from hbppl.results.segment import Segment
from hbppl.results.segments import segments_of
from hbppl.results.uncertain import Uncertain

_MOST_NORMAL_DRAWS = 20_000


@dataclasses.dataclass(frozen=True, eq=False)
class Group:
    """A segment, with the point estimates that its averages are taken over."""

    segment: Segment
    """Its draws give the intervals."""
    points: np.ndarray
    """(people, parameters)."""
    weights: np.ndarray
    """(people,), summing to 1."""

    def mean(self, convert: Conversion) -> np.ndarray:
        """(figures,): the weighted mean at the point estimates, over the people who have figures."""
        return _over_known(self.weights @ _with_known(convert(self.points)))

    def drawn(self, convert: Conversion) -> Uncertain:
        """The same mean over the draws, with its replicates."""

        def figures(beta: np.ndarray) -> np.ndarray:
            draws, members, parameters = beta.shape
            found = convert(beta.reshape(-1, parameters).astype(float))
            return _with_known(found).reshape(draws, members, -1)

        _, parameters = self.points.shape
        sums = self.segment.average(figures, parameters)
        return Uncertain(_over_known(sums.value), _over_known(sums.replicates))


def groups_for(estimates: Estimates, options: SegmentOptions) -> dict[str, Group]:
    """The segments of `segments_of` under their names, each with its point estimates."""
    if options.by is not None and estimates.method.is_aggregate:
        warn(
            f"The {estimates.method.title} gives everybody the same utilities, so the segments of "
            f"{spell('by')} cannot differ. Fit a method that estimates each respondent."
        )
    segments = segments_of(estimates, options)
    return {name: _group(estimates, segment, options) for name, segment in segments.items()}


def covering(mean: np.ndarray, drawn: Uncertain, interval: float) -> tuple[np.ndarray, np.ndarray]:
    """The ends of intervals that hold both the interval of the draws and that interval moved to `mean`."""
    lower, upper = drawn.bounds(interval)
    gap = mean - drawn.value
    return np.minimum(lower + gap.clip(max=0), mean), np.maximum(upper + gap.clip(min=0), mean)


def _group(estimates: Estimates, segment: Segment, options: SegmentOptions) -> Group:
    if estimates.method.is_aggregate:
        segment = _with_sampling_error(segment, estimates, options)
        return Group(segment, segment.centre, segment.weights)
    is_a_class = segment.likeliest is not None
    if is_a_class:
        return Group(segment, segment.centre, segment.weights)
    # The members may be classes, whose average is not that of the respondents' own utilities.
    each = segment.by_respondent()
    weights = np.bincount(each.respondents, each.weights)
    respondents = np.flatnonzero(weights)
    return Group(segment, np.asarray(estimates.mean[respondents], float), weights[respondents])


def _with_sampling_error(segment: Segment, estimates: Estimates, options: SegmentOptions) -> Segment:
    """An aggregate result's segment as one member, whose draws come from the standard errors."""
    centre, covariance = segment.centre[:1], mean_covariance(estimates)
    beta = centre[None]
    if covariance is not None and np.isfinite(covariance).all() and options.draws:
        rng, count = np.random.default_rng(options.seed), min(options.draws, _MOST_NORMAL_DRAWS)
        errors = rng.multivariate_normal(np.zeros(len(covariance)), covariance, count, "ignore")
        beta = centre + errors[:, None]
    return dataclasses.replace(segment, beta=beta, centre=centre, weights=np.ones(1))


def _with_known(figures: np.ndarray) -> np.ndarray:
    """(people, figures + 1): 0 for a person without figures. The last column is 1 for everyone else."""
    known = ~np.isnan(figures).any(axis=1, keepdims=True)
    return np.hstack([np.where(known, figures, 0), known])


def _over_known(sums: np.ndarray) -> np.ndarray:
    """Means of `_with_known` as means over the people who have figures. NaN if there are none."""
    with np.errstate(invalid="ignore"):
        return sums[..., :-1] / sums[..., -1:]
