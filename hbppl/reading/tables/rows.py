"""A long table, with one row per concept, in which the role of every column is known."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.options.spelling import spell
from hbppl.reading.tables.column import Column, joint_ranks
from hbppl.study.study import Model


@dataclass(frozen=True, eq=False)
class Rows:
    """Every column and array has the shape (rows,). What concerns tasks holds only once they are `sorted`."""

    source: str
    row_numbers: np.ndarray
    """The row of the file that holds each answer."""
    respondent: Column
    task: Column | None
    concept: Column | None
    shown: tuple[Column, ...]
    """The attributes. Their cells on None concepts are ignored."""
    response: np.ndarray
    """NaN where blank."""
    model: Model | None
    """None until the options, the layout or the answers settle it."""
    is_none: np.ndarray | None = None
    would_buy: np.ndarray | None = None
    """1, 0, or NaN where blank."""
    is_holdout: np.ndarray | None = None
    about: tuple[Column, ...] = ()
    """Columns that describe the respondent."""
    design: str | None = None
    design_row_numbers: np.ndarray | None = None
    """The file and the rows that hold the attributes, where those are not the rows of the answers."""
    unit: str = "row"
    """What a message calls a row of the file: row or line."""
    response_name: str = "response"
    available: np.ndarray | None = None
    """False on concepts that were not on offer. They are left out once the answers are read."""
    alternative: str | None = None
    """The name of the attribute, if there is one, whose levels are the alternatives' own labels."""
    left_out: tuple[Column, ...] = ()
    """Columns that were guessed not to be attributes. One that predicts the choices earns a warning."""
    answer_cells: Column | None = None
    worst_cells: Column | None = None
    """Answers as a long table wrote them, which may name a concept. They settle `response` once sorted."""
    taken: tuple[tuple[str, str], ...] = ()
    """Headers with their roles, such as ("Q1", "answer"), for the table that `check` prints.

    Attributes, demographics and weights need no entry.
    """

    def place(self, row: int | np.integer) -> str:
        """Where a row's answer is in the user's file, for a message."""
        task = f", task {self.task.at(row)}" if self.task else ""
        return (
            f"{self.source}, {self.unit} {self.row_numbers[row]} (respondent {self.respondent.at(row)}{task})"
        )

    def shown_place(self, row: int | np.integer) -> str:
        """Where a row's attributes are in the user's file, for a message."""
        if self.design_row_numbers is None:
            return self.place(row)
        return f"{self.design}, {self.unit} {self.design_row_numbers[row]}"

    def take(self, rows: np.ndarray) -> Self:
        """These rows, which may repeat."""

        def of_column(column: Column | None) -> Column | None:
            return None if column is None else column.take(rows)

        def of_array(array: np.ndarray | None) -> np.ndarray | None:
            return None if array is None else array.take(rows)

        return replace(
            self,
            row_numbers=self.row_numbers.take(rows),
            respondent=self.respondent.take(rows),
            task=of_column(self.task),
            concept=of_column(self.concept),
            shown=tuple(column.take(rows) for column in self.shown),
            response=self.response.take(rows),
            is_none=of_array(self.is_none),
            would_buy=of_array(self.would_buy),
            is_holdout=of_array(self.is_holdout),
            about=tuple(column.take(rows) for column in self.about),
            design_row_numbers=of_array(self.design_row_numbers),
            left_out=tuple(column.take(rows) for column in self.left_out),
            available=of_array(self.available),
            answer_cells=of_column(self.answer_cells),
            worst_cells=of_column(self.worst_cells),
        )

    def sorted(self) -> Self:
        """By respondent, task and concept. Content stands in for a missing key, so row order never counts."""
        keys = [self.respondent, self.task, self.concept]
        ranks = [column.ranks[column.codes] for column in keys if column]
        if self.concept and self.concept.ordered and self.concept.name == self.alternative:
            ranks[-1] = self.concept.codes
        if not (self.task and self.concept):
            if self.is_none is not None:
                ranks.append(self.is_none.astype(int))
            ranks += [_content_ranks(column)[column.codes] for column in self.shown]
            ranks.append(pd.factorize(self.response, sort=True)[0] + 1)
            if self.is_holdout is not None:
                ranks.append(self.is_holdout.astype(int))
        joint = joint_ranks(*ranks)
        return self if (joint[1:] >= joint[:-1]).all() else self.take(np.argsort(joint, kind="stable"))

    @cached_property
    def starts(self) -> np.ndarray:
        """(tasks,): the first row of each task. Without a task column, every row is a task."""
        if self.task is None:
            return np.arange(len(self.response))
        return np.flatnonzero(changes(self.respondent.codes, self.task.codes))

    @cached_property
    def sizes(self) -> np.ndarray:
        """(tasks,): the number of rows."""
        return np.diff(self.starts, append=len(self.response))

    @cached_property
    def row_task(self) -> np.ndarray:
        """(rows,): the index of each row's task."""
        return np.repeat(np.arange(len(self.starts)), self.sizes)

    @property
    def position(self) -> np.ndarray:
        """(rows,): the place of each concept in its task, from 1."""
        return np.arange(len(self.response)) - self.starts[self.row_task] + 1

    @property
    def is_last(self) -> np.ndarray:
        """(rows,): true on the last concept of each task."""
        return np.asarray(self.position == self.sizes[self.row_task])

    def total(self, values: np.ndarray) -> np.ndarray:
        """(tasks,): the sum of `values`, (rows,), over each task."""
        return np.add.reduceat(values, self.starts, dtype=float)

    def task_place(self, tasks: np.ndarray) -> str:
        """The `place` of the first task where `tasks`, (tasks,), is true."""
        return self.place(self.starts[np.argmax(tasks)])

    def keep_tasks(self, keep: np.ndarray) -> Self:
        """The tasks where `keep`, (tasks,), is true. Keeping none is an error."""
        if not keep.any():
            raise self.no_answers()
        return self if keep.all() else self.take(np.flatnonzero(keep[self.row_task]))

    def no_answers(self) -> HbpplError:
        return HbpplError(
            f"{self.source} holds no answers. Check {spell('response')}, or export the data again."
        )

    def with_none(self) -> Self:
        """Close every task with a None concept, which copies the row before it."""
        repeats = np.ones(len(self.response), int)
        repeats[self.starts + self.sizes - 1] = 2
        rows = np.repeat(np.arange(len(repeats)), repeats)
        longer, is_none = self.take(rows), ~changes(rows)
        available = None if longer.available is None else longer.available | is_none
        return replace(longer, is_none=is_none, available=available)


def changes(*keys: np.ndarray) -> np.ndarray:
    """True on the first row and wherever a key differs from the row before."""
    changed = np.zeros(len(keys[0]), bool)
    changed[:1] = True
    for key in keys:
        changed[1:] |= key[1:] != key[:-1]
    return changed


def within(sizes: np.ndarray) -> np.ndarray:
    """0, 1, ... within each of the consecutive runs of these sizes."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def _content_ranks(column: Column) -> np.ndarray:
    if column.is_numeric:
        return np.unique(column.numbers, return_inverse=True)[1]
    return column.ranks
