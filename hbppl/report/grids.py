"""Tables of figures by segment, as the text and the shading that the page shows."""

import string
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbppl.report.averages import CONSTANTS, Breakdown, UtilityRow, decimals_for
from hbppl.report.brief import FEW_RESPONDENTS, Brief, Division
from hbppl.results.formatting import fixed, is_known

_MOST_COLUMNS = 8
"""A table with more segments is cut into several, so that each fits on a printed page."""
_DARKEST = 0.4
# A difference from everybody gets the darkest shade only if it is this part of the largest figure.
_LARGE_DIFFERENCE = 0.35


class Column(NamedTuple):
    name: str
    note: str
    """Its letter and its number of respondents."""


class Cell(NamedTuple):
    text: str
    shade: float = 0.0
    """From -1 to 1: the opacity of orange below 0, and of blue above."""
    above: str = ""
    """The letters of the segments that it is credibly above."""


class Row(NamedTuple):
    group: str
    label: str
    cells: list[Cell]


@dataclass(frozen=True)
class Grid:
    columns: list[Column]
    rows: list[Row]

    @property
    def has_letters(self) -> bool:
        return any(cell.above for row in self.rows for cell in row.cells)


def figure(value: float, decimals: int = 1) -> str:
    """A number with a true minus sign, or a dash."""
    return fixed(value, decimals).replace("-", "\N{MINUS SIGN}") if is_known(value) else "\N{EN DASH}"


def interval(lower: float, upper: float, decimals: int = 1) -> str:
    return f"{figure(lower, decimals)} to {figure(upper, decimals)}" if is_known(lower + upper) else ""


def plain_rows(labels: Sequence[str]) -> list[UtilityRow]:
    """Rows that are in no group, and all in one unit."""
    return [UtilityRow("", str(label), is_slope=False) for label in labels]


def without_tests(division: Division, means: pd.DataFrame) -> Breakdown:
    """A breakdown in which no segment is said to be above another."""
    rows, segments = means.shape
    return Breakdown(division, means, np.zeros((rows, segments, segments), bool))


def overall_grid(overall: pd.DataFrame, rows: list[UtilityRow]) -> Grid:
    """Everybody's `mean`, shaded by its size, and its interval if it has one."""
    means = overall["mean"].to_numpy()
    has_intervals = overall["lower"].notna().any()
    found = []
    for row, (shade,), (mean, lower, upper) in zip(
        rows,
        _shades(means[:, None], means, rows),
        overall[["mean", "lower", "upper"]].to_numpy(),
        strict=True,
    ):
        decimals = decimals_for(np.array([mean, lower, upper]), 1) if row.is_slope else 1
        cells = [Cell(figure(mean, decimals), shade)]
        if has_intervals:
            cells.append(Cell(interval(lower, upper, decimals)))
        found.append(Row(row.group, row.label, cells))
    columns = [Column("Average", ""), Column("90% interval", "")]
    return Grid(columns if has_intervals else columns[:1], found)


def segment_grids(
    brief: Brief, overall: pd.Series, breakdown: Breakdown, rows: list[UtilityRow], decimals: int = 1
) -> list[Grid]:
    """Everybody's figure and then each segment's, shaded by how far it is from everybody's."""
    parts, means = brief.parts(breakdown.division), breakdown.means.to_numpy()
    # Classes are found by making them differ, so a test of their differences would mean nothing.
    is_tested = not breakdown.division.are_classes and breakdown.above.any()
    letters = np.array([_letter(position) if is_tested else "" for position in range(len(parts))])
    columns = []
    for letter, (name, part) in zip(letters, parts.items(), strict=True):
        size = f"n = {part.num_respondents:,}{'*' if part.num_respondents < FEW_RESPONDENTS else ''}"
        columns.append(Column(name, f"{letter}, {size}" if letter else size))

    is_large = np.array([part.num_respondents >= FEW_RESPONDENTS for part in parts.values()])
    gaps = np.where(is_large, means - overall.to_numpy()[:, None], 0)
    shades = _shades(gaps, overall.to_numpy(), rows)
    table = []
    for index, row in enumerate(rows):
        digits = decimals_for(means[index], decimals) if row.is_slope else decimals
        cells = [Cell(figure(overall.iloc[index], digits))]
        for mean, shade, above in zip(means[index], shades[index], breakdown.above[index], strict=True):
            cells.append(Cell(figure(mean, digits), shade, "".join(letters[above])))
        table.append(Row(row.group, row.label, cells))

    everybody = Column("All", f"n = {np.count_nonzero(brief.weights):,}")
    grids = []
    for chosen in np.array_split(np.arange(len(columns)), -(-len(columns) // _MOST_COLUMNS)):
        cut = [row._replace(cells=[row.cells[0], *(row.cells[1 + each] for each in chosen)]) for row in table]
        grids.append(Grid([everybody, *(columns[each] for each in chosen)], cut))
    return grids


def _letter(position: int) -> str:
    """A to Z, and then A2 to Z2 and so on."""
    turn, index = divmod(position, len(string.ascii_uppercase))
    return string.ascii_uppercase[index] + (str(turn + 1) if turn else "")


def _shades(values: np.ndarray, overall: np.ndarray, rows: list[UtilityRow]) -> list[list[float]]:
    """A shade for each of (rows, columns), in proportion to its size. Slopes and constants get none."""
    is_shaded = np.array([not row.is_slope and row.group != CONSTANTS for row in rows])
    known = np.where(is_shaded[:, None], np.nan_to_num(values), 0)
    least = _LARGE_DIFFERENCE * np.abs(np.nan_to_num(overall[is_shaded])).max(initial=0)
    largest = max(np.abs(known).max(), least)
    scale = _DARKEST / largest if largest > 1e-9 else 0
    return list((scale * known).round(2).tolist())
