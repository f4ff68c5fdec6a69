"""Whether the column of concepts gives places on the screen, or labels that need part-worths."""

import dataclasses

import numpy as np

from hbppl.reading.tables.column import Column


def as_labels(column: Column) -> Column:
    """The column with its cells in order, so that each is a level even if it is a number."""
    if column.ordered:
        return column
    codes = column.ranks.astype(column.codes.dtype)[column.codes]
    cells = column.cells.take(np.argsort(column.ranks))
    return dataclasses.replace(column, codes=codes, cells=cells, ordered=True)
