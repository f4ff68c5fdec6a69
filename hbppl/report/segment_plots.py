"""Figures of averages by segment, and of TURF's portfolios."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from hbppl.coding.coding import Coding
from hbppl.report.canvas import BLUE, GREY, ORANGE, NotebookFigure, figure_of_rows, wrapped
from hbppl.results.respondent_values import BLANK
from hbppl.study.names import natural_order

_COLOURS = (BLUE, ORANGE, "#2e8b57", "#8e5ba6", "#b8900f", "#c2407a", "#3aa6b9", "#555555")
_MARKERS = "osD^vPX"
_MOST_SEGMENTS, _MOST_ROWS, _MOST_ITEMS = 12, 150, 60
_MOST_PORTFOLIOS = 10
_INCHES_PER_LINE = 0.24
_INCHES_OF_REACH = 1.7


def importances(table: pd.DataFrame, title: str, by: str | None) -> Figure:
    """A table of average importances, from the highest."""
    means = table["mean"].groupby(level="attribute", sort=False).mean()
    order = list(means.sort_values(ascending=False).index)
    return _averages(table, order, order, None, "Importance (%)", title, by)


def utilities(table: pd.DataFrame, coding: Coding, title: str, by: str | None) -> Figure:
    """A table of average utilities, with the levels under their attributes."""
    rows = list(coding.utilities)
    labels, groups = list(rows), ["Other"] * len(rows)
    for term in coding.terms:
        for row in range(len(rows))[term.utilities]:
            labels[row], groups[row] = rows[row].removeprefix(f"{term.name}: "), term.name
    return _averages(table, rows, labels, groups, "Utility", title, by)


def item_scores(table: pd.DataFrame, title: str, by: str | None) -> Figure:
    """A table of MaxDiff scores, with the top-three shares beside them."""
    items = list(table.index.unique("item"))
    shown = items[:_MOST_ITEMS]
    segments = _by_segment(table)
    figure, (scores, shares), y = figure_of_rows(shown, panels=2, row_height=_row_height(segments))
    figure.set_figwidth(10)
    dots = _dots(scores, y, segments, shown, ("mean", "lower", "upper"))
    _dots(shares, y, segments, shown, ("top_three", "top_three_lower", "top_three_upper"))
    if table.attrs.get("scale") == "anchored":
        scores.axvline(100, color=GREY, linestyle="--", linewidth=0.8)
    scores.set_xlabel("Score")
    shares.set_xlabel("In the top three (% of people)")
    _describe(figure, dots, _with_cuts(title, table, len(items), _MOST_ITEMS), by)
    return figure


def portfolios(table: pd.DataFrame, title: str, by: str | None) -> Figure:
    """A table from TURF. Each portfolio is a column, with its reach above and its items marked below."""
    shown = {name: rows.head(_MOST_PORTFOLIOS) for name, rows in _by_segment(table).items()}
    heights = [_INCHES_OF_REACH + _inches_of(_items_in(rows)) + 1 for rows in shown.values()]
    figure = NotebookFigure((9, sum(heights) + 0.5), layout="constrained")
    figure.suptitle(wrapped(_with_cuts(title, table), 100), fontsize="medium")
    parts = figure.subfigures(len(shown), squeeze=False, height_ratios=heights).flat
    for part, (name, rows) in zip(parts, shown.items(), strict=True):
        _portfolio_columns(part, rows, f"{by}: {name}" if by else "")
    return figure


def _by_segment(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each segment's rows under its name and its number of respondents, or the whole table under no name."""
    if table.index.nlevels == 1:
        return {"": table}
    segments = {name: table.xs(name) for name in _in_order(table.index.unique("segment"))[:_MOST_SEGMENTS]}
    return {f"{name} (n = {rows['respondents'].max():,})": rows for name, rows in segments.items()}


def _in_order(names: pd.Index) -> list[str]:
    """The segments as a reader expects them, with $25,000 before $100,000. Numbers are in order already."""
    named = [name for name in names if name != BLANK]
    if pd.to_numeric(pd.Series(named), errors="coerce").isna().any():
        named = [named[position] for position in natural_order(named)]
    return [*named, BLANK] if BLANK in names else named


def _with_cuts(title: str, table: pd.DataFrame, rows: int = 0, most_rows: int = 0) -> str:
    """The title, and what the figure has no room for."""
    if table.index.nlevels > 1 and len(table.index.unique("segment")) > _MOST_SEGMENTS:
        title += f" The first {_MOST_SEGMENTS} of {len(table.index.unique('segment'))} segments."
    if rows > most_rows:
        title += f" The first {most_rows} of {rows:,} rows."
    return title


def _row_height(segments: dict[str, pd.DataFrame]) -> float:
    return 0.6 + 0.4 * len(segments)


def _averages(
    table: pd.DataFrame,
    rows: list[str],
    labels: Sequence[str],
    groups: Sequence[str] | None,
    measure: str,
    title: str,
    by: str | None,
) -> Figure:
    segments = _by_segment(table)
    figure, (axes,), y = figure_of_rows(labels[:_MOST_ROWS], groups, row_height=_row_height(segments))
    dots = _dots(axes, y, segments, rows[:_MOST_ROWS], ("mean", "lower", "upper"))
    axes.set_xlabel(measure)
    _describe(figure, dots, _with_cuts(title, table, len(rows), _MOST_ROWS), by)
    return figure


def _dots(
    axes: Axes,
    y: np.ndarray,
    segments: dict[str, pd.DataFrame],
    rows: list[str],
    columns: tuple[str, str, str],
) -> dict[str, Artist]:
    """Draw a dot with its interval for each segment in each row, and return the dots by segment.

    A lone segment's dots carry their numbers.
    """
    dots: dict[str, Artist] = {}
    offsets = 0.36 * (np.arange(len(segments)) - (len(segments) - 1) / 2)
    for (name, table), offset, colour, marker in zip(
        segments.items(), offsets, cycle(_COLOURS), cycle(_MARKERS), strict=False
    ):
        value, lower, upper = (table.loc[rows, column].to_numpy() for column in columns)
        axes.hlines(y + offset, lower, upper, color=colour, linewidth=1.2)
        dots[name] = axes.scatter(value, y + offset, 20, colour, marker=marker, zorder=3)
        if len(segments) == 1:
            digits = 1 if np.nanmax(np.abs(value), initial=0) >= 10 else 2
            for number, end, height in zip(value, np.fmax(value, upper), y, strict=True):
                text = f"{number:.{digits}f}"
                axes.annotate(text, (end, height), (5, 0), textcoords="offset points", va="center", size=9)
    axes.set_xmargin(0.1)
    axes.grid(axis="x", color="0.92")
    axes.set_axisbelow(True)
    return dots


def _describe(figure: Figure, dots: dict[str, Artist], title: str, by: str | None) -> None:
    """Add the title, and a legend of the segments."""
    figure.suptitle(wrapped(title, 80), fontsize="medium")
    figure.set_figheight(figure.get_figheight() + 0.4)
    if by is not None:
        labels = [wrapped(name, 46) for name in dots]
        columns = 3 if max(map(len, labels)) < 26 else 2
        figure.legend(
            dots.values(),
            labels,
            loc="outside lower center",
            ncols=columns,
            title=wrapped(by),
            frameon=False,
            alignment="left",
        )
        figure.set_figheight(figure.get_figheight() + 0.3 + 0.3 * np.ceil(len(labels) / columns))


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
