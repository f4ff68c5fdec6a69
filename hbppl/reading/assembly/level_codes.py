"""Whether a column's numbers are codes for levels."""

import numpy as np

from hbppl.reading.tables import limits
from hbppl.reading.tables.column import Column

MOST_NUMERIC_LEVELS = 20
"""With more different amounts than this, an attribute gets one slope."""


def is_dummy(column: Column) -> bool:
    """Whether the column is already coded: it holds 0 and 1, or -1 and 1, or all three."""
    if column.ordered or len(column.cells) > 20 or not column.is_numeric:
        return False
    return set(column.numbers[~column.missing]) in ({0, 1}, {-1, 1}, {-1, 0, 1})


def are_codes(column: Column) -> bool:
    """Whether the numbers count 1, 2, 3 with hardly a gap, perhaps with a 0."""
    if len(column.cells) > limits.LEVELS:
        return False
    numbers = np.unique(column.numbers[~np.isnan(column.numbers) & (column.numbers != 0)])
    if not len(numbers) or numbers.min() < 1 or (numbers != np.round(numbers)).any():
        return False
    return bool(numbers.max() <= min(1.25 * len(numbers) + 1, limits.GUESSED_LEVELS))


def is_measure(column: Column) -> bool:
    """Whether every cell is a number, missing or absent."""
    return bool((~np.isnan(column.numbers) | column.missing | column.absent).all())
