"""A ragged design as a few dense blocks of respondents."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hbppl.coding.design_matrix import Design, chunks

# Respondents share a block while their sizes are within this ratio, which bounds the padding.
_RATIO = 1.3


class Batch(NamedTuple):
    """The rows of some respondents, padded to one shape. Padding is zero in `x` and `y`, and -1 in `row`."""

    respondents: np.ndarray
    """(respondents,): their numbers in the design."""
    row: np.ndarray
    """(respondents, concepts, observations): where each cell lies in the design."""
    x: np.ndarray
    """(respondents, concepts * observations, parameters), in double precision."""
    y: np.ndarray
    """(respondents, concepts * observations)."""

    @property
    def shown(self) -> np.ndarray:
        """(respondents, concepts * observations): false on padding."""
        return self.row.reshape(self.y.shape) >= 0


def batches(design: Design, cells_per_row: int = 0, cells_per_pair: int = 0) -> Iterator[Batch]:
    """Batches that together hold every respondent who has an observation, once.

    They are small enough for temporary arrays with this many cells per row, and per pair of rows.
    """
    ids, first, count = np.unique(design.respondent, return_index=True, return_counts=True)
    widest = np.maximum.reduceat(design.size, first)
    shape_class = _size_class(count) * 1000 + _size_class(widest)
    for value in np.unique(shape_class):
        members = np.flatnonzero(shape_class == value)
        observations, concepts = np.arange(count[members].max()), np.arange(widest[members].max())
        rows = len(observations) * len(concepts)
        cells_per_respondent = rows * max(design.num_parameters, cells_per_row, rows * cells_per_pair)
        for run in chunks(len(members), cells_per_respondent):
            chosen = members[run]
            asked = observations < count[chosen, None]
            observation = np.where(asked, first[chosen, None] + observations, 0)[:, None]
            shown = asked[:, None] & (concepts[:, None] < design.size[observation])
            row = np.where(shown, design.start[observation] + concepts[:, None], -1)
            yield _gather(design, ids[chosen], row)


def apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(..., m): each of the matrices (..., m, n) times its vector (..., n)."""
    return (matrices @ vectors[..., None])[..., 0]


def _size_class(size: np.ndarray) -> np.ndarray:
    return np.ceil(np.log(size) / np.log(_RATIO))


def _gather(design: Design, respondents: np.ndarray, row: np.ndarray) -> Batch:
    flat = row.reshape(len(respondents), -1)
    x = design.rows[flat].astype(float, copy=False)
    y = design.y[flat].astype(float, copy=False)
    x[flat < 0] = 0
    y[flat < 0] = 0
    return Batch(respondents, row, x, y)
