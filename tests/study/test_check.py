import subprocess
import sys

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from hbppl import simulate_study
from hbppl.cli.check import check


@pytest.fixture
def run():
    app = typer.Typer()
    app.command()(check)
    return lambda *words: " ".join(
        CliRunner().invoke(app, map(str, words), catch_exceptions=False).output.split()
    )


def test_carbon_has_sawtooths_counts(run, reference):
    folder = reference / "carbon"
    text = run(folder / "choices_single.csv", "--labels", folder / "sawtooth_utilities.labels.xml")
    assert "Certificate NGO 986 39.5%" in text
    assert "1 353 36.2% 2 314 32.2% 3 309 31.7%" in text
    assert "Parameters per respondent: 7" in text


def test_a_design_without_answers(run, reference):
    text = run(reference / "maxdiff_design/design.csv")
    assert "Versions 100 Tasks 1,500 (15 per version) Items 4 per task" in text
    assert "Answers by position" not in text


def design_of(model="choice", **more):
    frame = simulate_study(model, respondents=10, seed=0, **more)[0].to_frame()
    return frame.drop(columns="response").rename(columns={"respondent": "Version"})


@pytest.mark.parametrize(("model", "parameters"), [("choice", 9), ("linear", 10)])
def test_a_design_is_checked_for_identification(model, parameters, run, tmp_path):
    design, path = design_of(model), tmp_path / "design.csv"
    design.to_csv(path, index=False)
    assert run(path).endswith(f"per respondent: {parameters} The design identifies every parameter.")
    assert f"per respondent: {parameters + 6}" in run(path, "--interaction", "Brand * Battery")
    design.assign(Twin=design["Battery"]).to_csv(path, index=False)
    assert "Twin" in run(path).partition("Not identified")[2]


def test_a_level_that_is_always_shown_first_is_not_said_to_win(run, tmp_path):
    design = design_of(concepts=4)
    design.assign(Brand="brand " + design["concept"].astype(str)).to_csv(tmp_path / "a.csv", index=False)
    assert run(tmp_path / "a.csv").endswith("The design identifies every parameter.")


def test_a_level_shown_only_in_held_out_tasks_of_a_design(run, tmp_path):
    design = design_of().astype({"Brand": str})
    design.loc[(design["task"] == "1") & (design["concept"] == 1), "Brand"] = "Rare"
    design.to_csv(tmp_path / "a.csv", index=False)
    assert "Not identified" not in run(tmp_path / "a.csv")
    assert "No fitted task shows Brand: Rare" in run(tmp_path / "a.csv", "--holdout-tasks", "1")


def test_confounded_attributes_are_named(run, tmp_path):
    frame = simulate_study(respondents=20, none=True, seed=0)[0].to_frame()
    frame.assign(Twin=frame["Battery"]).to_csv(tmp_path / "a.csv", index=False)
    text = run(tmp_path / "a.csv")
    assert "3 per task, and None" in text
    assert "Twin" in text.partition("Not identified")[2]


def test_checking_imports_no_jax(tmp_path):
    simulate_study(respondents=5, seed=0)[0].to_frame().to_csv(tmp_path / "a.csv", index=False)
    script = "import sys; from hbppl.cli.check import check; check(sys.argv[1]); print('jax' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "a.csv"], capture_output=True, text=True)
    assert done.stdout.endswith("False\n")


def test_positions_are_not_invented(run, tmp_path):
    frame = simulate_study(respondents=20, seed=0)[0].to_frame()
    frame.drop(columns="concept").to_csv(tmp_path / "a.csv", index=False)
    text = run(tmp_path / "a.csv")
    assert "Answers by position" not in text
    assert "places on the screen are unknown" in text


def test_dummies_of_one_attribute_are_pointed_out(run, tmp_path):
    frame = simulate_study(respondents=20, attributes=[4, 2, 3], seed=0)[0].to_frame()
    coded = pd.get_dummies(frame, columns=["a1", "a2", "a3"], drop_first=True, dtype=int)
    coded.to_csv(tmp_path / "a.csv", index=False)
    assert "one attribute: a1_2, a1_3, a1_4; a3_2, a3_3." in run(tmp_path / "a.csv")


def test_warnings_come_last_and_are_called_warnings(run, tmp_path):
    study, _ = simulate_study(respondents=10, tasks=4, seed=1)
    study.to_frame().assign(colour="red").to_csv(tmp_path / "data.csv", index=False)
    text = run(tmp_path / "data.csv")
    assert "Columns respondent respondent task task" in text
    assert "colour not used" in text
    assert text.index("Warning: colour is red") > text.index("Parameters per respondent")
