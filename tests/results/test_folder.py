import dataclasses
import errno
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hbppl import HbpplError
from hbppl.api.result import load
from hbppl.files.spreadsheet import escape, unescape
from hbppl.results.folder import holds_result


@pytest.fixture(scope="module")
def awkward(simulated):
    result = simulated(respondents=4, attributes={"=brand": ["NA", "None", "-1"], "größe": ["007", "a,b"]})
    ids = ("007", "=1+1", "@x", "NA")
    index = pd.Index(ids, name="respondent")
    study = dataclasses.replace(
        result.study,
        respondents=ids,
        demographics=pd.DataFrame({"region": ["NA", None, "01", "NA"], "age": [30, np.nan, 4, 5]}, index),
        weights=np.arange(1.0, 5),
        options={"linear": ("price",), "design": pd.DataFrame({"a": [1]})},
        notes=("A note.",),
    )
    diagnostics = {"max_rhat": float("nan"), "min_ess_bulk": np.float32(12), "converged": np.False_}
    return dataclasses.replace(result, study=study, fit=result.fit.set_axis(index), diagnostics=diagnostics)


@pytest.fixture
def folder(simulated, tmp_path):
    simulated(draws=4, respondents=4).save(tmp_path, report=False)
    return tmp_path


def test_load_gives_back_the_whole_result(awkward, tmp_path):
    awkward.save(tmp_path)
    loaded = load(tmp_path)
    assert (loaded.coding, loaded.options, loaded.holdout) == (awkward.coding, awkward.options, {})
    assert loaded.diagnostics == {"max_rhat": None, "min_ess_bulk": 12, "converged": False}
    assert loaded.summary() == awkward.summary()
    pd.testing.assert_frame_equal(loaded.utilities(), awkward.utilities(), check_exact=True)
    pd.testing.assert_frame_equal(loaded.fit, awkward.fit)
    pd.testing.assert_frame_equal(loaded.study.to_frame(), awkward.study.to_frame())
    pd.testing.assert_frame_equal(loaded.study.demographics, awkward.study.demographics)
    np.testing.assert_array_equal(loaded.sd, awkward.sd)
    np.testing.assert_array_equal(loaded.study.weights, awkward.study.weights)
    assert loaded.study.options == {"linear": ("price",)}
    assert loaded.groups.keys() == awkward.groups.keys()
    for name, group in awkward.groups.items():
        xr.testing.assert_identical(loaded.groups[name], group)


def test_the_public_files(awkward, tmp_path):
    import arviz as az

    awkward.save(tmp_path)
    table = pd.read_csv(tmp_path / "utilities.csv", dtype={"respondent": str}, keep_default_na=False)
    assert list(table.columns[:3]) == ["respondent", "RLH", "'=brand: NA"]
    assert list(table["respondent"]) == ["007", "'=1+1", "'@x", "NA"]
    np.testing.assert_allclose(table.iloc[:, 2:], awkward.utilities())
    run = json.loads((tmp_path / "run.json").read_text(), parse_constant=pytest.fail)
    assert run["holdout"] == {"hit_rate": None, "log_score": None, "rmse": None}
    assert (run["format_version"], run["settings"]["seed"], run["seconds"]["warmup"]) == (2, 1, 0.5)
    assert (tmp_path / "study.toml").is_file()
    opened = az.from_netcdf(tmp_path / "posterior.nc")
    np.testing.assert_array_equal(opened.posterior["alpha"], awkward.idata.posterior["alpha"])
    assert len(az.summary(awkward.idata, var_names=["alpha"])) == 3


def test_a_result_saved_in_format_1_still_loads():
    folder = Path(__file__).parents[1] / "release/stored/format-1/results/awkward-labels"
    result, table = load(folder), pd.read_csv(folder / "utilities.csv", index_col=0)
    np.testing.assert_allclose(pd.concat([result.fit, result.utilities()], axis=1), table, rtol=1e-6)
    assert result.study.attributes[0].levels == ("NA", "=B", "C")
    assert (result.options.covariates, result.study.num_tasks) == (("age",), 24)
    shares = result.simulate({"Brand": ["NA", "=B"], "Price": [2, "$1"]})["share"]
    np.testing.assert_allclose(shares, [65.56449, 13.73021, 20.70530], atol=1e-4)
    assert "has not converged" in result.summary()


def test_imported_utilities_with_a_missing_row(known, tmp_path):
    result = known({"a": "xy", "b": "xyz"}, [[1, 2, 3], [np.nan] * 3, [0, 1, 2]])
    result.save(tmp_path)
    pd.testing.assert_frame_equal(load(tmp_path).utilities(), result.utilities())
    assert "leave out 1 respondent" in load(tmp_path).summary()


def test_overwriting_is_asked_for_and_spares_other_files(simulated, folder):
    (folder / "notes.txt").write_text("mine")
    (folder / "report.html").write_text("of the old result")
    with pytest.raises(HbpplError, match="already holds a result"):
        simulated().save(folder)
    simulated().save(folder, overwrite=True, report=False)
    assert load(folder).study.num_respondents == 40
    assert (folder / "notes.txt").read_text() == "mine"
    assert not (folder / "report.html").exists()


def test_a_users_own_study_file_is_not_replaced_unasked(simulated, tmp_path):
    (tmp_path / "study.toml").write_text("# mine")
    with pytest.raises(HbpplError, match=r"study\.toml"):
        simulated().save(tmp_path)


def test_a_full_disk_leaves_the_old_result_whole(simulated, folder, monkeypatch):
    def fail(*args, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = {path: path.read_bytes() for path in folder.iterdir()}
    monkeypatch.setattr(xr.DataTree, "to_netcdf", fail)
    with pytest.raises(HbpplError, match=r"No space left.*Free some space"):
        simulated().save(folder, overwrite=True)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_folder_that_cannot_be_made(simulated, folder):
    with pytest.raises(HbpplError, match="Cannot write to"):
        simulated().save(folder / "run.json" / "out")


@pytest.mark.parametrize("name", ["run.json", "study.npz", "estimates.npz", "posterior.nc"])
def test_a_damaged_file_is_named(folder, name):
    content = (folder / name).read_bytes()
    for damaged in (b"", b"[]", content[: len(content) // 2], content[:200] + b"\xff" * 8 + content[208:]):
        (folder / name).write_bytes(damaged)
        with pytest.raises(HbpplError, match=f"{name} is damaged"):
            load(folder)


def test_a_newer_format_asks_for_an_upgrade(folder):
    (folder / "run.json").write_text('{"format_version": 3}')
    with pytest.raises(HbpplError, match=r"version 3.*Upgrade"):
        load(folder)


def test_folders_without_a_result(tmp_path):
    with pytest.raises(HbpplError, match="no such folder"):
        load(tmp_path / "absent")
    (tmp_path / "checkpoint").mkdir()
    assert not holds_result(tmp_path)
    with pytest.raises(HbpplError, match=r"hbppl\.resume\("):
        load(tmp_path)


def test_loading_and_saving_import_nothing_heavy(folder):
    code = (
        "import sys; from hbppl.api.result import load; r = load(sys.argv[1]); r.summary();"
        "r.save(sys.argv[1], overwrite=True); print({'jax', 'arviz', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, folder], text=True).strip() == "set()"


@pytest.mark.parametrize("text", ["=A1", "+1", "-1", "@a", "'=A1", "'plain", "plain", ""])
def test_escaping_can_be_undone(text):
    assert not escape(text).startswith(("=", "+", "-", "@"))
    assert unescape(escape(text)) == text
