"""Passing each stretch of a run on to those who follow it: the log and the screen."""

import numpy as np

from hbppl.coding.problem import Problem
from hbppl.mcmc.runner.driver import Round
from hbppl.mcmc.runner.record import Stretch, Trace, join
from hbppl.methods.hb import posterior
from hbppl.methods.hb.live_log import LiveLog
from hbppl.methods.hb.live_trace import LiveTrace
from hbppl.methods.hb.progress import Progress
from hbppl.results.rescale import reported_expansion


class Watch:
    """It must be given every stretch in order, from the first, also when a run is resumed."""

    def __init__(self, problem: Problem, progress: Progress, log: LiveLog | None) -> None:
        self._problem, self._progress, self._log = problem, progress, log
        self._expansion = reported_expansion(problem.study, problem.coding)
        self._trace = LiveTrace(problem.coding.utilities)
        self._done = 0
        self._previous: Trace | None = None
        """The last iteration so far. HB-Reg's change in alpha needs it."""

    def recall(self, stretches: list[Stretch]) -> None:
        """Take the stretches that a checkpoint held."""
        if self._log or self._progress.shown:
            for stretch in stretches:
                self._take(stretch)

    def report(self, latest: Round) -> None:
        """Take the latest round, and show it."""
        if not (self._log or self._progress.shown):
            return
        statistics = self._take(latest.stretch)
        if self._log:
            self._log.flush()
        phase = "Warm-up" if self._done <= (self._problem.options.warmup or 0) else "Sampling"
        self._progress.expect(latest.expected)
        self._progress.update(phase, self._done, latest.stop, statistics, self._trace)

    def _take(self, stretch: Stretch) -> dict[str, np.ndarray]:
        """Add a stretch to the log and the trace. Returns its statistics, as (chains, iterations, ...)."""
        trace = stretch.trace
        if self._previous is not None:
            trace = join([Stretch(self._previous, {}), stretch]).trace
        self._previous = {name: rows[:, -1:] for name, rows in stretch.trace.items()}
        found = posterior.statistics(self._problem, trace)
        statistics = {name: rows[:, -stretch.iterations :] for name, rows in found.items()}
        if self._log:
            self._log.add(self._done, statistics)
        if self._progress.shown:
            self._trace.add(statistics["mean_beta"].mean(axis=0) @ self._expansion.T)
        self._done += stretch.iterations
        return statistics
