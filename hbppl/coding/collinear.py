"""Finding the columns that follow from one another."""

import numpy as np

from hbppl.coding.connected import connected_groups

# Columns that are collinear but for single-precision rounding give eigenvalues near 1e-14.
_SMALLEST_EIGENVALUE = 1e-11


def collinear_groups(gram: np.ndarray) -> list[np.ndarray]:
    """Sets of columns that are dependent, from X'X. A column of zeros is a set of its own."""
    size = np.sqrt(np.diag(gram))
    size[size == 0] = 1
    values, vectors = np.linalg.eigh(gram / np.outer(size, size))
    null = vectors[:, values < _SMALLEST_EIGENVALUE * max(values.max(), 1)]
    linked = np.abs(null @ null.T) > 1e-7
    dependent = np.flatnonzero(np.diag(linked))
    if not dependent.size:
        return []
    return [dependent[group] for group in connected_groups(linked[np.ix_(dependent, dependent)])]
