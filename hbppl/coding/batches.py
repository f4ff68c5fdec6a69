"""A ragged design as a few dense blocks of respondents."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hbppl.coding.design_matrix import Design, chunks

# Respondents share a block while their sizes are within this ratio, which bounds the padding.
_RATIO = 1.3


class Batch(NamedTuple):
    """Padding is zero in `x` and `y`, and -1 in `row`."""

    respondents: np.ndarray
    row: np.ndarray
    """(respondents, concepts, observations): where each cell lies in the design."""
    x: np.ndarray
    """(respondents, concepts * observations, parameters), in double precision."""
    y: np.ndarray
    """(respondents, concepts * observations)."""

    @property
    def shown(self) -> np.ndarray:
        return self.row.reshape(self.y.shape) >= 0


def batches(design: Design, cells_a_row: int = 0, cells_a_pair: int = 0) -> Iterator[Batch]:
    """Every respondent who has an observation, once.

    Blocks are sized for temporaries of so many cells for each row, and for each pair of rows.
    """
    ids, first, count = np.unique(design.respondent, return_index=True, return_counts=True)
    widest = np.maximum.reduceat(design.size, first)
    kind = np.ceil(np.log(count) / np.log(_RATIO)) * 1000 + np.ceil(np.log(widest) / np.log(_RATIO))
    for members in (np.flatnonzero(kind == value) for value in np.unique(kind)):
        observations, concepts = np.arange(count[members].max()), np.arange(widest[members].max())
        rows = len(observations) * len(concepts)
        for run in chunks(len(members), rows * max(design.x.shape[1], cells_a_row, rows * cells_a_pair)):
            chosen = members[run]
            asked = observations < count[chosen, None]
            observation = np.where(asked, first[chosen, None] + observations, 0)[:, None]
            shown = asked[:, None] & (concepts[:, None] < design.size[observation])
            row = np.where(shown, design.start[observation] + concepts[:, None], -1)
            flat = row.reshape(len(chosen), rows)
            x, y = design.x[flat].astype(float, copy=False), design.y[flat].astype(float, copy=False)
            x[flat < 0], y[flat < 0] = 0, 0
            yield Batch(ids[chosen], row, x, y)


def apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each matrix times its vector."""
    return (matrices @ vectors[..., None])[..., 0]
