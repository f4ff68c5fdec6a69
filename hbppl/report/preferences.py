"""The page's sections on what people prefer: importances, scores, utilities, classes and segments."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbppl.report import averages, grids, plot_data, svg
from hbppl.report.averages import Averages, Breakdown, UtilityRow
from hbppl.report.brief import ALL_RESPONDENTS, FEW_RESPONDENTS, Brief, Division
from hbppl.report.findings import findings, is_regression, quote
from hbppl.results.classes import class_names, require_classes
from hbppl.results.estimates import Estimates
from hbppl.results.population import INTERVAL
from hbppl.results.rescale import has_item_scores

_TRAITS = 3


class ClassProfile(NamedTuple):
    name: str
    size: float
    """In percent."""
    traits: list[tuple[str, str]]
    """What it cares most about, each with its figure."""


@dataclass(frozen=True)
class SegmentSection:
    """The tables of one division."""

    division: Division
    profiles: list[ClassProfile]
    """Empty unless the segments are classes."""
    ranking: list[grids.Grid]
    diffs: list[grids.Grid]
    has_small_segment: bool


@dataclass(frozen=True)
class Preferences:
    """What `preferences.html` and `segments.html` show."""

    findings: list[str]
    ranking: pd.DataFrame
    """`mean`, `lower` and `upper` from the highest, and for MaxDiff `top_three`. It may be empty."""
    ranking_scale: svg.Scale
    has_item_scores: bool
    is_regression: bool
    part_worths: pd.DataFrame
    scale: svg.Scale
    diffs: grids.Grid | None
    segments: list[SegmentSection]


def preferences_of(brief: Brief) -> Preferences:
    estimates = _reweighted(brief)
    ranking, part_worths = averages.ranking(brief), _part_worths(brief, estimates)
    ranked = (
        pd.DataFrame(columns=["mean", "lower", "upper"], dtype=float) if ranking is None else ranking.overall
    )
    rows = averages.utility_rows(estimates.coding)
    diffs = None
    if not brief.is_maxdiff and not is_regression(estimates.study):
        diffs = averages.utilities(brief, "zero-centred-diffs")
    sentences = findings(estimates, plot_data.ranking(estimates), part_worths)
    if ranking is not None:
        sentences += filter(None, (_contrast(brief, breakdown) for breakdown in ranking.breakdowns))
    return Preferences(
        findings=sentences,
        ranking=ranked,
        ranking_scale=svg.Scale.over(ranked[["mean", "upper"]]),
        has_item_scores=has_item_scores(estimates),
        is_regression=is_regression(estimates.study),
        part_worths=part_worths,
        scale=svg.Scale.over(part_worths[["mean", "lower", "upper", "p10", "p90"]], steps=6),
        diffs=None if diffs is None else grids.overall_grid(diffs.overall, rows),
        segments=[_section(brief, index, ranking, diffs, rows) for index in range(len(brief.divisions))],
    )


def _reweighted(brief: Brief) -> Estimates:
    """The estimates with the brief's weights as the study's own."""
    estimates = brief.estimates
    if brief.options.weights is None:
        return estimates
    return dataclasses.replace(estimates, study=dataclasses.replace(estimates.study, weights=brief.weights))


def _part_worths(brief: Brief, reweighted: Estimates) -> pd.DataFrame:
    """The table of `plot_data`. The sizes of latent classes hold the fit's weights, and not the brief's."""
    table = plot_data.part_worths(reweighted)
    if brief.options.weights is None or not reweighted.method.has_latent_classes:
        return table
    contrasts = np.array([contrast.weights for contrast in plot_data.contrasts_of(reweighted)])
    found = brief.segments[ALL_RESPONDENTS].average(lambda beta: beta @ contrasts.T, len(contrasts))
    lower, upper = found.bounds(INTERVAL)
    table = table.sort_index().assign(mean=found.value, lower=lower, upper=upper)
    return table.sort_values("mean", ascending=False) if brief.is_maxdiff else table


def _section(
    brief: Brief, index: int, ranking: Averages | None, diffs: Averages | None, rows: list[UtilityRow]
) -> SegmentSection:
    """The section of the division at this index."""
    division = brief.divisions[index]

    def tables(found: Averages | None, labels: list[UtilityRow] | None) -> list[grids.Grid]:
        if found is None:
            return []
        labels = labels or grids.plain_rows(list(found.overall.index))
        return grids.segment_grids(brief, found.overall["mean"], found.breakdowns[index], labels)

    profiles = []
    if division.are_classes:
        profiles = _profiles(
            brief,
            None if ranking is None else ranking.breakdowns[index].means,
            None if diffs is None else diffs.breakdowns[index].means,
        )
    smallest = min(part.num_respondents for part in brief.parts(division).values())
    is_small = smallest < FEW_RESPONDENTS
    return SegmentSection(division, profiles, tables(ranking, None), tables(diffs, rows), is_small)


def _profiles(brief: Brief, ranking: pd.DataFrame | None, diffs: pd.DataFrame | None) -> list[ClassProfile]:
    """Each class's size, and its top items or its most important attributes with their best levels."""
    classes = require_classes(brief.estimates)
    sizes = classes.size
    if brief.is_weighted or brief.options.weights is not None:
        sizes = np.average(classes.membership, axis=0, weights=brief.weights)
    profiles = []
    for name, size in zip(class_names(len(sizes)), sizes, strict=True):
        traits = []
        if ranking is not None:
            for label, value in ranking[name].nlargest(_TRAITS).items():
                favourite = "" if diffs is None else _favourite(brief, label, diffs[name].to_numpy())
                traits.append(
                    (f"{label}{favourite}", f"{value:.1f}" if brief.is_maxdiff else f"{value:.0f}%")
                )
        profiles.append(ClassProfile(name, 100 * size, traits))
    return profiles


def _favourite(brief: Brief, attribute: str, utilities: np.ndarray) -> str:
    """Which level of an attribute is best, or which end of a slope, to follow the attribute's name."""
    coding = brief.estimates.coding
    index = [factor.attribute.name for factor in coding.factors].index(attribute)
    factor, own = coding.factors[index], utilities[coding.main_effects[index].utilities]
    if factor.is_slope:
        return ": higher" if own.item() > 0 else ": lower"
    return f": {factor.attribute.levels[own.argmax()]}"


def _contrast(brief: Brief, breakdown: Breakdown) -> str:
    """The largest credible difference between two segments, or else nothing."""
    division, means = breakdown.division, breakdown.means
    values = means.to_numpy()
    gaps = np.where(breakdown.above, values[:, :, None] - values[:, None, :], 0)
    if not gaps.max() > 0:
        return ""
    row, higher, lower = np.unravel_index(gaps.argmax(), gaps.shape)
    unit = "" if brief.is_maxdiff else "%"
    first, second = (
        f"{quote(means.columns[each])} ({values[row, each]:.1f}{unit})" for each in (higher, lower)
    )
    lead = f"There are {len(means.columns)} classes." if division.are_classes else f"By {division.name},"
    rest = f"{quote(means.index[row])} matters more to {first} than to {second}."
    return f"{lead} {rest}"
