"""The coded design: a study as the numbers that a likelihood needs."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

BEST, WORST, NO_BUY, ANCHOR = range(4)
_CHUNK_CELLS = 2**20


def chunks(rows: int, cells_a_row: int) -> list[slice]:
    """Runs of rows whose temporaries stay small."""
    step = max(1, _CHUNK_CELLS // max(1, cells_a_row))
    return [slice(first, min(first + step, rows)) for first in range(0, rows, step)]


@dataclass(frozen=True, eq=False)
class Design:
    """Observations in respondent order, each a run of rows.

    In a logit design an observation is one choice among its rows, with log likelihood
    `sum(y * log_softmax(x @ beta))`: `y` is 1 on the chosen row, or shares times the task weight for
    an allocation. Best-worst, dual-response and anchored tasks are expanded into such choices. In a
    linear design an observation is one row, and `y` is its outcome in fitted units.
    """

    x: np.ndarray
    y: np.ndarray
    start: np.ndarray
    """(observations + 1,): observation o has the rows from start[o] up to start[o + 1]."""
    respondent: np.ndarray
    task: np.ndarray
    """The study's task that an observation comes from; for an anchor question, -1 less the item's index."""
    part: np.ndarray
    """Which question of its task an observation is: `BEST`, `WORST`, `NO_BUY` or `ANCHOR`."""
    num_respondents: int
    is_linear: bool

    @property
    def num_observations(self) -> int:
        return len(self.respondent)

    @property
    def num_parameters(self) -> int:
        return self.x.shape[1]

    @cached_property
    def size(self) -> np.ndarray:
        return np.diff(self.start)

    @cached_property
    def row_observation(self) -> np.ndarray:
        return np.repeat(np.arange(self.num_observations), self.size)

    @cached_property
    def weight(self) -> np.ndarray:
        """How many answers each observation counts as."""
        if self.is_linear:
            return np.ones(self.num_observations)
        return np.bincount(self.row_observation, self.y, self.num_observations)

    @cached_property
    def gram(self) -> np.ndarray:
        """X'X; in a logit design, of the differences within an observation, since only those matter."""
        gram = np.zeros((self.x.shape[1],) * 2)
        for piece in self.pieces():
            x = piece.x.astype(float)
            if not self.is_linear:
                x -= piece.x[piece.start[piece.row_observation]]
            gram += x.T @ x
        return gram

    def pieces(self, cells_a_row: int | None = None) -> Iterator[Self]:
        """Views of runs of observations, small enough to work on at once."""
        for run in chunks(self.num_observations, self.size.max(initial=1) * (cells_a_row or self.x.shape[1])):
            start = self.start[run.start : run.stop + 1]
            x, y = self.x[start[0] : start[-1]], self.y[start[0] : start[-1]]
            kept = (self.respondent[run], self.task[run], self.part[run])
            yield type(self)(x, y, start - start[0], *kept, self.num_respondents, self.is_linear)

    def select(self, keep: np.ndarray) -> Self:
        """The observations where `keep` is true. Respondents keep their numbers, even with none left."""
        rows = keep[self.row_observation]
        start = np.concatenate([[0], np.cumsum(self.size[keep])])
        kept = (self.respondent[keep], self.task[keep], self.part[keep])
        return type(self)(self.x[rows], self.y[rows], start, *kept, self.num_respondents, self.is_linear)
