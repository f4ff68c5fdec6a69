"""`hbppl classes`."""

import io

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from typer.testing import CliRunner

import hbppl
from hbppl.cli.app import app


@pytest.fixture
def run(latent, tmp_path, monkeypatch):
    """Run the command in a folder that holds the result `out`, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    latent.save("out", report=False)

    def run(line):
        done = CliRunner().invoke(app, ["classes", *line.split()], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.stdout

    return run


def test_it_describes_and_draws_the_classes(run, tmp_path):
    pd.DataFrame({"id": range(1, 201), "pet": ["cat", "dog"] * 100}).to_csv("pets.csv", index=False)
    text = run("out --demographics pets.csv --chart classes.svg")
    for expected in ("2 classes <", "hbppl classes DIR --take N", "Importances by class", "pet: dog"):
        assert expected in text
    assert "<svg" in (tmp_path / "classes.svg").read_text("utf-8")


def test_its_tables_are_those_from_python(run, latent):
    tables = {
        "classes": latent.classes(),
        "errors": latent.class_errors(),
        "memberships": latent.memberships(),
        "fits": latent.class_fits(),
        "profiles": latent.class_profiles(),
        "importances": latent.average_importances(by="class")["mean"].unstack(),
    }
    for name, table in tables.items():
        assert_allclose(pd.read_csv(io.StringIO(run(f"out --show {name}")))[table.columns], table)
    run("out --out table.csv")
    assert_allclose(pd.read_csv("table.csv", index_col=0), latent.classes())


def test_taking_another_solution_rewrites_the_folder_and_loses_none(run, latent, tmp_path):
    run("out --take 1")
    assert_allclose(hbppl.load("out").utilities(), latent.with_classes(1).utilities())
    assert list(pd.read_csv("out/memberships.csv")) == ["respondent", "Class 1"]
    assert not (tmp_path / "out/report.html").exists()
    run("out --take 2")
    assert hbppl.load("out").summary() == latent.summary()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("out --take 7", "Choose from 1, 2, 3, or fit again with another value of --classes"),
        ("out --take 1 --show sizes", "--show cannot be 'sizes'"),
        ("out --take 1 --demographics absent.csv", "absent.csv"),
        ("nowhere --take 1", "no such folder"),
    ],
)
def test_a_refused_command_changes_nothing(line, message, run, tmp_path):
    with pytest.raises(hbppl.HbpplError, match=message):
        run(line)
    assert len(hbppl.load("out").classes()) == 2
    assert not (tmp_path / "nowhere").exists()
