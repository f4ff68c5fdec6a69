"""What a run has drawn so far, on the host."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

_MOST_DRAWS, _LEAST_DRAWS, _MOST_VALUES = 4_000, 64, 1 << 25

Trace: TypeAlias = dict[str, np.ndarray]
"""The population's draws and the sweeps' statistics by name, usually as (chains, iterations, ...)."""


class Stretch(NamedTuple):
    """Consecutive iterations of all chains."""

    trace: Trace
    """(chains, iterations, ...) for the population and the statistics."""
    respondents: dict[int, np.ndarray]
    """By the draw's number after warm-up, from 0: (chains, rows, respondents), with the parameters first."""

    @property
    def iterations(self) -> int:
        return next(iter(self.trace.values())).shape[1]


@dataclass
class Record:
    """The population's whole trace, and an evenly thinned set of the respondents' draws."""

    most_kept: int
    """The most draws of the respondents to keep per chain."""
    stretches: list[Stretch] = field(default_factory=list)

    def thinning(self, draws: int) -> int:
        """A power of two, so that what a longer run keeps is a subset of what a shorter one does."""
        step = 1
        while draws // step > self.most_kept:
            step *= 2
        return step

    def thin(self, draws: int) -> None:
        """Drop the respondents' draws that a run of this many draws does not keep."""
        step = self.thinning(draws)
        for stretch in self.stretches:
            for number in [number for number in stretch.respondents if (number + 1) % step]:
                del stretch.respondents[number]

    def trace(self, first: int = 0, last: int | None = None) -> Trace:
        """The iterations from `first` up to `last`."""
        parts, begins = [], 0
        for stretch in self.stretches:
            within = slice(max(first - begins, 0), None if last is None else max(last - begins, 0))
            parts.append(Stretch({name: rows[:, within] for name, rows in stretch.trace.items()}, {}))
            begins += stretch.iterations
        return join(parts).trace

    def respondents(self) -> dict[int, np.ndarray]:
        """The kept draws, as in `Stretch.respondents`."""
        return {number: draw for stretch in self.stretches for number, draw in stretch.respondents.items()}


def join(stretches: list[Stretch]) -> Stretch:
    """Consecutive stretches as one."""
    names = stretches[0].trace
    trace = {name: np.concatenate([stretch.trace[name] for stretch in stretches], axis=1) for name in names}
    return Stretch(
        trace, {number: draw for stretch in stretches for number, draw in stretch.respondents.items()}
    )


def default_kept(respondents: int, parameters: int) -> int:
    """Respondents' draws to keep over all chains: what fits in 128 MiB of float32, from 64 to 4,000."""
    return min(max(_MOST_VALUES // (respondents * parameters), _LEAST_DRAWS), _MOST_DRAWS)
