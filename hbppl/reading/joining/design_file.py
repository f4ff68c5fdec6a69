"""Design files: versions of tasks of concepts, MaxDiff sets, or a plain list of cards."""

import re
from dataclasses import replace

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows, changes
from hbppl.reading.tables.table import Table, find, load_table

_PREFIX = re.compile(r"^Att(ribute)? ?\d+ ?[-:] ?(?=\S)", re.IGNORECASE)


def is_design(table: Table, options: ReadOptions) -> bool:
    """Whether a table has versions, but neither respondents nor answers."""
    if options.id or options.response or not roles.is_named(table.columns[0], roles.VERSION):
        return False
    return not roles.by_name(table.columns, roles.ID) and not roles.by_name(table.columns[3:], roles.RESPONSE)


def given_design(answers: Table, options: ReadOptions, notes: Notes) -> Rows | None:
    """The design that the option `design` names for this table of answers, if it names one."""
    if options.design is None:
        return None
    if options.would_buy is not None:
        raise HbpplError(
            f"{spell('would_buy')} does not apply to the layout of {answers.name}. Leave it out."
        )
    if is_design(answers, options) and roles.by_name(answers.columns, roles.TASK):
        raise HbpplError(
            f"{answers.name} is a design. Give it as {spell('design')}, and the answers as the data."
        )
    design = _all_rows(load_table(options.design, options, notes, "design"), options)
    marks = roles.by_name(design.shown, roles.AVAILABLE)
    if marks and set(marks.truths) == {0, 1} and not _is_named_attribute(marks, options):
        notes.warn(
            f"{marks.name} in {design.source} was taken for an attribute. If it is 0 where a concept was not "
            f"on offer, give {spell('available', marks.name)}. Otherwise give {spell('raw', marks.name)}."
        )
    return design


def _is_named_attribute(column: Column, options: ReadOptions) -> bool:
    return any(find([column], name) for name in (*options.attributes, *options.part_worth, *options.raw))


def task_sizes(design: Rows) -> np.ndarray:
    """(tasks,): the number of concepts in each task of the longest version."""
    versions = design.respondent.codes[design.starts]
    return np.asarray(design.sizes[versions == np.bincount(versions).argmax()])


def design_rows(table: Table, options: ReadOptions) -> Rows:
    """The design as sorted rows with no answers, in which versions stand for respondents."""
    rows = _all_rows(table, options)
    if rows.available is None:
        return rows
    if not rows.available.any():
        raise HbpplError(f"No concept in {table.name} is available. Check {spell('available')}.")
    return replace(rows.take(np.flatnonzero(rows.available)), available=None)


def _all_rows(table: Table, options: ReadOptions) -> Rows:
    """`design_rows` with the unavailable concepts, which the positions in the answers count too."""
    version, task, concept = _keys(table, options)
    table.refuse_blanks(version, task, concept)
    shown = [column for column in table.columns if column not in (version, task, concept)]
    shown = [column for column in shown if not roles.is_named(column, roles.BOOKKEEPING)]
    holdout = roles.by_name(shown, roles.HOLDOUT)
    none = table.named(options.none, "none") if options.none else roles.by_name(shown, roles.NONE)
    available = table.named(options.available, "available") if options.available else None
    shown = [column for column in shown if column not in (holdout, none, available)]
    if not shown:
        raise HbpplError(f"{table.name} has no attribute columns. Check that it is the design.")
    rows = Rows(
        source=table.name,
        row_numbers=table.row_numbers,
        respondent=version or Column.of_values("version", np.ones(len(table), int)),
        task=task or Column.of_values("card", np.arange(len(table)) + 1),
        concept=concept or Column.of_values("concept", np.ones(len(table), int)),
        shown=_without_prefixes(shown),
        response=np.zeros(len(table)),
        model=None,
        is_none=table.numbers(none) == 1 if none else None,
        is_holdout=table.numbers(holdout, blank=True) == 1 if holdout else None,
        available=_availability(table, available) if available else None,
        design=table.name,
        design_row_numbers=table.row_numbers,
    )
    lists_items = len(shown) > 1 and all(re.fullmatch(r"item\d+", key(column.name)) for column in shown)
    if concept is None and (lists_items or options.model == "maxdiff"):
        rows = _sets(rows)
    rows = rows.sorted()
    assert rows.concept is not None
    repeated = ~changes(rows.row_task, rows.concept.codes)
    if repeated.any():
        row = np.argmax(repeated)
        raise HbpplError(
            f"{rows.shown_place(row)} has the version, task and concept of row {rows.row_numbers[row - 1]}. "
            f"Delete one, or name the design's columns with {spell('task')} and {spell('concept')}."
        )
    return rows


def _availability(table: Table, column: Column) -> np.ndarray:
    """(rows,): false where the column is 0, no or blank."""
    marks = np.nan_to_num(table.numbers(column, blank=True))
    wrong = ~np.isin(marks, (0, 1))
    if wrong.any():
        row = np.argmax(wrong)
        raise HbpplError(f"{table.place(row)}: {column.name} is {column.at(row)}. Write 1 or 0.")
    return np.asarray(marks == 1)


def _keys(table: Table, options: ReadOptions) -> tuple[Column | None, Column | None, Column | None]:
    """The columns of versions, tasks and concepts, where the design has them."""
    named = [find(table.columns, name) for name in options.attributes]
    free = [column for column in table.columns if column not in named]
    version = roles.by_name(free, roles.VERSION)
    task = table.named(options.task, "task") if options.task else roles.by_name(free, roles.TASK + " id")
    headers = roles.CONCEPT + " choice"
    concept = table.named(options.concept, "concept") if options.concept else roles.by_name(free, headers)
    if task and concept and version:
        return version, task, concept
    if len(free) > 3 and _is_grid(free[:3]) and {version, task, concept} <= {None, *free[:3]}:
        return free[0], free[1], free[2]
    if task and version is None and not roles.is_named(task, "block"):
        version = roles.by_name(free, "block")
    return version, task, concept


def _is_grid(columns: list[Column]) -> bool:
    """Whether three columns under unknown headers run through versions, tasks and concepts."""
    if not all(column.is_numeric for column in columns):
        return False
    version, task, concept = (column.numbers[column.codes] for column in columns)
    distinct = len(np.unique([version, task, concept], axis=1).T) == len(version)
    tasks = len(np.unique([version, task], axis=1).T)
    concepts = len(columns[2].cells)
    return distinct and len(version) > 100 and concepts > 1 and tasks * concepts == len(version)


def _without_prefixes(shown: list[Column]) -> tuple[Column, ...]:
    """The columns with `Att 1 - Brand` as `Brand`, unless two would then have the same name."""
    renamed = tuple(column.renamed(_PREFIX.sub("", column.name)) for column in shown)
    if len({column.name for column in renamed}) < len(shown):
        return tuple(shown)
    return renamed


def _sets(rows: Rows) -> Rows:
    """One row per item of each MaxDiff set. A shorter set ends in blanks or zeros."""
    items = replace(Column.stacked("item", rows.shown), origin=None)
    codes = items.as_codes()
    filled = np.flatnonzero(~np.isin(codes.texts, ("", "0"))[codes.codes])
    row, position = np.divmod(filled, len(rows.shown))
    if not len(row):
        raise HbpplError(f"{rows.source} lists no items. Check that it is the design.")
    if not items.value_labels:
        items = replace(items, ordered=False)  # Each column's categories may have an order of their own.
    return replace(
        rows.take(row),
        concept=Column.of_values("position", position + 1),
        shown=(items.take(filled),),
        model="maxdiff",
    )
