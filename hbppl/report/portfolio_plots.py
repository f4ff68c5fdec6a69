"""The figure of TURF's portfolios."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure, SubFigure

from hbppl.report.canvas import BLUE, NotebookFigure, wrapped
from hbppl.report.segment_plots import rows_by_segment, with_cuts

_MOST_PORTFOLIOS = 10
_INCHES_PER_LINE = 0.24
_INCHES_OF_REACH = 1.7


def portfolios(table: pd.DataFrame, title: str, by: str | None) -> Figure:
    """A table from TURF. Each portfolio is a column, with its reach above and its items marked below."""
    shown = {name: rows.head(_MOST_PORTFOLIOS) for name, rows in rows_by_segment(table).items()}
    heights = [_INCHES_OF_REACH + _inches_of(_items_in(rows)) + 1 for rows in shown.values()]
    figure = NotebookFigure((9, sum(heights) + 0.5), layout="constrained")
    figure.suptitle(wrapped(with_cuts(title, table), 100), fontsize="medium")
    parts = figure.subfigures(len(shown), squeeze=False, height_ratios=heights).flat
    for part, (name, rows) in zip(parts, shown.items(), strict=True):
        _portfolio_columns(part, rows, f"{by}: {name}" if by else "")
    return figure


def _items_in(table: pd.DataFrame) -> list[str]:
    """The items of these portfolios, in the order of their first appearance."""
    return list(dict.fromkeys(item for portfolio in table["items"] for item in portfolio))


def _inches_of(items: list[str]) -> float:
    """The height of a row for each item, where each row has room for the longest label."""
    lines = max(wrapped(item).count("\n") + 1 for item in items)
    return _INCHES_PER_LINE * len(items) * (0.3 + 0.7 * lines)


def _portfolio_columns(part: SubFigure, table: pd.DataFrame, title: str) -> None:
    items, ranks = _items_in(table), table.index.to_numpy()
    reach, grid = part.subplots(2, sharex=True, height_ratios=[_INCHES_OF_REACH, _inches_of(items)])
    reach.vlines(ranks, table["lower"], table["upper"], color=BLUE, linewidth=1.2)
    reach.scatter(ranks, table["reach"], 24, BLUE)
    for rank, value in table["reach"].items():
        reach.annotate(f"{value:.1f}", (rank, value), (5, 0), textcoords="offset points", va="center", size=9)
    reach.set(ylabel="Reach (%)", ymargin=0.1)
    reach.set_yticks([tick for tick in reach.get_yticks()[1:-1] if 0 <= tick <= 100])
    reach.set_title(wrapped(title, 70), loc="left", fontsize="medium", fontweight="bold")
    reach.tick_params(bottom=False)
    reach.spines[["top", "right", "bottom"]].set_visible(False)

    x, y = np.meshgrid(ranks, range(len(items)))
    has_item = np.array([[item in portfolio for portfolio in table["items"]] for item in items])
    grid.scatter(x[~has_item], y[~has_item], 14, "0.85")
    grid.scatter(x[has_item], y[has_item], 70, BLUE)
    grid.set_yticks(range(len(items)), [wrapped(item) for item in items])
    grid.set(ylim=(len(items) - 0.5, -0.5), xlim=(0.5, len(ranks) + 0.7))
    if table["p_best"].isna().all():
        grid.set_xticks(ranks)
        grid.set_xlabel("Rank")
    else:
        grid.set_xticks(ranks, [f"{rank}\n{chance:.0%}" for rank, chance in table["p_best"].items()])
        grid.set_xlabel("Rank, and the chance of being the best portfolio")
    grid.tick_params(left=False, bottom=False)
    grid.spines[:].set_visible(False)
