import os
import pty
import subprocess
import sys

import pytest
import typer.main
from typer.testing import CliRunner

from hbppl.cli.app import app


@pytest.mark.parametrize("arguments", [["--help"], ["fit", "--help"]])
def test_help_imports_nothing_heavy(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "hbppl", *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0
    assert not {"jax", "numpy", "pandas"} & {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("name", ["", *typer.main.get_command(app).commands])
def test_help_shows_switches_without_a_type(name):
    shown = CliRunner().invoke(app, [*name.split(), "--help"])
    assert shown.exit_code == 0
    assert "--help" in shown.output
    assert "<bool>" not in shown.output


def test_importing_changes_no_setting_of_jax():
    code = (
        "import jax, numpyro, os; before = dict(jax.config.values), dict(os.environ); from hbppl import *;"
        "import hbppl.methods.hb.run; assert before == (dict(jax.config.values), dict(os.environ))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit nowhere.csv", "nowhere.csv"),
        ("fit choices.csv --chains 0", "--chains cannot be '0'"),
        ("fit choices.csv --out choices.csv/out", "Cannot write to choices.csv/out"),
        ("fit choices.csv --processes 2", "--process-id"),
        ("resume nowhere", "no checkpoint"),
    ],
)
def test_mistakes_get_one_plain_line(command, line, message):
    done = command(line)
    assert done.returncode == 1
    assert done.stderr.startswith("Error: ")
    assert message in done.stderr
    assert done.stderr.count("\n") == 1


def test_the_monitor_shows_on_a_terminal_only(command):
    line = "fit choices.csv --sampler metropolis --warmup 3000 --draws 3000 --overwrite --no-report"
    piped = command(line)
    assert piped.returncode == 0
    assert all(line.startswith(("Warm-up: ", "Sampling: ")) for line in piped.stderr.splitlines())
    assert "Pct. Cert." not in piped.stdout

    ours, theirs = pty.openpty()
    environment = command.environment | {"TERM": "xterm", "COLUMNS": "150", "TTY_INTERACTIVE": "1"}
    with subprocess.Popen(
        [sys.executable, "-m", "hbppl", *line.split()],
        cwd=command.folder,
        env=environment,
        stdout=theirs,
        stderr=theirs,
    ):
        os.close(theirs)
        shown = b""
        while b"Saved in" not in shown:
            shown += os.read(ours, 65536)
    os.close(ours)
    for label in ("Pct. Cert.", "RLH", "Avg variance", "Parameter RMS", "Acceptance", "left"):
        assert label.encode() in shown
