"""Which columns answer which task, in a file with one row per respondent."""

from dataclasses import dataclass

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import Table
from hbppl.study.names import counted

# The parts of a question, under the suffixes that Lighthouse gives them.
BEST = "b"
"""The choice or the rating."""
WORST = "w"
DUAL_NONE = "none"
_PART_WORDS = {WORST: "worst", DUAL_NONE: "would buy"}


@dataclass(frozen=True)
class Question:
    """The columns that answer one task."""

    number: int
    parts: dict[str, Column]
    """By `BEST`, `WORST` and `DUAL_NONE`. A concept's chips are under its number, as text."""
    fixed: bool = False


@dataclass(frozen=True)
class Questionnaire:
    """A table with one row per respondent, and the role of its columns."""

    table: Table
    ids: Column | None
    version: Column | None
    questions: list[Question]
    about: list[Column]
    """Columns that describe the respondent."""
    by_number: bool = False
    """Questions name their task's number in the design, and not only its place."""

    def roles(self) -> tuple[tuple[str, str], ...]:
        """The headers of the ids, the versions and the answers, each with its role in words."""
        keys = ((self.ids, "respondent"), (self.version, "version of the design"))
        taken = [(column.name, role) for column, role in keys if column and column in self.table.columns]
        for question in self.questions:
            for part, column in question.parts.items():
                taken.append((column.name, _PART_WORDS.get(part, "answer")))
        return tuple(taken)


def respondent_ids(table: Table, options: ReadOptions, headers: str = roles.ID) -> Column | None:
    """The column that the option `id` names, or else one with one of these headers."""
    if options.id:
        return table.named(options.id, "id")
    return roles.by_name(table.columns, headers)


def only_complete(table: Table, complete: np.ndarray, ids: Column | None, why: str, notes: Notes) -> Table:
    """The rows where `complete` is true, with a note of who was left out and why."""
    if not complete.any():
        raise HbpplError(f"Nobody in {table.name} completed the survey ({why}). Delete that column to go on.")
    if not complete.all():
        who = ids.texts[ids.codes][~complete] if ids else [f"row {n}" for n in table.row_numbers[~complete]]
        notes.append(f"Left out {counted(len(who), 'incomplete respondent')} ({why}): {listing(who)}.")
    return table.take(np.flatnonzero(complete))
