"""Roles that are named: by an option, or by a header that survey tools use."""

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.guessing.search import Search
from hbppl.reading.assembly.long_table import Role

HEADERS: dict[Role, str] = {
    "id": roles.ID,
    "task": roles.TASK,
    "concept": roles.CONCEPT,
    "response": roles.RESPONSE,
    "none": roles.NONE,
    "would_buy": roles.WOULD_BUY,
    "holdout": roles.HOLDOUT,
    "available": "",  # A header is not enough: see `guess_available`.
}
"""Every role with its usual headers, in the order in which they are sought."""
_MARKS: tuple[Role, ...] = ("none", "would_buy", "holdout")


def take_from_options(search: Search) -> None:
    """Give each open role the column that its option names."""
    for role in HEADERS:
        name = getattr(search.options, role, None)
        if not name or role in search.found:
            continue
        column = search.table.named(name, role)
        is_task_too = role == "task" and column is search.found.get("id")
        if column in search.found.values() and not is_task_too:
            raise HbpplError(f"{spell(role)} names {name!r}, which has another role. Name another column.")
        search.found[role] = column


def take_from_headers(search: Search) -> None:
    """Give each open role a column with one of its usual headers. A column of words is never a mark."""
    for role, headers in HEADERS.items():
        if role in search.found:
            continue
        column = roles.by_name(search.free(), headers)
        if column is None:
            continue
        if role in _MARKS and (np.isnan(column.truths) & ~column.missing).any():
            continue
        search.found[role] = column
