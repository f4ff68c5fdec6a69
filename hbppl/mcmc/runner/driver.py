"""Running chains to their end, in short rounds with a report after each."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hbppl.files.interrupts import uninterrupted
from hbppl.mcmc.runner.chains import Chains
from hbppl.mcmc.runner.convergence import ess_bulk, growth_needed, is_converged, rhat, varies
from hbppl.mcmc.runner.record import Stretch, Trace

_ROUND_SECONDS = 0.25
_MOST_BLOCKS = 10_000
_CHECK_EVERY = 50


class Goal(NamedTuple):
    """When a run ends."""

    draws: int
    """The most draws per chain."""
    watched: Callable[[Trace], np.ndarray] | None = None
    """Stop early once these variables of the trace after warm-up, (chains, draws, variables), converge."""


class Round(NamedTuple):
    """What is reported after each round."""

    stretch: Stretch
    stop: int
    """The iteration aimed at: the end of the run, or the next check of convergence."""
    expected: int | None
    """The iteration at which the chains should converge, as far as the last check can tell."""


def drive(chains: Chains, goal: Goal, report: Callable[[Round], None]) -> None:
    """Run the chains to their goal, and report each round."""
    blocks, expected = 1, None
    watched: list[np.ndarray] = []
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
                wanted = np.clip(blocks * pace, 1, min(4 * blocks, _MOST_BLOCKS))
                blocks = chains.placement.agree(round(wanted))
                report(Round(stretch, stop, expected))
        if goal.watched and draws < goal.draws:
            seen = sum(part.shape[1] for part in watched)
            watched.append(goal.watched(chains.record.trace(chains.warmup + seen)))
            whole = np.concatenate(watched, axis=1)
            whole = whole[..., varies(whole)]
            rhats, sizes = rhat(whole), ess_bulk(whole)
            if chains.placement.agree(is_converged(rhats, sizes)):
                return
            needed = draws * growth_needed(rhats, sizes)
            expected = chains.warmup + math.ceil(needed) if needed <= goal.draws else None


def _stops(goal: Goal, chains: int) -> list[int]:
    """Where convergence is checked: from about 1,000 draws in all, then every fifth more."""
    if goal.watched is None:
        return [goal.draws]
    stops: list[int] = []
    draws = max(1_000 // chains, 100)
    while True:
        draws = math.ceil(draws / _CHECK_EVERY) * _CHECK_EVERY
        if draws >= goal.draws:
            return [*stops, goal.draws]
        stops.append(draws)
        draws += draws // 5
