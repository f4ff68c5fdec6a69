"""Figures of averages by segment."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hbppl.coding.coding import Coding
from hbppl.report.canvas import GREY, figure_of_rows, segment_colours, wrapped
from hbppl.results.segment_order import in_reading_order

_MARKERS = "osD^vPX"
_MOST_SEGMENTS, _MOST_ROWS, _MOST_ITEMS = 12, 150, 60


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
    segments = rows_by_segment(table)
    figure, (scores, shares), y = figure_of_rows(shown, panels=2, row_height=_row_height(segments))
    figure.set_figwidth(10)
    dots = _dots(scores, y, segments, shown, ("mean", "lower", "upper"))
    _dots(shares, y, segments, shown, ("top_three", "top_three_lower", "top_three_upper"))
    if table.attrs.get("scale") == "anchored":
        scores.axvline(100, color=GREY, linestyle="--", linewidth=0.8)
    scores.set_xlabel("Score")
    shares.set_xlabel("In the top three (% of people)")
    _describe(figure, dots, with_cuts(title, table, len(items), _MOST_ITEMS), by)
    return figure


def rows_by_segment(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each segment's rows under its name and its number of respondents, or the whole table under no name."""
    if table.index.nlevels == 1:
        return {"": table}
    segments = {
        name: table.xs(name) for name in in_reading_order(table.index.unique("segment"))[:_MOST_SEGMENTS]
    }
    return {f"{name} (n = {rows['respondents'].max():,})": rows for name, rows in segments.items()}


def with_cuts(title: str, table: pd.DataFrame, rows: int = 0, most_rows: int = 0) -> str:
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
    segments = rows_by_segment(table)
    figure, (axes,), y = figure_of_rows(labels[:_MOST_ROWS], groups, row_height=_row_height(segments))
    dots = _dots(axes, y, segments, rows[:_MOST_ROWS], ("mean", "lower", "upper"))
    axes.set_xlabel(measure)
    _describe(figure, dots, with_cuts(title, table, len(rows), _MOST_ROWS), by)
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
    colours = segment_colours(list(segments))
    for (name, table), offset, marker in zip(segments.items(), offsets, cycle(_MARKERS), strict=False):
        colour = colours[name]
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
