"""Running chains to their end, in short rounds with a report after each."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hbppl.files.interrupts import uninterrupted
from hbppl.mcmc.runner.chains import Chains
from hbppl.mcmc.runner.convergence import ess_bulk, is_converged, rhat
from hbppl.mcmc.runner.record import Stretch

_ROUND_SECONDS = 0.25
_CHECK_EVERY = 50


class Goal(NamedTuple):
    draws: int
    """A chain."""
    watched: Callable[[dict[str, np.ndarray]], np.ndarray] | None = None
    """Stop early once these variables of the trace after warm-up, (chains, draws, variables), converge."""


def drive(chains: Chains, goal: Goal, report: Callable[[Stretch, int], None]) -> None:
    """`report` gets each new stretch, and the iteration that is being aimed at."""
    blocks = 1
    for draws in _stops(goal, len(chains.inputs)):
        if draws < chains.draws:
            continue
        stop = chains.warmup + draws
        while chains.iteration < stop:
            with uninterrupted():
                began = time.perf_counter()
                stretch = chains.advance(stop, blocks, expected_draws=draws)
                pace = _ROUND_SECONDS / (time.perf_counter() - began)
                if chains.iteration in (chains.warmup, stop):
                    pace = min(pace, 1)  # The round was cut short.
                blocks = chains.placement.agree(round(min(max(blocks * pace, 1), 4 * blocks, 10_000)))
                report(stretch, stop)
        if goal.watched:
            watched = goal.watched(chains.record.trace(chains.warmup))
            if chains.placement.agree(is_converged(rhat(watched), ess_bulk(watched))):
                return


def _stops(goal: Goal, chains: int) -> list[int]:
    """Where convergence is checked: from about 1,000 draws in all, then every fifth more."""
    stops, draws = [], max(1_000 // chains, 100)
    while goal.watched and (draws := -(-draws // _CHECK_EVERY) * _CHECK_EVERY) < goal.draws:
        stops.append(draws)
        draws += draws // 5
    return [*stops, goal.draws]
