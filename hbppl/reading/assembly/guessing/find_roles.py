"""From a long table to rows in which every column has its role."""

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.answers import named_model
from hbppl.reading.assembly.guessing.keys import guess_concept, guess_id, guess_task
from hbppl.reading.assembly.guessing.named import HEADERS, take_from_headers, take_from_options
from hbppl.reading.assembly.guessing.others import divide_others
from hbppl.reading.assembly.guessing.response import guess_response, refuse_rival_response
from hbppl.reading.assembly.guessing.search import Search
from hbppl.reading.assembly.long_table import LongTable
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import Table, find


def find_roles(long: LongTable, options: ReadOptions, fitting: FitOptions, notes: Notes) -> Rows:
    """The table's rows, by role. The layout speaks first, then options, then headers, then the cells."""
    table = long.table
    search = Search(table, options, _reserved(long, options, fitting), dict(long.roles))
    take_from_options(search)
    take_from_headers(search)
    guess_id(search)
    guess_task(search)
    guess_concept(search)
    if "response" not in long.roles:
        refuse_rival_response(search)
    guess_response(search)

    found = search.found
    table.refuse_blanks(found["id"], found.get("task"), found.get("concept"))
    said = ", ".join(f"{role.replace('_', '-')} = {found[role].name}" for role in HEADERS if role in found)
    notes.append(f"Columns: {said}.")
    others = divide_others(search, long, fitting.covariates, notes)
    model = named_model(options) or long.model
    if model is None and roles.is_named(found["response"], "rank ranking rating"):
        model = "linear"
    return Rows(
        source=table.name,
        row_numbers=table.row_numbers,
        respondent=found["id"],
        task=found.get("task"),
        concept=found.get("concept"),
        shown=others.attributes,
        is_none=_marked(table, found.get("none")),
        would_buy=_would_buy(table, found.get("would_buy")),
        is_holdout=_marked(table, found.get("holdout")),
        response=table.numbers(found["response"], blank=True),
        model=model,
        about=others.demographics,
        response_name=found["response"].name,
    )


def _reserved(long: LongTable, options: ReadOptions, fitting: FitOptions) -> set[Column]:
    """The columns that the layout or the user called attributes or demographics."""
    names = (*options.attributes, *options.part_worth, *options.linear, *options.log_linear)
    named = [find(long.table.columns, name) for name in (*names, *fitting.covariates)]
    return {*long.attributes, *long.demographics, *(column for column in named if column)}


def _marked(table: Table, column: Column | None) -> np.ndarray | None:
    """(rows,): true where a column of 1 and 0 is 1."""
    if column is None:
        return None
    return np.asarray(_numbers_among(table, column, (0, 1), "Write 1 or 0.") == 1)


def _would_buy(table: Table, column: Column | None) -> np.ndarray | None:
    """(rows,): 1, 0 or NaN, from a column in which would not is either 0 throughout or 2 throughout."""
    if column is None:
        return None
    allowed = (0, 1) if (column.truths == 0).any() else (1, 2)
    numbers = _numbers_among(table, column, allowed, "Write 1 for would buy and 2 for would not.")
    return np.where(numbers == 2, 0, numbers)


def _numbers_among(table: Table, column: Column, allowed: tuple[int, ...], fix: str) -> np.ndarray:
    numbers = table.numbers(column, blank=True)
    wrong = ~np.isin(numbers, allowed) & ~np.isnan(numbers)
    if wrong.any():
        row = np.argmax(wrong)
        raise HbpplError(f"{table.place(row)}: {column.header(row)} is {column.at(row)}. {fix}")
    return numbers
