"""The progress bar, with the monitor of CBC/HB or HB-Reg under it."""

import sys
from collections.abc import Mapping
from types import TracebackType
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    import numpy as np
    from rich.live import Live

_LABELS = {
    "pct_cert": "Pct. Cert.",
    "rlh": "RLH",
    "avg_variance": "Avg variance",
    "parameter_rms": "Parameter RMS",
    "r_squared": "Avg R²",
    "rms_heterogeneity": "RMS heterogeneity",
    "rms_error": "RMS error",
    "alpha_change": "Change in alpha",
    "acceptance_rate": "Acceptance",
}


class Progress:
    """Draws on standard error. By default only if both outputs are a terminal."""

    def __init__(self, shown: bool | None) -> None:
        self.shown = sys.stdout.isatty() and sys.stderr.isatty() if shown is None else shown
        self._live: Live | None = None

    def __enter__(self) -> Self:
        if self.shown:
            from rich import console, live, progress

            self._bar = progress.Progress(
                progress.TextColumn("{task.description:<12}"),
                progress.BarColumn(),
                progress.TextColumn("{task.fields[count]}"),
                progress.TimeRemainingColumn(compact=True),
                progress.TextColumn("left"),
            )
            self._task = self._bar.add_task("Compiling", total=None, count="")
            self._live = live.Live(self._bar, console=console.Console(stderr=True), transient=True)
            self._live.start(refresh=True)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._live:
            self._live.stop()

    def update(
        self, phase: str, done: int, total: int, monitor: "Mapping[str, np.ndarray] | None" = None
    ) -> None:
        """Show how far a phase has come. `monitor` holds recent values, which are averaged."""
        if self._live is None:
            return
        from rich.console import Group
        from rich.text import Text

        self._bar.update(
            self._task, description=phase, completed=done, total=total, count=f"{done:,} of {total:,}"
        )
        values = monitor or {}
        figures = [f"{label} {values[name].mean():.3f}" for name, label in _LABELS.items() if name in values]
        self._live.update(Group(self._bar, Text("  ".join(figures), style="dim")))
