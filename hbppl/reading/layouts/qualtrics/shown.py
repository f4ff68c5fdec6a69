"""The design that an export holds beside the answers: the level in each line of each concept's table."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.reading.tables.column import Column, folded
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import Table
from hbppl.study.study import ABSENT


class Position(NamedTuple):
    task: int
    concept: int


class Line(NamedTuple):
    """One line of the table of concepts on the screen."""

    levels: dict[Position, Column]
    titles: dict[int, Column]
    """By task, the column that says which attribute stood in this line. Empty if it is always the same."""


def own_versions(table: Table) -> Column:
    """The versions of a design that the export holds: one per row."""
    return Column.of_values("row", table.row_numbers)


def shown_design(table: Table, lines: dict[str, Line], advice: str, notes: Notes) -> Rows:
    """One row per respondent, task and concept. A line without titles is the attribute of its own name."""
    positions = sorted({position for line in lines.values() for position in line.levels})
    if not positions or any(len(line.levels) < len(positions) for line in lines.values()):
        raise HbpplError(f"{table.name} does not hold every level that was shown. {advice}")
    if any(line.titles for line in lines.values()):
        shown = _by_title(table, list(lines.values()), positions, notes)
    else:
        shown = [Column.stacked(name, [line.levels[p] for p in positions]) for name, line in lines.items()]
    row, position = np.divmod(np.arange(len(table) * len(positions)), len(positions))
    tasks, concepts = np.array(positions).T
    return Rows(
        source=table.name,
        row_numbers=table.row_numbers[row],
        respondent=own_versions(table).take(row),
        task=Column.of_values("task", tasks).take(position),
        concept=Column.of_values("concept", concepts).take(position),
        # Levels are as the survey's author typed them, whatever the rest of the file suggests.
        shown=tuple(replace(column, decimal=".", ordered=False) for column in shown),
        response=np.zeros(len(row)),
        model=None,
        design=table.name,
        design_row_numbers=table.row_numbers[row],
    )


def _by_title(table: Table, lines: list[Line], positions: list[Position], notes: Notes) -> list[Column]:
    """One column per attribute, which takes each level from the line where that attribute stood."""
    shape = (len(table) * len(positions), len(lines))  # (concepts, lines)
    titles = _spelt_alike(Column.stacked("", [line.titles[p.task] for p in positions for line in lines]))
    levels = Column.stacked("", [line.levels[p] for p in positions for line in lines])
    untitled = titles.blank[titles.codes] & ~levels.missing[levels.codes]
    if untitled.any():
        cell = int(np.argmax(untitled))
        raise HbpplError(
            f"{table.place(cell // (len(positions) * len(lines)))}: {titles.header(cell)} is blank, so the "
            f"attribute of {levels.header(cell)} is unknown. Fill it in, or delete the row."
        )
    title_codes = titles.codes.reshape(shape)
    was_shown = ~levels.missing[levels.codes].reshape(shape).all(axis=1)
    shown, partial = [], []
    for code in pd.unique(titles.codes[np.repeat(was_shown, len(lines))]):
        if titles.blank[code]:
            continue
        name, in_line = titles.texts[code], title_codes == code
        twice = in_line.sum(axis=1) > 1
        if twice.any():
            place = table.place(np.argmax(twice) // len(positions))
            raise HbpplError(f"{place}: one task names the attribute {name!r} twice. Give each its own name.")
        column = levels.take(np.arange(shape[0]) * len(lines) + in_line.argmax(axis=1)).renamed(name)
        absent = was_shown & ~in_line.any(axis=1)
        if absent.any():
            partial.append(name)
            cells = np.where(absent, ABSENT, column.texts[column.codes])
            column = replace(Column.of_values(name, cells), origin=column.origin)
        shown.append(column)
    if not shown:
        raise HbpplError(f"{table.name} holds no levels. Export it again, with its embedded data.")
    if partial:
        notes.warn(
            f"Some tasks in {table.name} do not show {listing(partial)}. If these are translations or "
            "other spellings of one attribute, write its name and its levels in one way."
        )
    return shown


def _spelt_alike(titles: Column) -> Column:
    """The column with the commonest spelling of names that differ only by a slip of typing."""
    commonest: dict[str, str] = {}
    for text in titles.texts[np.argsort(-np.bincount(titles.codes))]:
        commonest.setdefault(folded(text), text)
    return titles.with_cells([commonest[folded(text)] for text in titles.texts])
