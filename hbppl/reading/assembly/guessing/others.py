"""Dividing the columns that have no role into attributes, demographics and those that are not used."""

import string
from typing import NamedTuple

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.guessing.search import Search
from hbppl.reading.assembly.long_table import LongTable
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import find

_FEWEST_NUMBERED_ROWS = 30


class Others(NamedTuple):
    attributes: tuple[Column, ...]
    demographics: tuple[Column, ...]
    bookkeeping: tuple[Column, ...] = ()
    """Columns that are not used only because of their headers, or because they number the rows."""


def divide_others(search: Search, long: LongTable, covariates: tuple[str, ...], notes: Notes) -> Others:
    """The attributes and the demographics, with a note of the columns that are neither."""
    table, options = search.table, search.options
    alternative = search.found.get("alternative")
    others = [c for c in table.columns if c is alternative or c not in search.found.values()]
    if not options.attributes:
        outcomes = _other_outcomes(others, search.found["response"])
        if outcomes:
            notes.append(f"Not used, being other outcomes: {listing(column.name for column in outcomes)}.")
        others = [column for column in others if column not in outcomes]

    names = (*options.attributes, *options.part_worth, *options.named_amounts, *options.raw)
    called_attributes = [*long.attributes, alternative, *(find(table.columns, name) for name in names)]
    called_personal = [*long.demographics, *_named_personal(search, others, covariates)]
    demographics = tuple(
        column
        for column in others
        if column in called_personal or (column not in called_attributes and _looks_personal(search, column))
    )

    if options.attributes:
        listed = dict.fromkeys(table.named(name, "attributes") for name in options.attributes)
        if options.response and search.found["response"] in listed:
            raise HbpplError(f"{spell('attributes')} names the response, {options.response}. Leave it out.")
        return Others(tuple(column for column in listed if column not in demographics), demographics)
    rest = [column for column in others if column not in demographics]
    unused = [c for c in rest if c not in called_attributes and _is_bookkeeping(search, c)]
    if unused:
        notes.append(f"Not used: {listing(column.name for column in unused)}.")
    return Others(tuple(column for column in rest if column not in unused), demographics, tuple(unused))


def _is_bookkeeping(search: Search, column: Column) -> bool:
    """Whether the header says so, or the column numbers the rows of a table of choice tasks."""
    if roles.is_named(column, roles.BOOKKEEPING):
        return True
    count = len(search.table)
    if search.options.first_rules or search.model == "linear" or "task" not in search.found:
        return False
    if len(column.cells) < count or count < _FEWEST_NUMBERED_ROWS or not column.is_numeric:
        return False
    return bool((np.diff(np.sort(column.numbers)) == 1).all()) and search.tasks().max() + 1 < count


def _other_outcomes(columns: list[Column], response: Column) -> list[Column]:
    """Columns such as y2 beside the response y1, which are outcomes too and not predictors."""

    def stem(column: Column) -> str:
        return key(column.name).rstrip(string.digits)

    if stem(response) not in roles.RESPONSE.split():
        return []
    return [column for column in columns if stem(column) == stem(response)]


def _named_personal(search: Search, columns: list[Column], covariates: tuple[str, ...]) -> list[Column]:
    """The columns that the user named as covariates or weights. Each must have one value per respondent."""
    named = []
    for name in (*covariates, search.options.weights or ""):
        column = find(columns, name)
        if column is None:
            continue
        if not column.is_constant_within(search.found["id"].codes):
            raise HbpplError(
                f"{column.name} changes within a respondent in {search.table.name}, so it cannot be a "
                "covariate or a weight. Give it one value per respondent."
            )
        named.append(column)
    return named


def _looks_personal(search: Search, column: Column) -> bool:
    """Whether the column has one value per respondent, in a table where that is evidence."""
    respondent = search.found["id"]
    several_rows_each = 1 < len(respondent.cells) < len(search.table)
    could_tell = several_rows_each and len(column.cells) > 1
    if not could_tell and not roles.is_named(column, roles.WEIGHTS):
        return False
    return column.is_constant_within(respondent.codes)
