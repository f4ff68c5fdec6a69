"""Charts of the simulator's tables. Each takes a table, and `by`, the name of its segments if it has any."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from hbppl.report.canvas import GREY, NotebookFigure, figure_of_rows, segment_colours, wrapped
from hbppl.results.segment_order import in_reading_order
from hbppl.results.segments import EVERYONE

_BAR = 0.65  # In lines of text.
_SHORT_LEGEND = 32  # In letters.
_TITLE_AND_LEGEND, _WIDTH, _PANEL_WIDTH, _MOST_HEIGHT = 0.7, 8.5, 3.0, 150  # In inches.
# Where a long label's explanation starts, as in "Alaska (sailing out of Seattle)".
_EXPLANATION = re.compile(r" \(|, |: | - ")


class _Row(NamedTuple):
    """Where a row of a table is drawn. Rows of different segments that have the same place share a line."""

    group: str
    """The heading that it stands under, or nothing."""
    label: str
    key: Hashable


def shares(table: pd.DataFrame, by: str | None) -> Figure:
    """A table from `simulate` as bars, with any baseline as marks, and any source of volume beside it."""
    measure = table.columns[0]
    rows = [_Row("", name, name) for name in table.index.get_level_values("product")]
    figure, panels, y = _lay_out(rows, _segments(table), panels=2 if "source" in table else 1)
    first = panels[0]
    marks = table["baseline"].to_numpy() if "baseline" in table else None
    _bars(first, y, table, measure, "", clear_of=marks)
    first.set_xlabel(_with_interval("Share (%)" if measure == "share" else "Utility", table, "lower"))
    more = []
    if marks is not None:
        more = first.plot(marks, y, "D", color="black", fillstyle="none", markersize=5, label="Baseline")
    if "source" in table:
        _bars(panels[1], y, table, "source", "source_")
        panels[1].set_xlabel("Source of the gain (%)")
    _legend(figure, table, by, more)
    return figure


def sensitivity(table: pd.DataFrame, by: str | None) -> Figure:
    """The change that each level makes to the product's share."""
    measure = table.columns[0]
    figure, axes = _by_level(table, "change")
    label = "Change in share, in points" if measure == "share" else "Change in utility"
    axes.set_xlabel(_with_interval(label, table, "change_lower"))
    title = f"What each level does for {table.attrs['product']}"
    if "segment" not in table.index.names:
        as_given = (table[measure] - table["change"]).iloc[0]
        title += f", from {as_given:.1f}%" if measure == "share" else f", from {as_given:.2f}"
    figure.suptitle(wrapped(title, 80))
    _legend(figure, table, by)
    return figure


def willingness_to_pay(table: pd.DataFrame, by: str | None, price: str) -> Figure:
    """The change of price that each level is worth, and where the changes leave the prices tested."""
    figure, axes = _by_level(table, "wtp", missing="out of reach")
    axes.set_xlabel(
        wrapped(_with_interval(f"Change in {price} that keeps the share", table, "wtp_lower"), 70)
    )
    figure.suptitle(wrapped(f"Willingness to pay, against {table.attrs['product']} as given", 80))
    left, right = axes.get_xlim()
    limits = [
        axes.axvline(change, color=GREY, linestyle="--", linewidth=1, label="Limit of the prices tested")
        for change in table.attrs["tested_changes"]
        if left < change < right
    ]
    _legend(figure, table, by, limits[:1])
    return figure


def price_curve(table: pd.DataFrame, by: str | None) -> Figure:
    """The product's share and its elasticity against its price."""
    measure, price = table.columns[0], str(table.index.names[-1])
    figure = NotebookFigure((_WIDTH, 6), layout="constrained")
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    segments = _segments(table)
    for segment, colour in _colours(segments).items():
        part = table[segments == segment]
        prices = part.index.get_level_values(-1)
        for axes, column, prefix in ((upper, measure, ""), (lower, "elasticity", "elasticity_")):
            axes.plot(prices, part[column], "o-", color=colour, markersize=4)
            axes.fill_between(
                prices, part[f"{prefix}lower"], part[f"{prefix}upper"], color=colour, alpha=0.15, lw=0
            )
    if measure == "share":
        upper.set_ylim(bottom=0)
    upper.set_ylabel(_with_interval("Share (%)" if measure == "share" else "Utility", table, "lower"))
    lower.set(xlabel=wrapped(price), ylabel="Elasticity")
    for axes in (upper, lower):
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92")
        axes.set_axisbelow(True)
    figure.align_ylabels()
    figure.suptitle(wrapped(f"Price curve of {table.attrs['product']}", 80))
    _legend(figure, table, by)
    return figure


def best_products(table: pd.DataFrame, by: str | None, attributes: Sequence[str]) -> Figure:
    """The figure that the products were ranked by. Levels that they all have are named once, above."""
    levels, figures = table.iloc[:, : len(attributes)], table.iloc[:, len(attributes) :]
    measure = next((name for name in ("profit", "revenue") if name in figures), figures.columns[0])
    named = {name: _level_names(str(name), column) for name, column in levels.items()}
    differing = [name for name in named if levels[name].nunique(dropna=False) > 1]
    rows, descriptions = [], []
    places = zip(_segments(table), table.index.get_level_values("rank"), strict=True)
    for position, (segment, rank) in enumerate(places):
        rows.append(_Row(f"{by}: {segment}" if "segment" in table.index.names else "", str(rank), position))
        descriptions.append(wrapped("; ".join(named[name][position] for name in differing), 85))
    text_lines = 1 + max(text.count("\n") for text in descriptions)
    figure, (axes,), y = _lay_out(rows, np.full(len(rows), EVERYONE), text_lines=text_lines)
    for place, text in zip(y, descriptions, strict=True):
        at_left = axes.get_yaxis_transform()
        axes.text(0.005, place - _BAR / 2, text, transform=at_left, va="bottom", fontsize=9, in_layout=False)
    prefix = f"{measure}_" if measure in ("profit", "revenue") else ""
    _bars(axes, y, figures, measure, prefix)
    label = {"share": "Share (%)", "utility": "Utility"}.get(
        measure, f"{measure.title()} per person in the market"
    )
    axes.set_xlabel(wrapped(_with_interval(label, figures, f"{prefix}lower"), 80))
    title = wrapped(f"The best products in place of {table.attrs['product']}", 80)
    common = [names[0] for name, names in named.items() if name not in differing]
    if common:
        title += "\n" + wrapped(f"All have: {'; '.join(common)}", 90)
    figure.suptitle(title, fontsize="medium")
    return figure


def _level_names(attribute: str, values: pd.Series) -> list[str]:
    """Each value in a few words, unless that would make two alike. A short one gets its attribute's name."""
    full = [_level(value) for value in values]
    short = [_EXPLANATION.split(text)[0] for text in full]
    texts = short if len(set(short)) == len(set(full)) else full
    is_telling = all(len(text) > len("Yes ") for text in texts) and all(isinstance(x, str) for x in values)
    return texts if is_telling else [f"{attribute} {text}" for text in texts]


def _level(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return "absent" if np.isnan(value) else f"{value:,.6g}"


def _by_level(table: pd.DataFrame, column: str, missing: str = "") -> tuple[Figure, Axes]:
    pairs = zip(table.index.get_level_values("attribute"), table.index.get_level_values("level"), strict=True)
    rows = [_Row(attribute, _level(level), (attribute, level)) for attribute, level in pairs]
    figure, (axes,), y = _lay_out(rows, _segments(table))
    _bars(axes, y, table, column, f"{column}_", missing=missing)
    return figure, axes


def _segments(table: pd.DataFrame) -> np.ndarray:
    """(rows,): the segment of each."""
    if "segment" in table.index.names:
        return np.asarray(table.index.get_level_values("segment"))
    return np.full(len(table), EVERYONE)


def _colours(segments: np.ndarray) -> dict[str, str]:
    return segment_colours(in_reading_order(segments))


def _lay_out(
    rows: Sequence[_Row], segments: np.ndarray, panels: int = 1, text_lines: int = 0
) -> tuple[Figure, list[Axes], np.ndarray]:
    """A figure, its panels, and the middle of each row's bar. Bars have room for `text_lines` above them."""
    order = {name: index for index, name in enumerate(in_reading_order(segments))}
    lines = list(dict.fromkeys(rows))
    groups = [line.group for line in lines] if any(line.group for line in lines) else None
    room = _BAR * text_lines
    figure, all_axes, middles = figure_of_rows(
        [line.label for line in lines], groups, panels, row_height=0.45 + _BAR * len(order) + room
    )
    height = min(figure.get_figheight() + _TITLE_AND_LEGEND, _MOST_HEIGHT)
    figure.set_size_inches(_WIDTH + _PANEL_WIDTH * (panels - 1), height)
    middle_of = dict(zip(lines, middles, strict=True))
    offsets = np.array([order[name] for name in segments]) - (len(order) - 1) / 2
    return figure, all_axes, np.array([middle_of[row] for row in rows]) + _BAR * offsets + room / 2


def _bars(
    axes: Axes,
    y: np.ndarray,
    table: pd.DataFrame,
    column: str,
    prefix: str,
    *,
    missing: str = "",
    clear_of: np.ndarray | None = None,
) -> None:
    """Bars with their intervals, and their values written beyond both those and the marks `clear_of`."""
    values, lower, upper = (
        table[name].to_numpy(float) for name in (column, f"{prefix}lower", f"{prefix}upper")
    )
    segments = _segments(table)
    palette = _colours(segments)
    colours = [palette[name] for name in segments]
    axes.barh(y, np.nan_to_num(values), _BAR * 0.92, color=colours, alpha=0.45)
    axes.hlines(y, lower, upper, colors=colours)
    drawn = np.nan_to_num([values, lower, upper, values if clear_of is None else clear_of])
    largest = np.abs(np.nan_to_num(values)).max()
    decimals = 0 if largest >= 1000 else 1 if largest >= 5 else 2 if largest >= 0.5 else 3
    for place, value, left, right in zip(y, values, drawn.min(axis=0), drawn.max(axis=0), strict=True):
        text = missing if np.isnan(value) else f"{value:z,.{decimals}f}"
        end, gap, side = (left, -5, "right") if value < -1e-9 else (right, 5, "left")
        axes.annotate(
            text, (end, place), (gap, 0), textcoords="offset points", ha=side, va="center", fontsize=8
        )
    low, high = min(drawn.min(), 0), max(drawn.max(), 0)
    margin = 0.14 * (high - low) or 1
    axes.set_xlim(low - margin if low < 0 else 0, high + margin)


def _legend(figure: Figure, table: pd.DataFrame, by: str | None, more: Sequence[Line2D] = ()) -> None:
    handles: list[Patch | Line2D] = []
    segments = _segments(table)
    if "segment" in table.index.names:
        for name, colour in _colours(segments).items():
            count = table["respondents"][segments == name].iloc[0]
            label = f"{wrapped(f'{by}: {name}', 30)} (n = {count:,.0f})"
            handles.append(Patch(color=colour, alpha=0.6, label=label))
    handles += more
    if handles:
        longest = max(len(str(handle.get_label())) for handle in handles)
        columns = 3 if longest <= _SHORT_LEGEND else 2
        figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)


def _with_interval(label: str, table: pd.DataFrame, bound: str) -> str:
    if table[bound].isna().all():
        return label
    return f"{label}, with its {100 * table.attrs['interval']:g}% interval"
