"""Sorting the columns of a table with one row per task into attributes, availability and the rest."""

import re
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.layouts.row_per_task.grid import Family, Grid
from hbppl.reading.layouts.row_per_task.headers import words_of
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import Table

_BINS = 5
_SIGNIFICANT = 0.001


class Availability(NamedTuple):
    family: Family
    on_offer: np.ndarray
    """(rows, alternatives)"""


def named_attributes(options: ReadOptions) -> set[str]:
    """The `key` of each name that an option calls an attribute."""
    lists = (options.attributes, options.part_worth, options.named_amounts, options.raw)
    return {key(name) for names in lists for name in names}


def find_availability(table: Table, grid: Grid, options: ReadOptions) -> Availability:
    """Columns such as av_car. An alternative without one is always on offer."""
    family = _named_availability(table, grid, options.available) if options.available else {}
    for name, other in grid.families.items():
        is_called_so = key(name) in roles.AVAILABLE.split() and key(name) not in named_attributes(options)
        if is_called_so and not options.available and not any(_not_marks(c).any() for c in other.values()):
            family = family | other
    on_offer = np.ones((len(table), len(grid.alternatives)), bool)
    for name, column in family.items():
        if _not_marks(column).any():
            row = column.first_row(_not_marks(column))
            raise HbpplError(f"{table.place(row)}: {column.name} is {column.at(row)}. Write 1 or 0.")
        if not column.missing.all():
            on_offer[:, grid.alternatives.index(name)] = column.truths[column.codes] == 1
    return Availability(family, on_offer)


def _not_marks(column: Column) -> np.ndarray:
    return np.asarray(~np.isin(column.truths, (0, 1)) & ~column.missing)


def _named_availability(table: Table, grid: Grid, wanted: str) -> Family:
    """The family of this name, or the one with a column of this name."""
    for name, family in grid.families.items():
        if key(wanted) in (key(name), *(key(column.name) for column in family.values())):
            return family
    raise HbpplError(
        f"{spell('available')} names {wanted!r}, but no alternative in {table.name} has such a column. "
        f"Give the part that the headers share, as av for av_car and av_bus. "
        f"Choose from {listing(grid.families, 20)}."
    )


def attribute_families(
    table: Table,
    grid: Grid,
    taken: set[Column],
    respondent: Column | None,
    options: ReadOptions,
    notes: Notes,
) -> dict[str, Family]:
    """The families that are attributes. A header such as car_owner or Q2 may describe the respondent."""
    families: dict[str, Family] = {}
    doubtful: list[Column] = []
    for name, whole in grid.families.items():
        family = {a: c for a, c in whole.items() if c not in taken and not c.missing.all()}
        if not family:
            continue
        verdict = (
            "yes" if key(name) in named_attributes(options) else _is_attribute(table, grid, name, respondent)
        )
        if verdict != "no":
            families[name] = family
        if verdict == "perhaps":
            doubtful += family.values()
    if doubtful and not options.attributes:
        notes.warn(
            f"By their headers, these columns of {table.name} were taken for attributes of alternatives: "
            f"{listing(column.name for column in doubtful)}. If they describe the respondent or the task, "
            f"rename them. To confirm, give {spell('attributes', list(families))}."
        )
    return families


def _is_attribute(
    table: Table, grid: Grid, name: str, respondent: Column | None
) -> Literal["yes", "perhaps", "no"]:
    family = grid.families[name]
    is_personal = None  # With one task each, the cells cannot tell.
    if respondent is not None and len(respondent.cells) < len(table):
        is_personal = all(column.is_constant_within(respondent.codes) for column in family.values())
    if len(family) > 1:
        if grid.numbers is None:
            return "yes"
        if _runs_on(table, name, max(grid.numbers.values())):
            return "no"
        return "perhaps" if is_personal else "yes"
    if is_personal:
        return "no"
    if grid.numbers is None:
        return "perhaps" if is_personal is None else "yes"
    return "perhaps" if _stands_with_alternative(table, grid, family) else "no"


def _runs_on(table: Table, name: str, last: int) -> bool:
    """Whether the headers count on beyond the alternatives, as the questions Q1 to Q9 do."""
    headers = {re.sub(r"(?<!\d)0+(?=\d)", "", key(column.name)) for column in table.columns}
    return {f"{key(name)}{last + 1}", f"{key(name)}{last + 2}"} <= headers


def _stands_with_alternative(table: Table, grid: Grid, family: Family) -> bool:
    """Whether the family's only column is next to another column of the same alternative."""
    ((alternative, column),) = family.items()
    place = table.columns.index(column)
    neighbours = set(table.columns[max(place - 1, 0) : place + 2])
    return any(other.get(alternative) in neighbours for other in grid.shared.values())


def was_shown(grid: Grid, families: dict[str, Family], rows: int) -> np.ndarray:
    """(rows, alternatives): false where all of an alternative's attributes are blank, unlike elsewhere."""
    shown = np.ones((rows, len(grid.alternatives)), bool)
    for place, name in enumerate(grid.alternatives):
        columns = [family[name] for family in families.values() if name in family]
        if columns:
            shown[:, place] = ~np.all([column.missing[column.codes] for column in columns], axis=0)
    return shown


def strays(grid: Grid, others: list[Column]) -> list[Column]:
    """The columns whose header has the words of an attribute, as those of a missed alternative would."""
    attributes = [set(words_of(name)) for name in grid.shared]
    filled = [column for column in others if not column.missing.all()]
    return [c for c in filled if any(words < set(words_of(c.name)) for words in attributes)]


def predicts(column: Column, choices: np.ndarray) -> bool:
    """Whether a column that describes the task goes with the choices, (rows,), by a chi-square test."""
    from scipy.special import chdtrc  # Slow to load, and most files never get here.

    groups = column.codes
    if len(column.cells) > 2 * _BINS:
        groups = (column.ranks * _BINS // len(column.cells))[column.codes]
    answered = choices >= 0
    counts = pd.crosstab(groups[answered], choices[answered]).to_numpy()
    freedom = (counts.shape[0] - 1) * (counts.shape[1] - 1)
    if freedom < 1:
        return False
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return bool(chdtrc(freedom, np.sum((counts - expected) ** 2 / expected)) < _SIGNIFICANT)
