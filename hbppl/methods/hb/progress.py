"""How far a run has come: a bar on a terminal, and a plain line now and then in a log."""

import contextlib
import sys
import time
from collections.abc import Mapping
from types import TracebackType
from typing import TYPE_CHECKING, NamedTuple, Self

if TYPE_CHECKING:
    import numpy as np
    from rich.console import Console

    from hbppl.methods.hb.live_trace import LiveTrace

_LABELS = {
    "pct_cert": "Pct. Cert.",
    "rlh": "RLH",
    "avg_variance": "Avg variance",
    "parameter_rms": "Parameter RMS",
    "r_squared": "Avg R-squared",
    "rms_heterogeneity": "RMS heterogeneity",
    "rms_error": "RMS error",
    "alpha_change": "Change in alpha",
    "jump_size": "Jump size",
    "step_size": "Step size",
    "acceptance_rate": "Acceptance",
}
_MOST_TRACE_LINES = 17
# In a narrower terminal, the time left goes under the bar.
_WIDTH_FOR_TIME_LEFT = 78
_FIRST_LINE_SECONDS, _MOST_SECONDS_BETWEEN_LINES = 10.0, 60.0


class _Status(NamedTuple):
    phase: str
    done: int
    total: int
    time_left: str
    """In words. Empty until the pace is known."""
    monitor: list[str]
    """The figures that CBC/HB or HB-Reg would show, each with its label."""
    trace: "LiveTrace | None"


class _Mark(NamedTuple):
    """The first report of a phase. The pace is measured from here, which leaves out compiling."""

    phase: str
    done: int
    time: float


class Progress:
    """Reports on standard error. By default only if both outputs are a terminal."""

    def __init__(self, shown: bool | None) -> None:
        if sys.stderr is None:  # A Windows program without a console.
            shown = False
        elif shown is None:
            shown = sys.stdout is not None and sys.stdout.isatty() and sys.stderr.isatty()
        self.shown = shown
        self._display: _Bar | _Lines | None = None
        self._mark: _Mark | None = None
        self._expected: int | None = None

    def __enter__(self) -> Self:
        if self.shown:
            from rich.console import Console

            console = Console(stderr=True)
            can_redraw = console.is_jupyter or (sys.stderr.isatty() and console.is_interactive)
            self._display = _Bar(console) if can_redraw else _Lines()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if isinstance(self._display, _Bar):
            self._display.close()

    def expect(self, iterations: int | None) -> None:
        """Say at which iteration the run should converge, counted like `done`. None if that is unknown."""
        self._expected = iterations

    def update(
        self,
        phase: str,
        done: int,
        total: int,
        monitor: "Mapping[str, np.ndarray] | None" = None,
        trace: "LiveTrace | None" = None,
    ) -> None:
        """Show how far a phase has come. `monitor` holds recent values, which are averaged."""
        if self._display is None:
            return
        if self._mark is None or self._mark.phase != phase:
            self._mark = _Mark(phase, done, time.monotonic())
        values = monitor or {}
        figures = [_figure(label, values[name].mean()) for name, label in _LABELS.items() if name in values]
        time_left = self._time_left(self._mark, done, total)
        self._display.show(_Status(phase, done, total, time_left, figures, trace))

    def _time_left(self, mark: _Mark, done: int, total: int) -> str:
        if done <= mark.done:
            return ""
        pace = (time.monotonic() - mark.time) / (done - mark.done)
        if self._expected is not None and self._expected > done:
            return f"about {_duration(pace * (self._expected - done))} left to convergence"
        if total > done:
            # The total may be only the next check of convergence, so this does not promise the end.
            return f"about {_duration(pace * (total - done))} left to reach {total:,}"
        return ""


class _Bar:
    """A bar that is redrawn in place, with the monitor and the mean part-worths under it."""

    def __init__(self, console: "Console") -> None:
        from rich import live, progress
        from rich.table import Column

        def text(template: str, style: str = "none") -> progress.TextColumn:
            # Cropped, since not every code page has the ellipsis.
            return progress.TextColumn(template, style, table_column=Column(no_wrap=True, overflow="crop"))

        self._bar = progress.Progress(
            text("{task.description:<12}"),
            progress.BarColumn(),
            text("{task.fields[count]}"),
            text("{task.fields[time_left]}", style="progress.remaining"),
        )
        self._task = self._bar.add_task("Compiling", total=None, count="", time_left="")
        self._live = live.Live(self._bar, console=console, transient=True)
        self._live.start(refresh=True)

    def show(self, status: _Status) -> None:
        from rich.console import Group
        from rich.text import Text

        console = self._live.console
        width = console.width - 1  # A Windows console starts a new line after its last column.
        time_left, figures = status.time_left, status.monitor
        if time_left and width < _WIDTH_FOR_TIME_LEFT:
            time_left, figures = "", [time_left, *figures]
        self._bar.update(
            self._task,
            description=status.phase,
            completed=status.done,
            total=status.total,
            count=f"{status.done:,} of {status.total:,}",
            time_left=time_left,
        )
        monitor = _flowed(figures, width)
        parts = [Text(line, style="dim", no_wrap=True, overflow="crop") for line in monitor]
        if status.trace is not None:
            # What is higher than the terminal could not be redrawn in place.
            height = min(console.height - len(monitor) - 3, _MOST_TRACE_LINES)
            lines = status.trace.lines(width, height, _encoding(console))
            parts += [Text(line, no_wrap=True, overflow="crop") for line in lines]
        self._live.update(Group(self._bar, *parts))

    def close(self) -> None:
        self._live.stop()


class _Lines:
    """Plain lines at growing intervals, so that a short run prints none and a long one does not flood."""

    def __init__(self) -> None:
        self._began = time.monotonic()
        self._interval = _FIRST_LINE_SECONDS
        self._due = self._began + self._interval

    def show(self, status: _Status) -> None:
        now = time.monotonic()
        if now < self._due:
            return
        self._interval = min(2 * self._interval, _MOST_SECONDS_BETWEEN_LINES)
        self._due = now + self._interval
        line = f"{status.phase}: {status.done:,} of {status.total:,} after {_duration(now - self._began)}"
        if status.time_left:
            line += f", {status.time_left}"
        with contextlib.suppress(OSError):  # A log that can no longer be written must not end the run.
            print(f"{line}.", file=sys.stderr, flush=True)


def _figure(label: str, value: float) -> str:
    return f"{label} {value:.2g}" if 0 < abs(value) < 0.01 else f"{label} {value:.3f}"


def _flowed(figures: list[str], width: int) -> list[str]:
    """The figures on as few lines as will hold them. None is parted from its label."""
    lines: list[str] = []
    for figure in figures:
        if lines and len(f"{lines[-1]}  {figure}") <= width:
            lines[-1] += f"  {figure}"
        else:
            lines.append(figure)
    return lines


def _encoding(console: "Console") -> str:
    """What the terminal can show. The fonts of the old Windows console lack most blocks and letters."""
    return "ascii" if console.legacy_windows else console.encoding


def _duration(seconds: float) -> str:
    """Such as "40 s", "12 min" or "2.5 h"."""
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    if seconds < 100 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:,.1f} h"
