"""The rows of a design, held as look-ups where most of their columns would be zero. NumPy only."""

import dataclasses
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

Index: TypeAlias = slice | np.ndarray


@dataclass(frozen=True, eq=False)
class SparseRows:
    """A (rows, parameters) matrix. Indexing it gives ordinary rows.

    A concept has one level of each attribute, so its utility is a sum of a few look-ups:

        x @ beta = dense @ beta[columns] + sum over slots of value * table[cell]
        table = [beta, extra @ beta]

    A level with a parameter of its own is a cell of `beta`. The others, such as the last level under
    effects coding, are cells of `extra @ beta`.
    """

    dense: np.ndarray
    """(rows, dense columns): the columns that are held as they are."""
    columns: np.ndarray
    """(dense columns,): their parameters."""
    cell: np.ndarray
    """(rows, slots)."""
    value: np.ndarray
    """(rows, slots): usually 1, and 0 in a slot that the row does not use."""
    extra: np.ndarray
    """(extra cells, parameters)."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.cell), self.extra.shape[1]

    @property
    def dtype(self) -> np.dtype[np.floating]:
        return self.value.dtype

    @property
    def nbytes(self) -> int:
        return self.dense.nbytes + self.cell.nbytes + self.value.nbytes

    def __len__(self) -> int:
        return len(self.cell)

    def __getitem__(self, rows: Index) -> np.ndarray:
        """(..., parameters), for a slice, a mask or an array of rows."""
        table = np.concatenate([np.eye(self.shape[1], dtype=self.dtype), self.extra])
        cell, value = self.cell[rows], self.value[rows]
        x = np.zeros((*cell.shape[:-1], self.shape[1]), self.dtype)
        x[..., self.columns] = self.dense[rows]
        for slot in range(cell.shape[-1]):
            x += value[..., slot, None] * table[cell[..., slot]]
        return x

    def take(self, rows: Index) -> Self:
        """Some of the rows, still as look-ups."""
        return dataclasses.replace(self, dense=self.dense[rows], cell=self.cell[rows], value=self.value[rows])


Rows: TypeAlias = np.ndarray | SparseRows
"""(rows, parameters), in either form."""


def take_rows(matrix: Rows, rows: Index) -> Rows:
    """Some of the rows, in the same form."""
    return matrix.take(rows) if isinstance(matrix, SparseRows) else matrix[rows]
