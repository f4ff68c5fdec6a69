"""Average importances, scores and utilities, for everybody and by segment, as a client is shown them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbppl.coding.coding import Coding, Term
from hbppl.options.maxdiff import ItemOptions
from hbppl.report.brief import FEW_RESPONDENTS, Brief, Division
from hbppl.results import segment_tables
from hbppl.results.rescale import has_item_scores

CONSTANTS = "Other"
"""The group of None and the intercept."""
CREDIBLE = 0.975
"""A segment is said to be above another if that has at least this probability."""


class Breakdown(NamedTuple):
    """The same figures for the segments of one division."""

    division: Division
    means: pd.DataFrame
    """One column per segment."""
    above: np.ndarray
    """(rows, segments, segments): true where the first segment is credibly above the second.

    It is false for a segment with few respondents, whose intervals cannot be relied on.
    """


@dataclass(frozen=True)
class Averages:
    overall: pd.DataFrame
    """`mean`, and the `lower` and `upper` ends of its 90% interval."""
    breakdowns: list[Breakdown]


class UtilityRow(NamedTuple):
    """What a table calls one utility."""

    group: str
    label: str
    is_slope: bool
    """It is per unit, so its size cannot be compared with the others."""


def ranking(brief: Brief) -> Averages | None:
    """Importances, or MaxDiff's scores, from the highest. None where there is nothing to rank."""
    estimates = brief.estimates
    if has_item_scores(estimates):
        return _averages(brief, partial(segment_tables.item_scores, estimates), is_sorted=True)
    if len(estimates.coding.factors) < 2:
        return None
    found = _averages(brief, partial(segment_tables.average_importances, estimates), is_sorted=True)
    return found if found.overall["mean"].notna().all() else None


def utilities(brief: Brief, scale: str) -> Averages:
    """One row per utility, in the order of `utility_rows`."""
    table = partial(segment_tables.average_utilities, brief.estimates, scale=scale)
    return _averages(brief, table, is_sorted=False)


def utility_rows(coding: Coding) -> list[UtilityRow]:
    """Each of the coding's utilities under the name of its term."""
    rows = []
    for term in coding.terms:
        is_slope = any(coding.factors[index].is_slope for index in term.factors)
        group = term.name if term.factors else CONSTANTS
        rows += [UtilityRow(group, label, is_slope) for label in _labels(coding, term)]
    return rows


def decimals_for(figures: np.ndarray, least: int, digits: int = 3) -> int:
    """How many decimals show this many digits of the largest of the figures."""
    largest = np.abs(figures[np.isfinite(figures)]).max(initial=0)
    return max(least, digits - 1 - math.floor(math.log10(largest))) if largest else least


def _labels(coding: Coding, term: Term) -> list[str]:
    if len(term.factors) != 1:
        return list(coding.utilities[term.utilities])
    (index,) = term.factors
    factor = coding.factors[index]
    if not factor.is_slope:
        return list(factor.attribute.levels)
    return ["Per unit of its logarithm" if factor.attribute.kind == "log-linear" else "Per unit"]


def _averages(brief: Brief, table: Callable[..., pd.DataFrame], is_sorted: bool) -> Averages:
    """`table` is a function of `segment_tables`, which lacks only its options."""
    draws, weights = brief.draws_for(len(brief.estimates.coding.utilities)), brief.options.weights
    overall = table(ItemOptions(weights=weights, draws=draws))
    if is_sorted:
        overall = overall.sort_values("mean", ascending=False, kind="stable")
    breakdowns = []
    for division in brief.divisions:
        stacked = table(ItemOptions(weights=weights, draws=draws, by=division.by), compare=True)
        names = list(brief.parts(division))
        parts = [stacked.loc[name].reindex(overall.index) for name in names]
        means = pd.DataFrame({name: part["mean"] for name, part in zip(names, parts, strict=True)})
        chances = [part[[segment_tables.ABOVE + name for name in names]].to_numpy() for part in parts]
        is_large = np.array([part["respondents"].min() >= FEW_RESPONDENTS for part in parts])
        above = (np.stack(chances, axis=1) >= CREDIBLE) & np.outer(is_large, is_large)
        breakdowns.append(Breakdown(division, means, above))
    return Averages(overall, breakdowns)
