"""A table with one row per concept, in which the roles of some columns are still to be found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from hbppl.reading.tables.column import Column
from hbppl.reading.tables.table import Table
from hbppl.study.study import Model

Role = Literal[
    "id", "task", "concept", "alternative", "response", "worst", "none", "would_buy", "holdout", "available"
]  # fmt: skip
"""What one column may be for. An option of the same name, where there is one, names that column.

- `alternative`: labels such as car and bus, in words or numbers. The column becomes an attribute with one
  part-worth per label, and orders the concepts unless there is a `concept` too. A label such as "none" is
  None. Make the column `ordered` to keep the labels in your own order.
- `response`: a mark on the chosen row, an amount, or the chosen concept's label or number on every row of
  its task. Hand it on as the user wrote it: the option `missing` is applied to it later.
- `worst`: the worst concept, in the same forms. `response` is then the best.
- `available`: 0, no or blank where a concept was not on offer. Its attributes may then hold anything.
"""


@dataclass(frozen=True, eq=False)
class LongTable:
    """The table, and what its layout knows about it. Every column named here is one of the table's.

    Errors name the user's own rows and columns, provided that a layout repeats rows with `Table.take`
    and joins columns with `Column.stacked`.
    """

    table: Table
    roles: Mapping[Role, Column] = field(default_factory=dict)
    """These are final, so a layout that settles a role must itself honour the option of that name."""
    attributes: tuple[Column, ...] = ()
    """Columns that are known to be attributes. Others may join them."""
    demographics: tuple[Column, ...] = ()
    """Columns that are known to describe the respondent. Others may join them."""
    model: Model | None = None
    """The model that the layout implies. The option `model` overrules it."""
    tasks_are_respondents: bool = False
    """No column holds ids, so each task is a respondent. Give the role `task`, and leave out `id`."""
    unused: tuple[str, ...] = ()
    """Headers of the user's file that the layout left out, for the table that `check` prints."""
