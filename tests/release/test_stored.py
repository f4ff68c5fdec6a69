"""What users stored with a released version opens, whole.

Each folder under `stored` was written by the first version with its format, and `expected.json` holds what
that version computed from each result. Never write these files again: add a folder for each new format.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hbppl

STORED = Path(__file__).parent / "stored"
RESULTS = [
    *(
        f"format-1/results/{name}"
        for name in ("covariates-constraints", "half-t", "maxdiff", "ratings", "rr-het")
    ),
    *(f"format-2/results/{name}" for name in ("learned", "slope-interaction")),
]
CHECKPOINTS = [
    *(f"format-1/checkpoints/{name}" for name in ("covariates-constraints", "half-t", "maxdiff")),
    *(f"format-1/checkpoints/{name}" for name in ("metropolis", "nuts", "ratings")),
    *(f"format-2/checkpoints/{name}" for name in ("learned", "plain")),
]


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_gives_the_numbers_that_it_gave(name):
    folder = STORED / name
    expected = json.loads((folder / "expected.json").read_text("utf-8"))
    result, table = hbppl.load(folder), pd.read_csv(folder / "utilities.csv", index_col=0)
    found = pd.concat([result.fit.iloc[:, :1], result.utilities()], axis=1)
    assert list(found.columns) == list(table.columns)
    np.testing.assert_allclose(found, table, rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(result.simulate(expected["products"])["share"], expected["shares"], atol=1e-4)
    assert sorted(result.groups) == expected["groups"]


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_can_be_saved_again_with_its_report_and_exported(name, tmp_path):
    result = hbppl.load(STORED / name)
    result.save(tmp_path)
    again = hbppl.load(tmp_path)
    pd.testing.assert_frame_equal(again.utilities(), result.utilities())
    assert again.summary() == result.summary()
    assert result.study.attributes[0].name in (tmp_path / "report.html").read_text("utf-8")
    assert all(path.stat().st_size for path in result.export(tmp_path / "export"))


@pytest.mark.parametrize("name", RESULTS)
def test_a_study_file_gives_the_study_that_was_fitted(name):
    folder = STORED / name
    study, fitted = hbppl.read(folder / "study.toml"), hbppl.load(folder).study
    assert (study.model, study.attributes) == (fitted.model, fitted.attributes)
    pd.testing.assert_frame_equal(study.to_frame(), fitted.to_frame())


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_an_unfinished_run_goes_on_from_where_it_stopped(name, tmp_path):
    shutil.copytree(STORED / name, tmp_path, dirs_exist_ok=True)
    (path,) = (tmp_path / "checkpoint").glob("draws-*")
    with np.load(path) as stored:
        acceptance = stored["acceptance_rate"]

    idata = hbppl.resume(tmp_path, report=False).idata
    assert (idata.warmup_posterior.sizes["draw"], idata.posterior.sizes["draw"]) == (60, 60)
    whole = np.hstack([idata.warmup_sample_stats["acceptance_rate"], idata.sample_stats["acceptance_rate"]])
    np.testing.assert_array_equal(whole[:, : acceptance.shape[1]], acceptance)
    assert whole[:, -20:].mean() > 0.15
    assert np.isfinite(idata.posterior["alpha"]).all()
