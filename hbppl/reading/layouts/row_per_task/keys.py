"""The respondents and the tasks of a table with one row per task."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.tables.column import Column, joint_ranks, key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import changes
from hbppl.reading.tables.table import Table

_FEWEST_RESPONDENTS = 5
"""A column under an unknown header with fewer values is likelier to be a region or a wave."""


class Keys(NamedTuple):
    respondent: Column | None
    """None if each row is a respondent."""
    task: Column | None
    """None if the order of the rows is all that tells a respondent's tasks apart."""


def find_keys(table: Table, free: list[Column], options: ReadOptions, notes: Notes) -> Keys:
    """The columns that options name, or else that headers and cells agree on."""
    task = table.named(options.task, "task") if options.task else None
    free = [column for column in free if column is not task]
    respondent = table.named(options.id, "id") if options.id else _respondents(table, free, task, notes)
    table.refuse_blanks(respondent, task)
    if respondent is None or task is not None:
        return Keys(respondent, task)
    others = [column for column in free if column is not respondent and not column.blank.any()]
    tasks = [c for c in others if roles.is_named(c, roles.TASK) and _mostly_tells_apart(c, respondent)]
    counters = (column for column in others if _counts_within(column, respondent))
    return Keys(respondent, roles.by_name(tasks, roles.TASK) or next(counters, None))


def order_within(respondent: Column) -> np.ndarray:
    """(rows,): 1, 2, ... down the rows of each respondent."""
    return np.asarray(pd.Series(respondent.codes).groupby(respondent.codes).cumcount()) + 1


def _respondents(table: Table, free: list[Column], task: Column | None, notes: Notes) -> Column | None:
    repeating = [column for column in free if len(column.cells) < len(table)]
    if named := roles.by_name(repeating, roles.ID):
        return named
    one_each = roles.by_name(free, roles.ID)
    groups = [c for c in repeating if _could_be_ids(c, len(table)) and not roles.is_named(c, roles.TASK)]
    task = task or roles.by_name(repeating, "task taskid tasknum tasknumber choicetask question")
    if task is not None and one_each is None:
        by_task = [column for column in groups if _tells_apart(column, task)]
        if by_task:
            return min(by_task, key=lambda column: len(column.cells))
    likely = [column for column in groups if _is_called_id(column) or _groups_rows(column)]
    if not likely:
        if task is not None and one_each is None:
            raise HbpplError(
                f"{task.name} repeats in {table.name}, which has no clear column of respondents. Name it "
                f"with {spell('id')}. If each row is a respondent, add a column that numbers the rows."
            )
        return one_each
    best = max(likely, key=lambda column: (_is_called_id(column), len(column.cells)))
    has_counter = any(_counts_within(column, best) for column in repeating)
    more_people_than_tasks = len(best.cells) ** 2 >= len(table)
    if one_each is not None and not (has_counter and _groups_rows(best)):
        notes.warn(
            f"Every row of {table.name} has its own {one_each.name}, so each was taken for a respondent. "
            f"Give {spell('id', one_each.name)} to confirm that, or {spell('id', best.name)}."
        )
        return one_each
    if not (_is_called_id(best) and _groups_rows(best)) and not (has_counter and more_people_than_tasks):
        notes.warn(
            f"{best.name} was taken for the respondents of {table.name}. Give {spell('id', best.name)} to "
            "confirm that, or name another column. "
            "If each row is a respondent, add a column that numbers them."
        )
    return best


def _could_be_ids(column: Column, rows: int) -> bool:
    return (
        1 < len(column.cells) <= rows / 1.5 and not column.blank.any() and not (column.numbers % 1 > 0).any()
    )


def _is_called_id(column: Column) -> bool:
    return key(column.name).endswith("id") and len(column.cells) >= _FEWEST_RESPONDENTS


def _groups_rows(column: Column) -> bool:
    """Whether each value has one run of rows, or all have equally many rows."""
    if len(column.cells) < _FEWEST_RESPONDENTS:
        return False
    return bool(changes(column.codes).sum() == len(column.cells) or np.ptp(np.bincount(column.codes)) == 0)


def _tells_apart(column: Column, within: Column) -> bool:
    """Whether no two rows have the same cell in both columns."""
    return bool(pd.Index(joint_ranks(within.codes, column.codes)).is_unique)


def _mostly_tells_apart(column: Column, within: Column) -> bool:
    """The same, but for a few rows. Those were pasted twice, and are refused later."""
    return len(pd.unique(joint_ranks(within.codes, column.codes))) > 0.8 * len(column.codes)


def _counts_within(column: Column, respondent: Column) -> bool:
    """Whether the column numbers each respondent's rows from 1, in any order."""
    sizes = np.bincount(respondent.codes)
    if sizes.max() < 2 or len(column.cells) != sizes.max() or not column.is_numeric:
        return False
    numbers = column.numbers[column.codes]
    return bool(((numbers >= 1) & (numbers <= sizes[respondent.codes])).all()) and _tells_apart(
        column, respondent
    )
