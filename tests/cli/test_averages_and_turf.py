"""`hbppl averages` and `hbppl turf`."""

import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import hbppl
from hbppl.cli.app import app
from hbppl.errors import HbpplError, HbpplWarning
from hbppl.report import segment_plots

UTILITIES = "id;Fit Statistic;Mint;=Lemon;Tea\n1;500;1,5;0,25;-1,75\n2;600;-1,5;2;-0,5\n3;700;-2;-1;3\n"


@pytest.fixture(scope="module")
def folder(simulated, tmp_path_factory):
    """Holds the results `choice` and `maxdiff`, and people.csv."""
    folder = tmp_path_factory.mktemp("averages")
    simulated(none=True).save(folder / "choice", report=False)
    simulated("maxdiff").save(folder / "maxdiff", report=False)
    people = {"id": range(1, 41), "income": ["$1 to $5", "_more"] * 20, "w": np.linspace(0.5, 2, 40)}
    pd.DataFrame(people).to_csv(folder / "people.csv", index=False)
    return folder


@pytest.fixture
def run(folder, monkeypatch):
    """Run a command in that folder, and return its table and what else it said."""
    monkeypatch.chdir(folder)

    def run(line):
        done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return pd.read_csv(io.StringIO(done.stdout)), done.stderr

    return run


@pytest.mark.parametrize(
    ("words", "method", "more"),
    [
        ("choice", "average_importances", {}),
        ("choice --scale zcdiffs", "average_utilities", {"scale": "zcdiffs"}),
        ("maxdiff", "item_scores", {}),
    ],
)
def test_averages_are_those_from_python(run, folder, words, method, more):
    table, said = run(
        f"averages {words} --demographics people.csv --by income --weights w --chart {method}.svg"
    )
    result = hbppl.load(words.split()[0]).with_demographics("people.csv")
    expected = getattr(result, method)(by="income", weights="w", compare=True, **more)
    np.testing.assert_allclose(table[expected.columns], expected, rtol=1e-8)
    assert "Weighted by w; 90% intervals" in said
    assert "_more (n = 20)" in (folder / f"{method}.svg").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("maxdiff --show importances", "Use --show scores"),
        ("choice --show all", "choose from"),
        ("choice --show importances --scale raw", "belongs to --show utilities"),
        ("choice --scale raw --anchored", "belongs to --show scores"),
        ("choice --demographics people.csv --out people.csv", "would replace"),
    ],
)
def test_averages_refuses_flags_that_conflict(run, words, message):
    with pytest.raises(HbpplError, match=message):
        run(f"averages {words}")


def test_turf_of_a_fit_and_of_its_utilities_agree(run, folder):
    flags = "--size 3 --include 4 --exclude 1 --exclude 2 --forbid 4+10 --top 5"
    expected = hbppl.load("maxdiff").turf(3, include="4", exclude=["1", "2"], forbid=[("4", "10")], top=5)
    for source in ("maxdiff --chart turf.png", "maxdiff/utilities.csv --items-per-set 4"):
        table, _ = run(f"turf {source} {flags}")
        assert table["items"].tolist() == expected["items"].map(" + ".join).tolist()
        np.testing.assert_allclose(table["reach"], expected["reach"])
    assert (folder / "turf.png").exists()


def test_columns_that_are_not_items_become_demographics(run, folder):
    extra = [";Anchor;group;Weight;town", ";0;1;0,5;Ely", ";0;2;1,5;Ely", ";0;2;2;Ayr"]
    lines = (line + more for line, more in zip(UTILITIES.splitlines(), extra, strict=True))
    (folder / "more.csv").write_text("\n".join(lines))
    with pytest.warns(HbpplWarning, match="cannot be raw utilities: group, Weight, town"):
        table, said = run("turf more.csv --size 1 --rule threshold --weights Weight")
    assert dict(zip(table["items"], table["reach"], strict=True)) == {"'=Lemon": 50, "Tea": 50, "Mint": 12.5}
    assert "3 anchored items" in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (UTILITIES, "Give --items-per-set"),
        (UTILITIES.replace("0,25", "high"), "bad.csv, row 2: =Lemon is 'high'"),
        (UTILITIES.replace("\n3;", "\n1;"), "bad.csv, row 4 repeats respondent 1"),
        (UTILITIES.replace("Tea", "Mint"), "two columns named 'Mint'"),
        ("A,B,C\n0.5,1.5,-2\n1.5,0.5,-2\n", "does not hold ids"),
        ("id,Size: S,Size: L,Cup: A,Cup: B\n1,0.5,-0.5,1.5,-1.5\n", "several attributes"),
    ],
)
def test_a_bad_file_of_utilities_is_refused(run, folder, text, message):
    (folder / "bad.csv").write_text(text)
    with pytest.raises(HbpplError, match=message):
        run("turf bad.csv --size 2")


def test_a_chart_says_when_it_leaves_out_segments(simulated):
    table = simulated().average_importances(by=np.arange(40) // 2, compare=True)
    assert "first 12 of 20 segments" in segment_plots.importances(table, "Title.", "pair").get_suptitle()


def test_a_chart_lists_bands_in_the_order_of_their_amounts(simulated):
    table = simulated().average_importances(by=["$100,000+", "$25,000", None, "$5"] * 10, compare=True)
    (legend,) = segment_plots.importances(table, "Title.", "income").legends
    names = [text.get_text().split()[0].lstrip("\\") for text in legend.get_texts()]
    assert names == ["$5", "$25,000", "$100,000+", "(blank)"]
