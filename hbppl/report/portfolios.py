"""The page's TURF: the best portfolio of MaxDiff items of each size, and its nearest rivals."""

from dataclasses import dataclass, replace

import pandas as pd

from hbppl.errors import HbpplError
from hbppl.market.turf import turf
from hbppl.market.turf_search import EXHAUSTIVE
from hbppl.options.maxdiff import TurfOptions
from hbppl.options.spelling import spell
from hbppl.report.brief import Brief
from hbppl.report.findings import joined, quote
from hbppl.results.rescale import has_item_scores

_SIZE = 3
_LISTED = 5
_MOST_DRAWS = 100
_MOST_SCORES = 300_000
"""Beyond this many respondents times items, the search would slow every fit down."""


@dataclass(frozen=True)
class Portfolios:
    """What `portfolios.html` shows. Each table has the columns of `turf`."""

    size: int
    best: pd.DataFrame
    """One row per size."""
    rivals: pd.DataFrame
    """The leading portfolios of the largest size."""
    by_segment: dict[str, pd.DataFrame]
    """By the name of a division, the best portfolio of that size in each of its segments."""
    finding: str

    @property
    def is_exhaustive(self) -> bool:
        """Whether every portfolio shown is known to be the best of its kind."""
        return all((table["search"] == EXHAUSTIVE).all() for table in (self.best, *self.by_segment.values()))


def portfolios_of(brief: Brief) -> Portfolios | None:
    """None unless this is MaxDiff. If everybody is alike or the study is huge, TURF must be asked for."""
    estimates, asked = brief.estimates, brief.options.turf
    if asked and not has_item_scores(estimates):
        raise HbpplError(f"TURF needs a MaxDiff study with its sets. Leave out {spell('turf')}.")
    if not has_item_scores(estimates) or asked == 0:
        return None
    (items,) = estimates.study.attributes
    is_huge = estimates.study.num_respondents * len(items.levels) > _MOST_SCORES
    if asked is None and (is_huge or estimates.method.is_aggregate):
        return None
    if asked and asked > len(items.levels):
        raise HbpplError(
            f"{spell('turf')} is {asked}, but there are only {len(items.levels)} items. Lower it."
        )
    size = asked or min(_SIZE, len(items.levels) - 1)
    draws = min(_MOST_DRAWS, brief.draws_for(len(items.levels)))
    options = TurfOptions(size=size, top=1, weights=brief.options.weights, draws=draws)

    rivals = turf(estimates, replace(options, top=_LISTED))
    smaller = [turf(estimates, replace(options, size=each)) for each in range(1, size)]
    best = pd.concat([*smaller, rivals.head(1)]).set_axis(range(1, size + 1))
    by_segment = {}
    for division in brief.divisions:
        found = turf(estimates, replace(options, by=division.by)).droplevel("rank")
        by_segment[division.name] = found.loc[list(brief.parts(division))]
    leader = rivals.iloc[0]
    finding = (
        f"The best portfolio of {size} is {joined([quote(item) for item in leader['items']])}, "
        f"with a reach of {leader['reach']:.1f}%."
    )
    return Portfolios(size, best, rivals, by_segment, finding)
