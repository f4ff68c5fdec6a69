"""Respondents' ids in a table with one row per respondent: their column, and whom they name."""

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.table import Table, find
from hbppl.study.names import find_ids


def id_column(table: Table, options: ReadOptions) -> Column:
    """The column that the option `id` names, or one with a usual header, or else the first."""
    column = find(table.columns, options.id or "") or roles.by_name(table.columns, roles.ID)
    if column is None:
        column = table.columns[0]
    table.refuse_blanks(column)
    return column


def match_ids(respondents: tuple[str, ...], ids: Column, source: str) -> np.ndarray:
    """For each distinct id, the respondent it names or -1."""
    matched = find_ids(ids.texts, respondents)
    if (matched < 0).all():
        raise HbpplError(
            f"No id in {source} ({ids.name}: {listing(ids.texts, 3)}) is one of the study's "
            f"({listing(respondents, 3)}). Put the respondents' ids in its first column."
        )
    return matched


def refuse_repeated_ids(table: Table, ids: Column) -> None:
    if len(ids.cells) < len(table):
        row = int(np.argmax(pd.Index(ids.codes).duplicated()))
        raise HbpplError(
            f"{table.place(row)} repeats respondent {ids.at(row)}. Keep one row for each respondent, "
            f"or name the column of ids with {spell('id')}."
        )
