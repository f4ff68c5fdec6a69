"""The commands and the code of the README and the tutorial, run as a reader would."""

import contextlib
import re
import shlex
import warnings
from pathlib import Path

import pytest
from typer.testing import CliRunner

from hbppl import HbpplWarning
from hbppl.cli.app import app

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text("utf-8")
TUTORIAL = (ROOT / "docs/tutorial.md").read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page, re.DOTALL)


def commands(page):
    return [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("hbppl ")]


def words(text):
    """The text without its figures and spacing, which differ between machines."""
    return " ".join(re.findall(r"[A-Za-z_]+", text))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The reader's folder, with the files that the tutorial asks them to save."""
    folder = tmp_path_factory.mktemp("reader")
    for name, content in re.findall(r"`([\w.]+)`:\n\n```csv\n(.*?)```", TUTORIAL, re.DOTALL):
        (folder / name).write_text(content)
    return folder


@pytest.fixture(scope="module")
def outputs(folder):
    """What each command printed. A line that both pages have is run once, so they share a fit."""
    printed = {}
    with contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("error", HbpplWarning)
        # The tutorial explains this one.
        warnings.filterwarnings("ignore", "The willingness to pay for Brand.* extrapolated")
        for line in dict.fromkeys(commands(TUTORIAL) + commands(README)):
            done = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
            assert done.exit_code == 0, f"{line}\n{done.output}"
            printed[line] = done.stdout
    return printed


def test_the_commands_share_a_fit_and_write_their_files(outputs, folder):
    assert sum(line.startswith("hbppl fit ") for line in outputs) == 1
    assert "share" in outputs[commands(README)[-1]].splitlines()[0]
    for name in ("headphones/report.html", "client.html", "client.xlsx", "shares.png"):
        assert (folder / name).stat().st_size > 10_000


def test_the_tutorial_shows_what_its_commands_print(outputs):
    line = None
    for language, block in re.findall(r"```(sh|text)\n(.*?)\n```", TUTORIAL, re.DOTALL):
        if language == "sh":
            line = block
        else:
            for part in block.split("\n...\n"):
                assert words(part) in words(outputs[line]), f"Renew the tutorial's output of: {line}"


@pytest.mark.usefixtures("outputs")
@pytest.mark.parametrize(
    ("page", "printed"), [(README, "r_hat"), (TUTORIAL, "Premium")], ids=["readme", "tutorial"]
)
def test_the_code_runs(page, printed, folder, capsys):
    (code,) = blocks(page, "python")
    with contextlib.chdir(folder):
        exec(code, {})
    assert printed in capsys.readouterr().out
