"""A table with one row per concept, in which the roles of some columns are still to be found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from hbppl.reading.tables.column import Column
from hbppl.reading.tables.table import Table
from hbppl.study.study import Model

Role = Literal["id", "task", "concept", "response", "none", "would_buy", "holdout"]
"""What one column may be for. An option of the same name, where there is one, names that column."""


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
