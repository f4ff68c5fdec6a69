"""What every reader hands on: a row a concept, with the role of each column settled."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.reading.tables.column import Column, joint_ranks


@dataclass(frozen=True, eq=False)
class Rows:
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
    model: str | None
    is_none: np.ndarray | None = None
    would_buy: np.ndarray | None = None
    """1, 0, or NaN where blank."""
    is_holdout: np.ndarray | None = None
    about: tuple[Column, ...] = ()
    """Columns that describe the respondent."""
    design: str | None = None
    design_row_numbers: np.ndarray | None = None
    """Where the attributes are, when that is another file."""
    unit: str = "row"
    response_name: str = "response"

    def place(self, row: int | np.integer) -> str:
        task = f", task {self.task.at(row)}" if self.task else ""
        return (
            f"{self.source}, {self.unit} {self.row_numbers[row]} (respondent {self.respondent.at(row)}{task})"
        )

    def shown_place(self, row: int | np.integer) -> str:
        if self.design_row_numbers is None:
            return self.place(row)
        return f"{self.design}, {self.unit} {self.design_row_numbers[row]}"

    def take(self, rows: np.ndarray) -> Self:
        def taken(value: object) -> object:
            if isinstance(value, tuple):
                return tuple(column.take(rows) for column in value)
            return value.take(rows) if isinstance(value, Column | np.ndarray) else value

        fields = {field.name: taken(getattr(self, field.name)) for field in dataclasses.fields(self)}
        return type(self)(**fields)  # type: ignore[arg-type]

    def but(self, **changes: object) -> Self:
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]

    def sorted(self) -> Self:
        """By respondent, task and concept. Content stands in for a missing key, so row order never counts."""
        keys = [self.respondent, self.task, self.concept]
        ranks = [column.ranks[column.codes] for column in keys if column]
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
        """The first row of each task, once sorted. Without a task column every row is one."""
        if self.task is None:
            return np.arange(len(self.response))
        return np.flatnonzero(changes(self.respondent.codes, self.task.codes))

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.starts, append=len(self.response))

    @cached_property
    def row_task(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.starts)), self.sizes)

    @property
    def position(self) -> np.ndarray:
        """Of each concept in its task, from 1."""
        return np.arange(len(self.response)) - self.starts[self.row_task] + 1

    def total(self, values: np.ndarray) -> np.ndarray:
        """The sum over each task."""
        return np.add.reduceat(values, self.starts, dtype=float)

    def keep_tasks(self, keep: np.ndarray) -> Self:
        if not keep.any():
            raise HbpplError(f"{self.source} holds no answers. Check --response, or export the data again.")
        return self if keep.all() else self.take(np.flatnonzero(keep[self.row_task]))

    def with_none(self) -> Self:
        """Close every task with a None concept, which copies the row before it."""
        repeats = np.ones(len(self.response), int)
        repeats[self.starts + self.sizes - 1] = 2
        rows = np.repeat(np.arange(len(repeats)), repeats)
        return self.take(rows).but(is_none=~changes(rows))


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
