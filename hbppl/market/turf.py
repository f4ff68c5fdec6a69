"""TURF: the portfolios of MaxDiff items that reach the most people, and how sure that is."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, warn
from hbppl.market.turf_choices import choices_of
from hbppl.market.turf_search import (
    EXHAUSTIVE,
    TIE,
    Appeal,
    Choices,
    Portfolio,
    best_by_swaps,
    best_portfolios,
)
from hbppl.options.maxdiff import TurfOptions
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates
from hbppl.results.items import Items, items_of
from hbppl.results.point_averages import covering, groups_for
from hbppl.results.segment import Segment
from hbppl.results.segment_tables import among_best
from hbppl.results.segments import stack_segments
from hbppl.results.uncertain import Uncertain

Rule: TypeAlias = Callable[[np.ndarray], Appeal]
"""From parameters (people, parameters) to the items' appeal to those people."""

_RIVALS = 200
"""To be best in a replicate, a portfolio must beat this many of the leading ones, and all its own swaps."""
# An item with these log odds reaches a person to every digit, and sums of such odds do not overflow.
_MOST_LOG_ODDS = 300


class _Replicated(NamedTuple):
    """What the draws say of the portfolios that are listed."""

    reach: Uncertain
    chance_of_best: np.ndarray
    """(portfolios,). NaN with only one replicate."""


def turf(estimates: Estimates, options: TurfOptions) -> pd.DataFrame:
    """The best portfolios by `rank`, under a `segment` level with `by`.

    The columns are `items`, `reach` in percent with `lower` and `upper`, `p_best`, under the threshold rule
    `frequency`, and the `search` that found them. Ranks and reach are those of the point estimates.
    Reach is a prediction, like a share, so under latent class it averages the classes' own reach.
    `attrs` holds the number of `items` in the study, and whether it `is_anchored`.
    """
    items = items_of(estimates, options)
    choices, rule = choices_of(items, options), _rule(items, options)
    if estimates.method.is_aggregate:
        warn(
            f"The {estimates.method.title} gives everybody the same utilities, so TURF can only pick the top "
            "items. To find items that reach different people, fit a method that estimates each respondent."
        )
    segments = {name: group.segment for name, group in groups_for(estimates, options).items()}
    tables = {name: _table(segment, items, rule, choices, options) for name, segment in segments.items()}
    table = stack_segments(tables, segments, options)
    table.attrs = {"items": len(items.labels), "is_anchored": items.is_anchored}
    return table


def _rule(items: Items, options: TurfOptions) -> Rule:
    if options.threshold is not None and options.rule != "threshold":
        raise HbpplError(f"{spell('threshold')} belongs to {spell('rule', 'threshold')}. Add that rule.")
    values = _RULES[options.rule](items, options)
    is_odds = options.rule == "probability"
    return lambda beta: Appeal(np.ascontiguousarray(values(items.raw(beta)).T, float), is_odds)


def _probability(items: Items, options: TurfOptions) -> Callable[[np.ndarray], np.ndarray]:
    """E / (E + a - 1) is the chance whose odds are the sum of exp(U) / (a - 1) over the portfolio."""
    others = items.set_size() - 1
    return lambda raw: np.exp(np.minimum(raw, _MOST_LOG_ODDS)) / others


def _first_choice(items: Items, options: TurfOptions) -> Callable[[np.ndarray], np.ndarray]:
    """The best item of all, even if it is excluded. With an anchor, it must beat that too."""
    floor = 0 if items.is_anchored else -np.inf
    return lambda raw: np.where(raw > floor, among_best(raw, 1), 0)


def _threshold(items: Items, options: TurfOptions) -> Callable[[np.ndarray], np.ndarray]:
    """Every item above the anchor, or whose exp(U) / (exp(U) + a - 1) is above the threshold."""
    if options.threshold is not None:
        floor = np.log((items.set_size() - 1) * options.threshold / (100 - options.threshold))
    elif items.is_anchored:
        floor = 0
    else:
        raise HbpplError(
            "Without an anchor, the threshold rule needs the probability score above which an item reaches "
            f"someone. Give it in percent, as in {spell('threshold', 80)}."
        )
    return lambda raw: raw > floor


_RULES = {"probability": _probability, "first-choice": _first_choice, "threshold": _threshold}
"""Each makes the function from raw scores (people, items) to the values of an `Appeal` in that shape."""


def _table(
    segment: Segment, items: Items, rule: Rule, choices: Choices, options: TurfOptions
) -> pd.DataFrame:
    appeal = rule(segment.centre)
    found = best_portfolios(appeal, segment.weights, choices, max(options.top, _RIVALS))
    if not found.portfolios:
        outcome = "There is no portfolio" if found.search == EXHAUSTIVE else "The search found no portfolio"
        raise HbpplError(
            f"{outcome} of {choices.size} items that avoids every pair in {spell('forbid')}. "
            f"Forbid fewer pairs, or lower {spell('size')}."
        )
    listed = found.portfolios[: options.top]
    totals = np.array([appeal.total(portfolio) for portfolio in listed])
    reach = 100 * appeal.reached(totals) @ segment.weights
    replicated = _replicated(segment, rule, choices, found.portfolios, len(listed))
    lower, upper = covering(reach, replicated.reach, options.interval)
    table = pd.DataFrame(
        {
            "items": [tuple(items.labels[item] for item in portfolio) for portfolio in listed],
            "reach": reach.clip(0, 100),
            "lower": lower.clip(0, 100),
            "upper": upper.clip(0, 100),
            "p_best": replicated.chance_of_best,
        },
        pd.RangeIndex(1, len(listed) + 1, name="rank"),
    )
    if options.rule == "threshold":
        table["frequency"] = totals @ segment.weights
    return table.assign(search=found.search)


def _replicated(
    segment: Segment, rule: Rule, choices: Choices, rivals: list[Portfolio], listed: int
) -> _Replicated:
    """The reach of the first `listed` rivals in each replicate, and how often each is the best of all.

    Portfolios of equal reach share a win.
    """
    used = np.unique(rivals)
    has_item = np.array([np.isin(used, portfolio) for portfolio in rivals], float)
    means, replicates, wins = [], [], np.zeros(listed)
    for beta, replicate_weights in zip(segment.beta, segment.replicate_weights, strict=True):
        appeal, weights = dataclasses.replace(rule(beta), breaks_ties=False), replicate_weights.T
        totals = has_item @ appeal.values[used]
        reached = 100 * appeal.reached(totals[:listed])
        means.append(reached @ segment.weights)
        replicates.append((reached @ weights).T)
        merits = appeal.merit(totals, weights)
        best = merits.max(axis=0)
        leads = merits >= best - TIE
        credit = leads / leads.sum(axis=0)
        for rank in np.flatnonzero(leads[:listed].any(axis=1)):
            led = np.flatnonzero(leads[rank])
            unbeaten = best_by_swaps(appeal, weights[:, led], choices, rivals[rank]) <= best[led] + TIE
            wins[rank] += credit[rank, led[unbeaten]].sum()
    reach = Uncertain(np.mean(means, axis=0), np.vstack(replicates))
    count = len(reach.replicates)
    return _Replicated(reach, wins / count if count > 1 else np.full(listed, np.nan))
