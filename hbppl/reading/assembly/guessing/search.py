"""The state of a search for roles, which each step reads and adds to."""

from dataclasses import dataclass, field

from hbppl.errors import listing
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly.long_table import Role
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.table import Table


@dataclass
class Search:
    table: Table
    options: ReadOptions
    reserved: set[Column]
    """Columns that the layout or the user called attributes or demographics. No guess may take one."""
    found: dict[Role, Column] = field(default_factory=dict)

    def free(self) -> list[Column]:
        """The columns that a guess may take, in the table's order."""
        taken = self.reserved | set(self.found.values())
        return [column for column in self.table.columns if column not in taken]

    def headers(self) -> str:
        """The table's first headers, for a message."""
        return listing((column.name[:40] for column in self.table.columns), 12)
