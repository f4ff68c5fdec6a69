"""The coded design: a study as the numbers that a likelihood needs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

PARTS = ("", "worst", "none", "anchor")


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
    """Which question of its task an observation is: an index into `PARTS`."""
    num_respondents: int
    is_linear: bool

    @property
    def num_observations(self) -> int:
        return len(self.respondent)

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

    def select(self, keep: np.ndarray) -> Self:
        """The observations where `keep` is true. Respondents keep their numbers, even with none left."""
        rows = keep[self.row_observation]
        start = np.concatenate([[0], np.cumsum(self.size[keep])])
        kept = (self.respondent[keep], self.task[keep], self.part[keep])
        return type(self)(self.x[rows], self.y[rows], start, *kept, self.num_respondents, self.is_linear)
