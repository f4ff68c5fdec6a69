"""From a long table to rows in which every column has its role."""

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.alternatives import as_levels
from hbppl.reading.assembly.answers import named_model
from hbppl.reading.assembly.guessing.alternative import guess_alternative
from hbppl.reading.assembly.guessing.available import guess_available
from hbppl.reading.assembly.guessing.evidence import marks_one_per_task
from hbppl.reading.assembly.guessing.keys import guess_concept, guess_task
from hbppl.reading.assembly.guessing.named import HEADERS, take_from_headers, take_from_options
from hbppl.reading.assembly.guessing.others import Others, divide_others
from hbppl.reading.assembly.guessing.respondent import guess_id, warn_of_doubtful_id, warn_of_exchanged_keys
from hbppl.reading.assembly.guessing.response import guess_response, refuse_rival_response
from hbppl.reading.assembly.guessing.search import Search
from hbppl.reading.assembly.guessing.worst import guess_worst
from hbppl.reading.assembly.long_table import LongTable, Role
from hbppl.reading.assembly.missing import warn_of_labelled_codes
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
    table, found = long.table, dict(long.roles)
    if long.tasks_are_respondents:
        found["id"] = found["task"]
    if "alternative" in found:
        found.setdefault("concept", found["alternative"])
    model = named_model(options) or long.model
    search = Search(table, options, notes, _reserved(long, options, fitting), found, model)
    take_from_options(search)
    take_from_headers(search)
    guess_id(search)
    guess_task(search)
    guess_concept(search)
    if "response" not in long.roles:
        guess_worst(search)
        refuse_rival_response(search)
        guess_response(search)
    if search.model is None and _are_ratings(search):
        search.model = "linear"
    table.refuse_blanks(found["id"], found.get("task"), found.get("concept"))
    guess_available(search)
    warn_of_doubtful_id(search)
    warn_of_exchanged_keys(search)

    said = ", ".join(f"{role.replace('_', '-')} = {found[role].name}" for role in HEADERS if role in found)
    notes.append(f"Columns: {said}.")
    others = divide_others(search, long, fitting.covariates, notes)
    guess_alternative(search, others.attributes)
    return _rows(search, long, _with_alternative(search, others))


def _rows(search: Search, long: LongTable, others: Others) -> Rows:
    table, found = search.table, search.found
    alternative = found.get("alternative") if found.get("alternative") in others.attributes else None
    answer = search.answers_in(found["response"])
    warn_of_labelled_codes(answer, table.name, search.notes)
    return Rows(
        source=table.name,
        row_numbers=table.row_numbers,
        respondent=found["id"],
        task=found.get("task"),
        concept=found.get("concept"),
        shown=tuple(
            as_levels(column) if column is alternative and "concept" in found else column
            for column in others.attributes
        ),
        is_none=_marked(table, found.get("none")),
        would_buy=_would_buy(table, found.get("would_buy")),
        is_holdout=_marked(table, found.get("holdout")),
        response=answer.truths[answer.codes],
        model=search.model,
        about=others.demographics,
        response_name=answer.name,
        available=_available(table, found.get("available"), "available" in long.roles),
        alternative=alternative.name if alternative else None,
        taken=_taken(search, long, others),
        left_out=_left_out(search, others),
        answer_cells=answer,
        worst_cells=search.answers_in(found["worst"]) if "worst" in found else None,
    )


def _are_ratings(search: Search) -> bool:
    """Whether the answers have a header such as `rating`, and do not simply mark one concept per task."""
    answers = search.found["response"]
    if not roles.is_named(answers, "rank ranking rating"):
        return False
    if search.options.first_rules or "task" not in search.found or len(answers.cells) != 2:
        return True
    has_unmarked = ((answers.truths == 0) | answers.missing).any()
    return not (has_unmarked and marks_one_per_task(search.tasks(), answers))


def _with_alternative(search: Search, others: Others) -> Others:
    """The attributes with the alternatives' labels among them, in the table's order."""
    labels = search.found.get("alternative")
    if labels is None or labels in others.attributes:
        return others
    if search.options.attributes:
        is_named = labels in (find(search.table.columns, name) for name in search.options.part_worth)
        return others._replace(attributes=(labels, *others.attributes)) if is_named else others
    search.notes.append(f"{labels.name} names the alternatives, so each of its values has a part-worth.")
    attributes = [
        column for column in search.table.columns if column is labels or column in others.attributes
    ]
    return others._replace(attributes=tuple(attributes))


def _left_out(search: Search, others: Others) -> tuple[Column, ...]:
    """The columns that a guess kept out of the attributes, and that could yet bear on the choices."""
    options, concept = search.options, search.found.get("concept")
    is_told = options.concept and options.attributes
    if concept is None or is_told or concept in others.attributes or "alternative" in search.found:
        return others.bookkeeping
    return (concept, *others.bookkeeping)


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
    names = (*options.attributes, *options.part_worth, *options.named_amounts)
    named = [find(long.table.columns, name) for name in (*names, *fitting.covariates)]
    return {*long.attributes, *long.demographics, *(column for column in named if column)}


def _marked(table: Table, column: Column | None) -> np.ndarray | None:
    """(rows,): true where a column of 1 and 0 is 1."""
    if column is None:
        return None
    return np.asarray(_numbers_among(table, column, (0, 1), "Write 1 or 0.") == 1)


def _available(table: Table, column: Column | None, blank_is_no: bool) -> np.ndarray | None:
    """(rows,): true on the concepts that were on offer. Beside 1 and 0, a blank could mean either."""
    if column is not None and not blank_is_no and (column.truths == 0).any() and column.missing.any():
        row = column.first_row(column.missing)
        raise HbpplError(f"{table.place(row)}: {column.header(row)} is blank. Write 1 or 0.")
    return _marked(table, column)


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
