"""Guessing the column of answers."""

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.guessing.evidence import marks_one_per_task, task_numbers
from hbppl.reading.assembly.guessing.search import Search
from hbppl.reading.tables.column import Column


def guess_response(search: Search) -> None:
    """Take the only column that marks one concept per task, or else the only one that counts chips.

    Among several, the table's last column is taken.
    """
    if "response" in search.found:
        return
    if "task" in search.found:
        for candidates in (_choice_columns(search), _chip_columns(search)):
            if len(candidates) == 1 or search.table.columns[-1] in candidates:
                search.found["response"] = candidates[-1]
                return
    raise HbpplError(
        f"{search.table.name} has no column that is clearly the answer, among {search.headers()}. "
        f"Name it with {spell('response')}. "
        f"If the file has one row of answers per respondent, give its design with {spell('design')}."
    )


def refuse_rival_response(search: Search) -> None:
    """Refuse a response found by a header such as `rating`, if another column looks like the choices.

    A star rating or a quantity may be an attribute, beside choices under an unknown header.
    """
    response = search.found.get("response")
    if response is None or "task" not in search.found:
        return
    if search.options.response or search.options.model not in (None, "choice"):
        return
    if not roles.is_named(response, roles.AMOUNT) or (response.truths == 0).any():
        return
    rivals = _choice_columns(search)
    if rivals:
        raise HbpplError(
            f"Either {response.name} or {rivals[-1].name} could be the answer in {search.table.name}. "
            f"Name it with {spell('response')}."
        )


def _choice_columns(search: Search) -> list[Column]:
    """The free columns of -1, 0 and 1 that mark one concept per task."""
    tasks = task_numbers(search.found["id"], search.found["task"])
    return [
        column
        for column in search.free()
        if (column.missing | np.isin(column.truths, (-1, 0, 1))).all() and marks_one_per_task(tasks, column)
    ]


def _chip_columns(search: Search) -> list[Column]:
    """The free columns that are mostly 0 and sometimes above 1."""
    return [
        column
        for column in search.free()
        if column.is_numeric
        and np.mean(column.numbers[column.codes] == 0) >= 0.5
        and np.nanmax(column.numbers) > 1
    ]
