"""The log in a run's folder, which grows while the chains run."""

import contextlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hbppl.coding.problem import Problem
from hbppl.errors import warn
from hbppl.results.estimates import Estimates
from hbppl.sawtooth import log

LOG = "monitor.log"


class LiveLog:
    """Has a line for every `log_skip` iterations, and for the last.

    A resumed run gives it all the earlier iterations again, and the file starts anew. So it has no gap and
    no repeat, wherever the run was stopped. The file is open only while lines are added. If another program
    holds it, or the disk is full, the lines wait and the run goes on.
    """

    def __init__(self, folder: Path, problem: Problem) -> None:
        options = problem.options
        self._path, self._skip = folder / LOG, options.log_skip
        settings = log.settings_lines(problem, options.warmup or 0, options.draws)
        self._waiting = [*log.HEADING, *settings, "", "Each figure is the mean over the chains."]
        self._size = 0
        """How many bytes of the file are written whole."""
        self._last_line = ""
        """That of the latest iteration, unless the log has it."""

    def add(self, done: int, statistics: Mapping[str, np.ndarray]) -> None:
        """Take the iterations after the first `done`. Each statistic is (chains, iterations)."""
        names = log.monitored(statistics)
        rows = np.column_stack([statistics[name].mean(axis=0, dtype=float) for name in names])
        if done == 0:
            self._waiting.append(log.monitor_header(names))
        iterations = done + 1 + np.arange(len(rows))
        is_logged = iterations % self._skip == 0
        self._waiting += map(log.monitor_line, iterations[is_logged], rows[is_logged])
        self._last_line = "" if is_logged[-1] else log.monitor_line(iterations[-1], rows[-1])

    def finish(self, estimates: Estimates) -> None:
        """Write the last iteration and the outcome."""
        if self._last_line:
            self._waiting.append(self._last_line)
        outcome = "converged" if estimates.diagnostics.get("converged") else "not converged"
        self._waiting += ["", f"The run has ended, and has {outcome}."]
        analysis = log.analysis_lines(estimates)
        if analysis:
            self._waiting += ["", *analysis]
        self.flush()
        if self._waiting:
            warn(f"The end of {self._path} could not be written. The export format log has the whole run.")

    def flush(self) -> None:
        """Write the lines that are waiting, if the system allows it."""
        if not self._waiting:
            return
        text = "".join(f"{line}\n" for line in self._waiting).encode("utf-8", "replace")
        with contextlib.suppress(OSError):
            with open(self._path, "ab") as file:
                if file.tell() > self._size:  # An earlier run's lines, or part of a write that failed.
                    file.truncate(self._size)
                file.write(text)
            self._size += len(text)
            self._waiting = []


def open_log(folder: Path, problem: Problem) -> LiveLog | None:
    """The log of a run in this folder, or None with a warning if a file of the user's has its name."""
    if (folder / LOG).exists() and not _is_ours(folder / LOG):
        warn(f"{folder / LOG} is not a log of hbppl's, so this run writes none. Rename that file to get one.")
        return None
    return LiveLog(folder, problem)


def discard_log(folder: Path) -> None:
    """Delete the log of an earlier run, where a result without chains has taken its place."""
    if _is_ours(folder / LOG):
        with contextlib.suppress(OSError):
            (folder / LOG).unlink()


def _is_ours(path: Path) -> bool:
    """Whether it begins as a log does. One that was cut short at its start is empty."""
    title = log.TITLE.encode()
    try:
        with open(path, "rb") as file:
            return title.startswith(file.read(len(title)))
    except OSError:
        return False
