"""The state of a search for roles, which each step reads and adds to."""

from dataclasses import dataclass, field

import numpy as np

from hbppl.errors import listing
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly.guessing.evidence import task_numbers
from hbppl.reading.assembly.long_table import Role
from hbppl.reading.assembly.missing import without_missing
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import Table
from hbppl.study.study import Model


@dataclass
class Search:
    table: Table
    options: ReadOptions
    notes: Notes
    reserved: set[Column]
    """Columns that the layout or the user called attributes or demographics. No guess may take one."""
    found: dict[Role, Column]
    model: Model | None
    """None until an option, the layout or the answers' header settles it."""
    id_is_by_place: bool = False
    """The ids were taken for no better reason than that their column comes first."""
    _tasks: np.ndarray | None = field(default=None, init=False)

    def free(self) -> list[Column]:
        """The columns that a guess may take, in the table's order."""
        taken = self.reserved | set(self.found.values())
        return [column for column in self.table.columns if column not in taken]

    def tasks(self) -> np.ndarray:
        """(rows,): a number from 0 for each task, once the ids and the tasks are found."""
        if self._tasks is None:
            self._tasks = task_numbers(self.found["id"], self.found["task"])
        return self._tasks

    def answers_in(self, column: Column) -> Column:
        """The column with blanks for the user's codes for no answer."""
        return without_missing(column, self.options)

    def headers(self) -> str:
        """The table's first headers, for a message."""
        return listing((column.name[:40] for column in self.table.columns), 12)
