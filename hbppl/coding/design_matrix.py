"""The coded design: a study as the numbers that a likelihood needs."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hbppl.mcmc.model.sparse_rows import Rows, take_rows

BEST, WORST, NO_BUY, ANCHOR = range(4)
_CHUNK_CELLS = 2**20


def chunks(rows: int, cells_per_row: int) -> list[slice]:
    """Runs of rows that are short enough for their temporary arrays to stay small."""
    step = max(1, _CHUNK_CELLS // max(1, cells_per_row))
    return [slice(first, min(first + step, rows)) for first in range(0, rows, step)]


@dataclass(frozen=True, eq=False)
class Design:
    """Observations in respondent order, each a run of rows.

    In a logit design an observation is one choice among its rows, with log likelihood
    `sum(y * log_softmax(x @ beta))`: `y` is 1 on the chosen row, or shares times the task weight for
    an allocation. Best-worst, dual-response and anchored tasks are expanded into such choices. In a
    linear design an observation is one row, and `y` is its outcome in fitted units.
    """

    rows: Rows
    """(rows, parameters): x, held as look-ups where it is sparse."""
    y: np.ndarray
    """(rows,)."""
    start: np.ndarray
    """(observations + 1,): observation o has the rows from start[o] up to start[o + 1]."""
    respondent: np.ndarray
    """(observations,): whose it is."""
    task: np.ndarray
    """(observations,): its task in the study. For an anchor question, -1 minus the item's index."""
    part: np.ndarray
    """(observations,): which question of its task it is: `BEST`, `WORST`, `NO_BUY` or `ANCHOR`."""
    num_respondents: int
    is_linear: bool

    @property
    def x(self) -> np.ndarray:
        """(rows, parameters), with every zero. For a large design, ask it of each of the `pieces`."""
        return self.rows[:]

    @property
    def num_observations(self) -> int:
        return len(self.respondent)

    @property
    def num_parameters(self) -> int:
        return self.rows.shape[1]

    @cached_property
    def size(self) -> np.ndarray:
        """(observations,): the number of rows of each."""
        return np.diff(self.start)

    @cached_property
    def row_observation(self) -> np.ndarray:
        """(rows,): the observation that each row belongs to."""
        return np.repeat(np.arange(self.num_observations), self.size)

    @cached_property
    def weight(self) -> np.ndarray:
        """(observations,): how many answers each counts as."""
        if self.is_linear:
            return np.ones(self.num_observations)
        return np.bincount(self.row_observation, self.y, self.num_observations)

    @cached_property
    def gram(self) -> np.ndarray:
        """X'X; in a logit design, of the differences within an observation, since only those matter."""
        gram = np.zeros((self.num_parameters, self.num_parameters))
        for piece in self.pieces():
            x = piece.x.astype(float)
            if not self.is_linear:
                x -= piece.x[piece.start[piece.row_observation]]
            gram += x.T @ x
        return gram

    def pieces(self, cells_per_row: int | None = None) -> Iterator[Self]:
        """Runs of observations with dense rows, small enough to work on at once."""
        cells_per_observation = self.size.max(initial=1) * (cells_per_row or self.num_parameters)
        for run in chunks(self.num_observations, cells_per_observation):
            rows = slice(self.start[run.start], self.start[run.stop])
            yield self._subset(run, self.rows[rows], self.y[rows])

    def select(self, keep: np.ndarray) -> Self:
        """The observations where `keep` is true. Respondents keep their numbers, even with none left."""
        rows = keep[self.row_observation]
        return self._subset(keep, take_rows(self.rows, rows), self.y[rows])

    def _subset(self, observations: slice | np.ndarray, rows: Rows, y: np.ndarray) -> Self:
        return dataclasses.replace(
            self,
            rows=rows,
            y=y,
            start=np.concatenate([[0], np.cumsum(self.size[observations])]),
            respondent=self.respondent[observations],
            task=self.task[observations],
            part=self.part[observations],
        )
