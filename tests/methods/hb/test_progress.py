import io
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from hbppl.methods.hb import progress as module
from hbppl.methods.hb.progress import Progress


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def run(progress, clock, seconds, expected=None):
    """Five seconds of compiling, and then ten iterations a second."""
    with progress:
        progress.expect(expected)
        for second in range(seconds - 4):
            clock.now = 5.0 + second
            progress.update(
                "Sampling", 10 * second, 9_000, {"rlh": np.array([0.5, 0.7]), "jump_size": np.array([0.0042])}
            )


def test_a_redirected_run_prints_plain_lines_at_growing_intervals(clock, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    run(Progress(True), clock, 200)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.split("\n") == [
        "Sampling: 50 of 9,000 after 10 s, about 15 min left to reach 9,000.",
        "Sampling: 250 of 9,000 after 30 s, about 15 min left to reach 9,000.",
        "Sampling: 650 of 9,000 after 70 s, about 14 min left to reach 9,000.",
        "Sampling: 1,250 of 9,000 after 2 min, about 13 min left to reach 9,000.",
        "Sampling: 1,850 of 9,000 after 3 min, about 12 min left to reach 9,000.",
        "",
    ]


@pytest.mark.parametrize(("shown", "seconds"), [(None, 200), (False, 200), (True, 9)])
def test_nothing_is_printed_unasked_or_in_a_short_run(shown, seconds, clock, capsys):
    run(Progress(shown), clock, seconds)
    assert capsys.readouterr() == ("", "")


def test_the_time_to_convergence_follows_the_pace_and_is_dropped_once_passed(clock, capsys):
    run(Progress(True), clock, 70, expected=450)
    first, second, third = capsys.readouterr().err.splitlines()
    assert first.endswith("about 40 s left to convergence.")
    assert second.endswith("about 20 s left to convergence.")
    assert "convergence" not in third


@pytest.mark.parametrize("columns", ["150", "40"])
def test_the_bar_shows_the_time_to_convergence(columns, clock, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    terminal = Terminal()
    monkeypatch.setattr(sys, "stderr", terminal)
    for name, value in {"TERM": "xterm", "COLUMNS": columns, "TTY_INTERACTIVE": "1"}.items():
        monkeypatch.setenv(name, value)
    run(Progress(True), clock, 10, expected=450)
    assert "about 40 s left to convergence" in terminal.getvalue()
    assert "50 of 9,000" in terminal.getvalue()
    assert "RLH 0.600  Jump size 0.0042" in terminal.getvalue()


def test_a_program_without_a_console_shows_nothing(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert not Progress(None).shown
    assert not Progress(True).shown
