"""Estimates that carry their replicates, from which any difference or ratio gets an interval."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hbppl.results.population import tails


@dataclass(frozen=True)
class Uncertain:
    """Estimates with replicates. Scenarios share their replicates, so differences have intervals too."""

    value: np.ndarray
    """(estimates,)."""
    replicates: np.ndarray
    """(replicates, estimates)."""

    def __getitem__(self, which: slice | np.ndarray) -> Self:
        return type(self)(self.value[which], self.replicates[:, which])

    def __sub__(self, other: Self) -> Self:
        return type(self)(self.value - other.value, self.replicates - other.replicates)

    def __mul__(self, factor: np.ndarray) -> Self:
        return type(self)(self.value * factor, self.replicates * factor)

    def bounds(self, interval: float) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends of the central intervals. They are NaN with only one replicate."""
        if len(self.replicates) < 2:
            unknown = np.full(len(self.value), np.nan)
            return unknown, unknown
        lower, upper = np.quantile(self.replicates, tails(interval), axis=0)
        return lower, upper
