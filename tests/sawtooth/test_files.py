import dataclasses

import numpy as np
import openpyxl
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from hbppl import HbpplError, HbpplWarning, simulate_study
from hbppl.cli import export as command
from hbppl.options.spelling import on_command_line
from hbppl.reading.read import read
from hbppl.results import folder, rescale
from hbppl.sawtooth.export import export
from hbppl.sawtooth.read_utilities import read_utilities


def lines(path):
    return path.read_text(encoding="utf-8-sig").splitlines()


def test_carbon_files_match_sawtooths(reference, tmp_path):
    theirs = reference / "carbon"
    export(read_utilities(theirs / "sawtooth_utilities_raw.csv"), tmp_path, name="c")
    for ours, name in [
        ("utilities", "utilities_raw"),
        ("zcdiffs", "utilities_zcdiffs"),
        ("importances",) * 2,
    ]:
        expected = pd.read_csv(theirs / f"sawtooth_{name}.csv").drop(
            columns="Num Parameters", errors="ignore"
        )
        np.testing.assert_allclose(pd.read_csv(tmp_path / f"c_{ours}.csv"), expected, atol=1e-6)
        if ours != "zcdiffs":
            assert lines(tmp_path / f"c_{ours}.csv")[0] == lines(theirs / f"sawtooth_{name}.csv")[0]
    report = pd.read_csv(theirs / "sawtooth_average_report.csv", skiprows=3, index_col=0).dropna()
    sheets = pd.read_excel(tmp_path / "c.xlsx", sheet_name=None, index_col=0, engine="openpyxl")
    np.testing.assert_allclose(sheets["Average utilities"], report[:11].astype(float), atol=1e-6)
    np.testing.assert_allclose(sheets["Average importances"], report[12:].astype(float), atol=1e-6)


def test_carbon_files_of_a_run_have_sawtooths_layout(reference, made_up, tmp_path):
    theirs = reference / "carbon"
    study = read(theirs / "choices_single.csv", labels=theirs / "sawtooth_utilities.labels.xml")
    export(made_up(study=study, prior_variance=1), tmp_path, "priorcovariances,stddev,summary", name="c")
    assert lines(tmp_path / "c_priorcovariances.csv") == lines(theirs / "sawtooth_priorcovariances.csv")
    assert lines(tmp_path / "c_stddev.csv")[0] == lines(theirs / "sawtooth_stddev.csv")[0]
    ours, expected = (
        [len(line) for line in lines(path) if line]
        for path in (tmp_path / "c_summary.txt", theirs / "sawtooth_summary.txt")
    )
    assert ours == expected


def test_iterations_run_from_burn_in_through_every_chain(made_up, tmp_path):
    result = made_up()
    export(result, tmp_path)
    expansion, posterior = result.coding.expansion, result.groups["posterior"]
    alpha = pd.read_csv(tmp_path / "study_alpha.csv", index_col=0)
    assert list(alpha.index) == list(range(1, 271))
    np.testing.assert_allclose(alpha[30:], np.vstack(posterior["alpha"]) @ expansion.T, atol=1e-5)
    covariances = pd.read_csv(tmp_path / "study_covariances.csv", index_col=0)
    last = expansion @ posterior["cov"].to_numpy()[-1, -1] @ expansion.T
    assert covariances.loc[270, "'@home x Żółć, ltd"] == pytest.approx(last[1, 2], rel=1e-5)
    logged = [line.split() for line in lines(tmp_path / "study.log") if line.startswith("       200")]
    assert float(logged[0][2]) == pytest.approx(result.groups["sample_stats"]["rlh"].values[1, 49], abs=1e-5)


def test_draws_average_to_the_utilities_and_carry_their_own_fit(made_up, tmp_path):
    result = made_up(none=True)
    export(result, tmp_path, ["draws", "dra"])
    draws = pd.read_csv(tmp_path / "study_draws.csv")
    means = draws.groupby("Respondent", sort=False).mean().iloc[:, 2:]
    np.testing.assert_allclose(means, rescale.raw_utilities(result), atol=1e-5)
    study = result.study
    first_draw = draws.iloc[0, 3:].to_numpy(float)
    utility = result.coding.indicators(study.values[:48], study.is_none[:48]) @ first_draw
    chances = np.exp(utility[study.response[:48] == 1]) / np.exp(utility).reshape(12, 4).sum(axis=1)
    assert draws["RLH"][0] == pytest.approx(chances.prod() ** (1 / 12), rel=1e-4)
    first = lines(tmp_path / "study.dra")[0].split()
    assert first[:5] == ["1", str(round(1000 * draws["RLH"][0])), "0", "8", "-1"]


def test_text_stays_text_in_spreadsheets(made_up, tmp_path):
    for path in export(made_up(), tmp_path):
        if path.suffix == ".csv":
            cells = pd.read_csv(path, header=None, dtype=str).to_numpy().ravel()
            assert not any(cell.startswith(("=", "@")) for cell in cells), path.name
    sheet = openpyxl.load_workbook(tmp_path / "study.xlsx")["Raw utilities"]
    assert [(sheet[at].value, sheet[at].data_type) for at in ("C1", "A10")] == [("=1+1", "s"), ("=cmd", "s")]


def test_the_study_comes_back_from_cho_with_its_labels(made_up, tmp_path):
    result = made_up(none=True)
    export(result, tmp_path, "cho")
    again = read(tmp_path / "study.cho")
    assert (again.attributes, again.respondents) == (result.study.attributes, result.study.respondents)


def test_maxdiff_as_cho_has_the_same_likelihood(made_up, tmp_path):
    result = made_up("maxdiff")
    export(result, tmp_path, "cho")
    study, again = result.study, read(tmp_path / "study.cho")
    items = np.append(np.random.default_rng(0).normal(size=11), 0)
    shown = items[study.values[:, 0].astype(int) - 1].reshape(-1, 4)
    expected = (shown * study.response.reshape(-1, 4)).sum()
    expected -= np.log(np.exp(shown).sum(axis=1) * np.exp(-shown).sum(axis=1)).sum()
    utility = again.values @ items[:-1]
    totals = np.exp(utility).reshape(-1, 4).sum(axis=1)
    assert utility @ again.response - np.log(totals).sum() == pytest.approx(expected)


def test_ids_with_spaces(made_up, tmp_path):
    result = made_up()
    study = dataclasses.replace(result.study, respondents=tuple(f"store {n}" for n in range(9)))
    with pytest.warns(HbpplWarning, match="underscores"):
        export(dataclasses.replace(result, study=study), tmp_path, "hbu")
    assert read_utilities(tmp_path / "study.hbu", study).study.respondents == study.respondents


@pytest.mark.parametrize(
    ("formats", "message"),
    [("chs", "cannot hold a choice study"), ("alpha", 'method="hb"'), ("pdf", "no format")],
)
def test_formats_that_do_not_apply(formats, message, made_up, tmp_path):
    with pytest.raises(HbpplError, match=message):
        export(made_up(method="logit", chains=None), tmp_path, formats)


def test_the_command_does_not_overwrite_unasked(made_up, tmp_path):
    folder.save_estimates(made_up("allocation"), tmp_path)
    app = typer.Typer()
    app.command()(command.export)
    assert "study.chs" in CliRunner().invoke(app, [str(tmp_path)]).output
    with on_command_line():
        assert "--overwrite" in str(CliRunner().invoke(app, [str(tmp_path)]).exception)
    assert CliRunner().invoke(app, [str(tmp_path), "--formats", "hbu", "--overwrite"]).exit_code == 0


def test_draws_are_thinned_unless_they_are_asked_for(made_up, tmp_path):
    result = made_up()
    beta = result.groups["respondent_draws"]["beta"]
    result.groups["respondent_draws"] = beta.isel(draw=np.zeros(70, int)).to_dataset()
    for formats, draws in ((None, 100), ("draws", 140)):
        export(result, tmp_path, formats, overwrite=True)
        assert pd.read_csv(tmp_path / "study_draws.csv")["Draw"].max() == draws


def test_a_regression_has_hb_regs_file_and_table(made_up, tmp_path):
    result = made_up("linear", log_skip=120)
    export(result, tmp_path, "bet,log")
    records = np.loadtxt(tmp_path / "study.bet", usecols=range(5, 13))
    np.testing.assert_allclose(records, rescale.raw_utilities(result))
    log = [line.split() for line in lines(tmp_path / "study.log") if line.strip()]
    header = next(index for index, line in enumerate(log) if line[0] == "Iteration")
    assert [line[0] for line in log[header + 1 : header + 4]] == ["120", "240", "270"]
    *_, between, within, _, _ = (cell.replace(",", "") for cell in log[-1])
    assert float(between) == pytest.approx(1000 * result.mean[:, -1].var(ddof=1), rel=1e-3)
    assert float(within) == pytest.approx((result.sd[:, -2] ** 2).mean(), rel=1e-3)
    with pytest.raises(HbpplError, match="not a linear model"):
        export(made_up(), tmp_path, "bet")


def test_the_importance_of_a_lone_attribute_is_written_only_on_request(made_up, tmp_path):
    result = made_up(study=simulate_study(respondents=9, attributes=[4], seed=0)[0])
    assert not [path for path in export(result, tmp_path, name="a") if "importances" in path.name]
    assert "Importances" not in openpyxl.load_workbook(tmp_path / "a.xlsx").sheetnames
    (path,) = export(result, tmp_path, "importances")
    assert np.allclose(pd.read_csv(path, index_col=0), 100)


def test_the_log_names_a_prior_that_has_no_degrees_of_freedom(made_up, tmp_path):
    (path,) = export(made_up(covariance_prior="learned"), tmp_path, "log")
    logged = [" ".join(line.split()) for line in lines(path)]
    assert "Covariance prior learned" in logged
    assert not any("degrees of freedom" in line for line in logged)


def test_the_averages_of_an_aggregate_logit_claim_no_certainty(made_up, tmp_path):
    (path,) = export(made_up(method="logit", chains=None), tmp_path, "xlsx")
    sheet = pd.read_excel(path, "Average importances", index_col=0, engine="openpyxl")
    assert sheet["Importance"].sum() == pytest.approx(100)
    assert sheet[["Lower 95% CI", "Upper 95% CI"]].isna().all(axis=None)
