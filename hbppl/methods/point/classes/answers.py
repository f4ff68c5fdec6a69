"""A logit design, laid out so that many sets of part-worths can be tried on it in one pass.

Each concept is held as its difference from the concept that was chosen, which saves one row per question.
Parameters are *whitened*: the squared length of a set of part-worths is about the variance of utility
between the concepts of a task. So nothing in the search depends on the coding or on the units.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from scipy import sparse

from hbppl.coding.design_matrix import Design
from hbppl.mcmc.model.sparse_rows import Rows, SparseRows

Matrix: TypeAlias = np.ndarray | sparse.csr_array

# With a hundred sets of part-worths, a block of this many rows stays in the processor's cache.
_BLOCK_ROWS = 2048
# A sparse product is the quicker one only when fewer than this share of the cells are filled.
_SPARSE_BELOW = 0.1


class Block(NamedTuple):
    """The questions of some respondents, padded to one shape. A *rival* is a concept that was not chosen."""

    respondents: np.ndarray
    """(respondents,): their positions in the study."""
    x: Matrix
    """(rivals * questions * respondents, columns): each rival less the chosen concept. Padding is 0."""
    shown: np.ndarray
    """(rivals, questions, respondents): false on padding."""
    counts: np.ndarray
    """(questions, respondents): how many answers each question counts as."""
    given: np.ndarray | None
    """(respondents, columns): the sum of `x` times the chips that the rivals got. None for plain choices."""


@dataclass(frozen=True, eq=False)
class Answers:
    """The fitted answers of a study."""

    blocks: tuple[Block, ...]
    to_columns: np.ndarray
    """(columns, parameters): from whitened parameters to what a block's columns multiply."""
    to_fitted: np.ndarray
    """(parameters, parameters): from whitened parameters to fitted units."""
    weights: np.ndarray
    """(respondents,), with a mean of 1 over those who count. It is 0 for one who has no fitted answer."""
    total: float
    """The weighted number of answers."""

    @property
    def num_parameters(self) -> int:
        return len(self.to_fitted)

    def in_single_precision(self) -> Self:
        """The same answers in float32, which is several times quicker and exact enough to compare starts."""
        blocks = tuple(
            block._replace(x=block.x.astype(np.float32), counts=block.counts.astype(np.float32))
            for block in self.blocks
        )
        return dataclasses.replace(self, blocks=blocks)


def lay_out(design: Design, weights: np.ndarray | None) -> Answers:
    """The answers of a design that identifies its parameters. `weights` is (respondents,)."""
    answers = np.bincount(design.respondent, design.weight, design.num_respondents)
    weights = np.where(answers > 0, 1.0 if weights is None else weights, 0)
    weights = weights / weights[weights > 0].mean()

    # The difference between two concepts has twice the variance of one.
    variance = design.gram / (2 * (design.size - 1).sum())
    to_fitted = np.linalg.inv(np.linalg.cholesky(variance)).T
    rows, to_columns = _as_matrix(design.rows)
    to_columns = to_columns @ to_fitted
    is_sparse = sparse.issparse(rows) and 2 * rows.size < _SPARSE_BELOW * len(design.y) * len(to_fitted)
    blocks = []
    for respondents, question in _grouped(design):
        block = _block(design, rows, respondents, question)
        if not is_sparse:
            given = None if block.given is None else block.given @ to_columns
            block = block._replace(x=block.x @ to_columns, given=given)
        blocks.append(block)
    if not is_sparse:
        to_columns = np.eye(len(to_fitted))
    return Answers(tuple(blocks), to_columns, to_fitted, weights, float(weights @ answers))


def _as_matrix(rows: Rows) -> tuple[Matrix, np.ndarray]:
    """(rows, columns) and (columns, parameters), whose product is the design. Look-ups stay sparse."""
    count, parameters = rows.shape
    identity = np.eye(parameters)
    if not isinstance(rows, SparseRows):
        return rows, identity
    table = np.vstack([identity, rows.extra])
    row, slot = np.nonzero(rows.value)
    looked_up = sparse.csr_array((rows.value[row, slot], (row, rows.cell[row, slot])), (count, len(table)))
    matrix = sparse.hstack([looked_up, sparse.csr_array(rows.dense)], format="csr")
    return matrix, np.vstack([table, identity[rows.columns]])


def _grouped(design: Design) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Groups of respondents with about as many questions, and their (questions, respondents), or -1."""
    ids, first, count = np.unique(design.respondent, return_index=True, return_counts=True)
    rivals = np.maximum(np.maximum.reduceat(design.size, first) - 1, 1)
    order = np.lexsort((-rivals, -count))
    while len(order):
        most = count[order[0]]
        group, order = np.split(order, [max(1, _BLOCK_ROWS // (most * rivals[order[0]]))])
        turn = np.arange(most)[:, None]
        yield ids[group], np.where(turn < count[group], first[group] + turn, -1)


def _block(design: Design, rows: Matrix, respondents: np.ndarray, question: np.ndarray) -> Block:
    """`question` is (questions, respondents): the observations of the design, with -1 as padding."""
    first, size = design.start[:-1][question], np.where(question >= 0, design.size[question], 0)
    place = np.arange(max(2, size.max()))[:, None, None]
    y = np.where(place < size, design.y[np.where(place < size, first + place, first)], 0)
    chosen = y.argmax(axis=0)
    rival = place[:-1] + (place[:-1] >= chosen)
    shown = rival < size
    # On padding, the chosen concept stands in for the rival, so that their difference is 0.
    chosen_row = np.broadcast_to(first + chosen, shown.shape)
    x = rows[np.where(shown, first + rival, chosen_row).ravel()] - rows[chosen_row.ravel()]

    chips = np.take_along_axis(y, rival, axis=0).ravel()
    given = None
    if chips.any():
        row = np.arange(len(chips))
        by_respondent = sparse.csr_array((chips, (row % len(respondents), row)))
        given = by_respondent @ x @ np.eye(x.shape[1])
    return Block(respondents, x, shown, y.sum(axis=0), given)
