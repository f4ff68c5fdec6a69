"""A fit into a folder loses neither the earlier result nor its own work."""

import json
import shutil
import tomllib
import warnings

import pandas as pd
import pytest

import hbppl
from hbppl.api import fit as module

HB = {"sampler": "metropolis", "chains": 1, "warmup": 20, "report": False}


@pytest.fixture(scope="module")
def study():
    return hbppl.simulate_study(respondents=30, tasks=8, attributes=[3, 2], seed=0)[0]


@pytest.fixture(scope="module")
def finished(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    hbppl.fit(study, out=folder, seed=1, max_draws=20, **HB)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


@pytest.fixture
def after_estimating(monkeypatch):
    """Do something between the end of the sampling and the save, once."""
    estimate = module.estimate

    def arrange(action):
        def estimate_and_act(*arguments):
            monkeypatch.setattr(module, "estimate", estimate)
            result = estimate(*arguments)
            action()
            return result

        monkeypatch.setattr(module, "estimate", estimate_and_act)

    return arrange


def seed_of(folder):
    return json.loads((folder / "run.json").read_text())["settings"]["seed"]


@pytest.mark.parametrize("name", ["utilities.csv", "checkpoint/state.npz"])
def test_a_held_file_is_found_before_the_fit(name, study, folder, locks, contents, monkeypatch):
    monkeypatch.setattr(module, "estimate", lambda *_: pytest.fail("the fit began"))
    before = contents(folder)
    locks.hold(folder / name)
    with pytest.raises(hbppl.HbpplError, match=r"Close \w+\.\w+ and try again\.$"):
        hbppl.fit(study, out=folder, overwrite=True)
    with pytest.raises(hbppl.HbpplError, match="Close"):
        hbppl.resume(folder, draws=40)
    assert contents(folder) == before


def test_a_file_opened_during_the_fit_loses_neither_result(study, folder, locks, after_estimating):
    earlier = hbppl.load(folder).utilities()
    after_estimating(lambda: locks.hold(folder / "utilities.csv"))
    with pytest.raises(hbppl.HbpplError, match=r"Close utilities\.csv.*hbppl\.resume\("):
        hbppl.fit(study, out=folder, overwrite=True, seed=2, draws=20, **HB)
    pd.testing.assert_frame_equal(hbppl.load(folder).utilities(), earlier)

    locks.release()
    resumed = hbppl.resume(folder, report=False)
    assert seed_of(folder) == 2
    pd.testing.assert_frame_equal(resumed.utilities(), hbppl.fit(study, seed=2, draws=20, **HB).utilities())


def test_a_checkpoint_held_at_the_end_does_not_fail_the_fit(study, folder, locks, after_estimating):
    after_estimating(lambda: locks.hold(folder / "checkpoint/state.npz"))
    hbppl.fit(study, out=folder, overwrite=True, seed=2, draws=20, **HB)
    assert seed_of(folder) == 2


def test_a_fit_that_is_refused_late_gives_the_checkpoint_back(study, folder, contents):
    before = contents(folder)
    with pytest.raises(hbppl.HbpplError, match="device"):
        hbppl.fit(study, out=folder, overwrite=True, devices=1000)
    assert contents(folder) == before


def test_a_method_without_chains_drops_the_checkpoint_only_with_the_result(
    study, folder, locks, contents, after_estimating
):
    before = contents(folder)
    after_estimating(lambda: locks.hold(folder / "utilities.csv"))
    with pytest.raises(hbppl.HbpplError, match=r"try again\.$"):
        hbppl.fit(study, method="logit", out=folder, overwrite=True, report=False)
    assert contents(folder) == before
    locks.release()
    hbppl.fit(study, method="logit", out=folder, overwrite=True, report=False)
    assert not (folder / "checkpoint").exists()


def test_extending_a_capped_run_and_repeating_it_do_not_warn(folder):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        longer = hbppl.resume(folder, draws=40, report=False)
        again = hbppl.fit(folder / "study.toml")
    assert not [each for each in caught if "no effect" in str(each.message)]
    assert "max_draws" not in tomllib.loads((folder / "study.toml").read_text())
    assert longer.idata.posterior.sizes["draw"] == again.idata.posterior.sizes["draw"] == 40
