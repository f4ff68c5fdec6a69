"""Average importances, utilities and MaxDiff scores by segment, and the chance that segments differ."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.options.maxdiff import ItemOptions
from hbppl.options.segments import SegmentOptions
from hbppl.options.spelling import spell
from hbppl.results import rescale
from hbppl.results.estimates import Estimates
from hbppl.results.items import items_of
from hbppl.results.point_averages import Group, covering, groups_for
from hbppl.results.segments import stack_segments

ABOVE = "p_above: "
"""How the header begins of the probability that a segment's mean is above that of the segment named."""
_TOP = 3
# Figures that differ by less are equal. Levels that a constraint tied were in float32.
_TIE = 1e-6
_PERCENT = (0.0, 100.0)
_ANY = (-np.inf, np.inf)


class _Measure(NamedTuple):
    """A figure that each respondent has for each row of a table."""

    convert: rescale.Conversion
    limits: tuple[float, float]
    """The least and the most that it can be."""
    columns: tuple[str, str, str] = ("mean", "lower", "upper")


def average_importances(estimates: Estimates, options: SegmentOptions, compare: bool = False) -> pd.DataFrame:
    """One row per attribute, under a `segment` level with `by`: `mean`, `lower` and `upper`, in percent.

    With `compare`, segments also get their number of `respondents`, and an `ABOVE` column for each segment.
    """
    if estimates.study.model == "maxdiff":
        raise HbpplError(
            "A MaxDiff study has one attribute, so its importance is always 100. Use Result.item_scores."
        )
    rows = pd.Index([factor.attribute.name for factor in estimates.coding.factors], name="attribute")
    return _table(estimates, options, rows, [_Measure(rescale.to_importances(estimates), _PERCENT)], compare)


def average_utilities(
    estimates: Estimates, options: SegmentOptions, scale: str = "raw", compare: bool = False
) -> pd.DataFrame:
    """As `average_importances`, with one row per column of `rescale.utilities`."""
    limits = {"probability": _PERCENT, "rescaled": _PERCENT, "anchored": (0.0, np.inf)}
    measure = _Measure(rescale.to_utilities(estimates, scale), limits.get(rescale.scale_name(scale), _ANY))
    return _table(
        estimates, options, pd.Index(estimates.coding.utilities, name="utility"), [measure], compare
    )


def item_scores(estimates: Estimates, options: ItemOptions, compare: bool = False) -> pd.DataFrame:
    """As `average_importances`, with one row per MaxDiff item from the best, and `top_three` with bounds.

    `attrs["scale"]` is "anchored" or "rescaled". Segments list the items in one order, that of their total.
    """
    items = items_of(estimates, options)
    scale, size = "anchored" if items.is_anchored else "rescaled", items.set_size()
    scores = _Measure(
        lambda beta: rescale.chance_scores(items.raw(beta), scale, size),
        (0.0, 100.0 * size) if items.is_anchored else _PERCENT,
    )
    top_three = _Measure(
        lambda beta: 100 * among_best(items.raw(beta), _TOP),
        _PERCENT,
        ("top_three", "top_three_lower", "top_three_upper"),
    )
    rows = pd.Index(items.labels, name="item")
    table = _table(estimates, options, rows, [scores, top_three], compare, best_first=True)
    table.attrs["scale"] = scale
    return table


def among_best(raw: np.ndarray, places: int) -> np.ndarray:
    """(people, items): 1 for each of a person's best items. Items that tie share the places that are left."""
    places = min(places, raw.shape[1])
    last = np.partition(raw, -places, axis=1)[:, [-places]]
    above, tied = raw > last + _TIE, np.abs(raw - last) <= _TIE
    left = places - above.sum(axis=1, keepdims=True)
    return np.asarray(above + tied * (left / tied.sum(axis=1, keepdims=True)))


def _table(
    estimates: Estimates,
    options: SegmentOptions,
    rows: pd.Index,
    measures: list[_Measure],
    compare: bool,
    best_first: bool = False,
) -> pd.DataFrame:
    """Segments are compared, and rows are sorted, by the first measure."""
    if compare and options.by is None:
        raise HbpplError(f"{spell('compare')} needs segments. Give {spell('by')}.")
    groups = groups_for(estimates, options)
    tables = {name: pd.DataFrame(index=rows) for name in groups}
    replicates: dict[str, np.ndarray] = {}
    for name, group in groups.items():
        for measure in measures:
            mean, drawn = group.mean(measure.convert), group.drawn(measure.convert)
            replicates.setdefault(name, drawn.replicates)
            figures = np.clip([mean, *covering(mean, drawn, options.interval)], *measure.limits)
            tables[name][list(measure.columns)] = figures.T
    if compare:
        tables = {name: table.assign(**_above(name, replicates)) for name, table in tables.items()}
    if best_first:
        order = _best_first(tables, groups)
        tables = {name: table.iloc[order] for name, table in tables.items()}
    table = stack_segments(tables, {name: group.segment for name, group in groups.items()}, options)
    return table if compare else table.drop(columns="respondents", errors="ignore")


def _best_first(tables: Mapping[str, pd.DataFrame], groups: Mapping[str, Group]) -> np.ndarray:
    sizes = [group.segment.num_respondents for group in groups.values()]
    total = np.average([table["mean"] for table in tables.values()], axis=0, weights=sizes)
    return np.argsort(-total, kind="stable")


def _above(name: str, replicates: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A column for each segment: the probability that the mean of the segment `name` is above its mean."""
    own = replicates[name]
    unknown = np.full(own.shape[1], np.nan)
    columns = {}
    for other_name, other in replicates.items():
        can_compare = other_name != name and min(len(own), len(other)) > 1
        columns[f"{ABOVE}{other_name}"] = _chance_above(own, other) if can_compare else unknown
    return columns


def _chance_above(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """(rows,), from two sets of (replicates, rows). A tie counts as half.

    Replicates are paired draw by draw, so the uncertainty that the segments share cancels. A segment of one
    member has fewer replicates of each draw.
    """
    count = max(len(own), len(other))
    gap = np.repeat(own, count // len(own), axis=0) - np.repeat(other, count // len(other), axis=0)
    sign = np.where(np.abs(gap) <= _TIE * np.abs(own).max(axis=0), 0, np.sign(gap))
    return np.asarray((1 + sign.mean(axis=0)) / 2)
