"""Guessing the column that says which concepts were on offer."""

from dataclasses import replace

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.guessing.search import Search
from hbppl.reading.assembly.marks import with_marks
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.study.names import counted

_RARELY = 0.05
"""Concepts that are chosen at under this share of the others' rate may be unavailable, with a few errors."""


class _Unheard(Notes):
    """Notes of a trial reading. The real one will say the same."""

    def warn(self, sentence: str) -> None:
        pass


def guess_available(search: Search) -> None:
    """Take a column of 1 and 0 with a header such as `avail`, if no concept with a 0 has an answer."""
    if "available" in search.found or search.options.first_rules:
        return
    column = roles.by_name(search.free(), roles.AVAILABLE)
    if column is None or not (np.isin(column.truths, (0, 1)) | column.missing).all():
        return
    offered = column.truths[column.codes] == 1
    if not offered.any():
        return
    answered = _has_answer(search)
    wrong = answered & ~offered
    if not wrong.any():
        search.found["available"] = column
    elif answered[~offered].mean() < _RARELY * answered[offered].mean():
        raise HbpplError(
            f"{search.table.place(np.argmax(wrong))}: the concept has an answer although {column.name} says "
            f"that it was not available, as in {counted(wrong.sum(), 'row')} in all. Fix that. "
            f"If {column.name} is an attribute, give {spell('part_worth', column.name)}."
        )


def _has_answer(search: Search) -> np.ndarray:
    """(rows,): true on concepts that were chosen, given chips or rated, whatever the form of the answers."""
    table, found = search.table, search.found
    answer = search.answers_in(found["response"])
    rows = Rows(
        source=table.name,
        row_numbers=table.row_numbers,
        respondent=found["id"],
        task=found.get("task"),
        concept=found.get("concept"),
        shown=tuple(column for column in table.columns if column not in found.values()),
        response=answer.truths[answer.codes],
        model=search.model,
        answer_cells=answer,
        worst_cells=search.answers_in(found["worst"]) if "worst" in found else None,
        design_row_numbers=np.arange(len(table)),  # It follows each row through the sorting.
    )
    rows = with_marks(rows.sorted(), search.options, _Unheard())
    if rows.is_none is not None:
        rows = replace(rows, response=np.where(rows.is_none, np.nan, rows.response))
    assert rows.design_row_numbers is not None
    is_rated = search.model == "linear" or rows.task is None
    given = ~np.isnan(rows.response) & (is_rated | (rows.response != 0))
    answered = np.zeros(len(table), bool)
    answered[rows.design_row_numbers[given]] = True
    return answered
