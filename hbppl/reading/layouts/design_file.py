"""Design files: versions of tasks of concepts, MaxDiff sets, or a plain list of cards."""

import re

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.rows import Rows, changes
from hbppl.reading.tables.table import Table, find

_PREFIX = re.compile(r"^Att(ribute)? ?\d+ ?[-:] ?(?=\S)", re.IGNORECASE)


def is_design(table: Table, options: ReadOptions) -> bool:
    """Whether a table has versions, but neither respondents nor answers."""
    if options.id or options.response or not roles.is_named(table.columns[0], roles.VERSION):
        return False
    return not roles.by_name(table.columns, roles.ID) and not roles.by_name(table.columns[3:], roles.RESPONSE)


def design_rows(table: Table, options: ReadOptions) -> Rows:
    """The design as sorted rows with no answers, in which versions stand for respondents."""
    version, task, concept = _keys(table, options)
    table.refuse_blanks(version, task, concept)
    shown = [column for column in table.columns if column not in (version, task, concept)]
    shown = [column for column in shown if not roles.is_named(column, roles.BOOKKEEPING)]
    holdout = roles.by_name(shown, roles.HOLDOUT)
    none = table.named(options.none, "--none") if options.none else roles.by_name(shown, roles.NONE)
    shown = [column for column in shown if column not in (holdout, none)]
    if not shown:
        raise HbpplError(f"{table.name} has no attribute columns. Check that it is the design.")
    rows = Rows(
        table.name,
        table.row_numbers,
        version or Column.of_values("version", np.ones(len(table), int)),
        task or Column.of_values("card", np.arange(len(table)) + 1),
        concept or Column.of_values("concept", np.ones(len(table), int)),
        _without_prefixes(shown),
        np.zeros(len(table)),
        None,
        is_none=table.numbers(none) == 1 if none else None,
        is_holdout=table.numbers(holdout, blank=True) == 1 if holdout else None,
        design=table.name,
        design_row_numbers=table.row_numbers,
    )
    lists_items = len(shown) > 1 and all(re.fullmatch(r"item\d+", key(column.name)) for column in shown)
    if concept is None and (lists_items or options.model == "maxdiff"):
        rows = _sets(rows)
    rows = rows.sorted()
    assert rows.concept is not None
    if (repeated := ~changes(rows.row_task, rows.concept.codes)).any():
        row = np.argmax(repeated)
        raise HbpplError(
            f"{rows.shown_place(row)} has the version, task and concept of row {rows.row_numbers[row - 1]}. "
            "Delete one, or name the design's columns with --task and --concept."
        )
    return rows


def _keys(table: Table, options: ReadOptions) -> tuple[Column | None, Column | None, Column | None]:
    named = [find(table.columns, name) for name in options.attributes]
    free = [column for column in table.columns if column not in named]
    version = roles.by_name(free, roles.VERSION)
    task = table.named(options.task, "--task") if options.task else roles.by_name(free, roles.TASK + " id")
    headers = roles.CONCEPT + " choice"
    concept = table.named(options.concept, "--concept") if options.concept else roles.by_name(free, headers)
    if task and concept and version:
        return version, task, concept
    if len(free) > 3 and _is_grid(free[:3]) and {version, task, concept} <= {None, *free[:3]}:
        return free[0], free[1], free[2]
    if task and version is None and roles.is_named(task, "block"):
        return None, task, concept
    return version or (roles.by_name(free, "block") if task else None), task, concept


def _is_grid(columns: list[Column]) -> bool:
    """Whether three columns under unknown headers run through versions, tasks and concepts."""
    if not all(column.is_numeric for column in columns):
        return False
    version, task, concept = (column.numbers[column.codes] for column in columns)
    distinct = len(np.unique([version, task, concept], axis=1).T) == len(version)
    tasks = len(np.unique([version, task], axis=1).T)
    return distinct and len(version) > 100 and tasks * len(columns[2].cells) == len(version) > tasks


def _without_prefixes(shown: list[Column]) -> tuple[Column, ...]:
    names = [_PREFIX.sub("", column.name) for column in shown]
    return tuple(map(Column.renamed, shown, names) if len(set(names)) == len(names) else shown)


def _sets(rows: Rows) -> Rows:
    """A row for each item of each MaxDiff set. A shorter set ends in blanks or zeros."""
    items = np.column_stack([column.texts[column.codes] for column in rows.shown])
    row, position = np.nonzero((items != "") & (items != "0"))
    if not len(row):
        raise HbpplError(f"{rows.source} lists no items. Check that it is the design.")
    return rows.take(row).but(
        concept=Column.of_values("position", position + 1),
        shown=(Column.of_values("item", items[row, position]),),
        model="maxdiff",
    )
