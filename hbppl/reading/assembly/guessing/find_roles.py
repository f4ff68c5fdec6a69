"""From a long table to rows in which every column has its role."""

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.answers import named_model
from hbppl.reading.assembly.guessing.alternatives import as_labels
from hbppl.reading.assembly.guessing.keys import guess_concept, guess_id, guess_task
from hbppl.reading.assembly.guessing.named import HEADERS, take_from_headers, take_from_options
from hbppl.reading.assembly.guessing.others import Others, divide_others
from hbppl.reading.assembly.guessing.response import guess_response, refuse_rival_response
from hbppl.reading.assembly.guessing.search import Search
from hbppl.reading.assembly.long_table import LongTable, Role
from hbppl.reading.assembly.missing import without_missing
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import Table, find
from hbppl.study.study import NOT_USED

_ROLE_WORDS: dict[Role, str] = {
    "id": "respondent",
    "task": "task",
    "concept": "position of the concept",
    "response": "answer",
    "worst": "worst",
    "none": "marks None",
    "would_buy": "would buy",
    "holdout": "marks holdout tasks",
    "available": "availability",
}


def find_roles(long: LongTable, options: ReadOptions, fitting: FitOptions, notes: Notes) -> Rows:
    """The table's rows, by role. The layout speaks first, then options, then headers, then the cells."""
    table = long.table
    search = Search(table, options, _reserved(long, options, fitting), dict(long.roles))
    if long.tasks_are_respondents:
        search.found["id"] = long.roles["task"]
    if "alternative" in long.roles:
        search.found.setdefault("concept", long.roles["alternative"])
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
    alternative = found.get("alternative")
    answer = without_missing(found["response"], options)
    return Rows(
        source=table.name,
        row_numbers=table.row_numbers,
        respondent=found["id"],
        task=found.get("task"),
        concept=found.get("concept"),
        shown=tuple(as_labels(c) if c is alternative else c for c in others.attributes),
        is_none=_marked(table, found.get("none")),
        would_buy=_would_buy(table, found.get("would_buy")),
        is_holdout=_marked(table, found.get("holdout")),
        response=answer.truths[answer.codes],
        model=model,
        about=others.demographics,
        response_name=answer.name,
        available=_marked(table, found.get("available")),
        alternative=alternative.name if alternative in others.attributes and alternative else None,
        taken=_taken(search, long, others),
        answer_cells=answer,
        worst_cells=without_missing(found["worst"], options) if "worst" in found else None,
    )


def _taken(search: Search, long: LongTable, others: Others) -> tuple[tuple[str, str], ...]:
    """The headers of the columns that are neither attributes nor demographics, with their roles in words."""
    words = dict(_ROLE_WORDS)
    if "worst" in search.found:
        words["response"] = "best"
    listed = {*others.attributes, *others.demographics}
    taken: list[tuple[str, str]] = []
    for role, said in words.items():
        column = search.found.get(role)
        if column is not None and column not in listed:
            headers = column.origin.texts if column.origin else [column.name]
            taken += [(header, said) for header in headers]
    used = listed | set(search.found.values())
    unused = [*(column.name for column in search.table.columns if column not in used), *long.unused]
    return (*taken, *((header, NOT_USED) for header in unused))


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
