"""`fit` with HB. Most tests share the shape of one study, and so one compilation."""

import dataclasses
import json
import shutil
from pathlib import Path

import arviz as az
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import log_softmax

import hbppl
from hbppl import HbpplError
from hbppl.methods.hb import memory
from hbppl.results.estimates import population_draws

matplotlib.use("Agg")
STUDY, TRUTH = hbppl.simulate_study(respondents=80, tasks=8, attributes=[3, 2], seed=0)


@pytest.fixture(scope="module")
def result():
    return hbppl.fit(STUDY, seed=1, arviz_groups="log_likelihood,posterior_predictive,prior")


def test_a_run_goes_on_until_arviz_calls_it_converged(result):
    draws = np.moveaxis(population_draws(result), -1, 0)
    assert result.diagnostics["max_rhat"] == pytest.approx(max(az.rhat(each) for each in draws), abs=1e-4)
    assert result.diagnostics["min_ess_bulk"] == pytest.approx(min(az.ess(each) for each in draws), rel=1e-3)
    assert result.diagnostics["max_rhat"] <= 1.01
    assert result.diagnostics["min_ess_bulk"] >= 400
    assert np.corrcoef(result.utilities().to_numpy().ravel(), TRUTH.to_numpy().ravel())[0, 1] > 0.8


def test_a_run_that_reaches_its_cap_says_so():
    with pytest.warns(hbppl.HbpplWarning, match="not converged") as caught:
        result = hbppl.fit(STUDY, seed=1, max_draws=20)
    assert caught.pop(hbppl.HbpplWarning).filename == __file__
    assert (result.diagnostics["converged"], result.idata.posterior.sizes["draw"]) == (False, 20)
    assert "not converged" in result.summary()


def test_arviz_works_on_the_result(result):
    idata = result.idata
    assert list(idata.posterior["parameter"].values) == ["a1: 1", "a1: 2", "a2: 1"]
    assert len(az.summary(idata, var_names=["alpha"])) == 3
    az.plot_trace(idata, var_names=["alpha"])
    lines = [line.get_ydata() for axes in plt.gcf().axes for line in axes.get_lines()]
    plt.close("all")
    for chain in idata.posterior["alpha"].to_numpy():
        assert any(np.array_equal(line, chain[:, 0]) for line in lines)
    assert len(az.compare({"a": idata, "b": idata})) == 2
    assert az.loo(idata, pointwise=True).pareto_k.size == STUDY.num_tasks
    assert set(idata.prior.data_vars) == {"cov"}


def test_running_means_and_the_groups_follow_from_the_draws(result):
    beta = result.idata.posterior["beta"].to_numpy().astype(float)
    utilities = beta @ result.coding.expansion.T
    np.testing.assert_allclose(result.utilities(), utilities.mean(axis=(0, 1)), atol=1e-5)
    np.testing.assert_allclose(result.sd, utilities.std(axis=(0, 1)), rtol=1e-4)

    x = result.coding.encode(STUDY.values).reshape(80, 8, 3, -1)
    log_shares = log_softmax(np.einsum("ntkp,cdnp->cdntk", x, beta), axis=-1)
    chosen = (log_shares * STUDY.response.reshape(80, 8, 3)).sum(axis=-1)
    np.testing.assert_allclose(result.idata.log_likelihood["answer"], chosen.reshape(4, -1, 640), atol=1e-4)
    np.testing.assert_allclose(result.fit["RLH"], np.exp(chosen.mean(axis=-1)).mean(axis=(0, 1)), rtol=1e-4)
    np.testing.assert_allclose(
        result.idata.sample_stats["pct_cert"], 1 + chosen.mean(axis=(2, 3)) / np.log(3), atol=1e-4
    )
    hits = (
        result.idata.posterior_predictive["answer"].to_numpy()
        == result.idata.observed_data["answer"].to_numpy()
    )
    assert abs(hits.mean() - np.exp(chosen).mean()) < 4 * 0.5 / np.sqrt(hits.size)


def test_the_seed_alone_decides_the_result(result):
    shuffled = hbppl.read(STUDY.to_frame().sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(
        hbppl.fit(shuffled, seed=1).utilities(), result.utilities(), check_exact=True
    )
    drawn = hbppl.fit(STUDY, draws=10)
    assert not np.array_equal(drawn.mean, hbppl.fit(STUDY, draws=10).mean)
    np.testing.assert_array_equal(hbppl.fit(STUDY, draws=10, seed=drawn.options.seed).mean, drawn.mean)


def test_thinning_bounds_the_draws_kept_and_changes_no_mean(result):
    thinned = hbppl.fit(STUDY, seed=1, keep_draws=40)
    assert 20 <= len(thinned.beta_draws()) <= 40
    kept = thinned.idata["respondent_draws"]["beta"]
    np.testing.assert_array_equal(kept, result.idata.posterior["beta"].sel(draw=kept["draw"]))
    np.testing.assert_array_equal(thinned.mean, result.mean)


def test_three_samplers_agree():
    table = hbppl.compare(STUDY, seed=1)
    assert list(table.index) == ["interweaved", "metropolis", "nuts"]
    assert (table["gap_mcse"] < 4).all()
    assert table["slope"].between(0.97, 1.03).all()
    assert table.loc["nuts", "divergences"] == 0


def test_methods_are_compared_on_holdouts_with_paired_errors():
    table = hbppl.compare(STUDY, methods="hb,logit", holdout_tasks=[8], prior_variance=1, seed=1)
    logit = table.loc["logit"]
    assert logit["log_score_diff"] == pytest.approx(logit["log_score"] - table.loc["hb", "log_score"])
    assert 0 < logit["log_score_se"] < 0.2


def test_the_prior_search_finds_the_truths_scale_and_never_sees_a_holdout():
    def search(study):
        return hbppl.fit(study, prior_variance="auto", holdout_tasks=[8], seed=1, draws=20)

    alike, apart = (
        hbppl.simulate_study(respondents=80, tasks=8, attributes=[3, 2], heterogeneity=sd, seed=0)[0]
        for sd in (0.1, 3)
    )
    found = search(apart)
    assert found.details["search"]["chosen"] > 5 * search(alike).details["search"]["chosen"]
    response = apart.response.reshape(80, 8, 3).copy()
    response[:, -1] = np.roll(response[:, -1], 1, axis=-1)
    changed = search(dataclasses.replace(apart, response=response.ravel()))
    np.testing.assert_array_equal(changed.mean, found.mean)
    assert changed.holdout["hit_rate"] < found.holdout["hit_rate"]


def test_float32_survives_huge_utilities_straight_liners_and_near_collinearity():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 8, 3, 3))
    x[..., 0] *= 40
    x[..., 2] = x[..., 1] + 0.003 * x[..., 2]
    choice = np.argmax(x @ [1, 1, 0] + rng.gumbel(size=(80, 8, 3)), axis=-1)
    choice[0] = 0
    table = STUDY.to_frame()[["respondent", "task", "concept"]].assign(response=np.eye(3)[choice].ravel())
    table[["a", "b", "c"]] = x.reshape(-1, 3)
    with pytest.warns(hbppl.HbpplWarning, match="raw scale"):
        result = hbppl.fit(table, raw="all", seed=1, draws=300)
    assert np.abs(np.einsum("ntcp,np->ntc", x, result.mean)).max() > 100
    assert all(
        np.isfinite(values).all()
        for values in (population_draws(result), result.mean, result.sd, result.fit["RLH"])
    )
    assert result.diagnostics["acceptance"] > 0.5


def test_respondents_sharded_over_devices_have_the_same_posterior(gap_in_mcse):
    """An odd number of them, one with a long history."""
    table = hbppl.simulate_study(respondents=120, tasks=8, attributes=[3, 2], seed=0)[0].to_frame()
    table["task"] = table.index // 3
    study = hbppl.read(table.assign(respondent=table["respondent"].astype(int).clip(upper=79)))
    one, two = (
        hbppl.fit(study, sampler="metropolis", seed=n, devices=n, chains=2, warmup=1000, draws=6000)
        for n in (1, 2)
    )
    assert two.mean.shape == (79, 3)
    assert gap_in_mcse(population_draws(one), population_draws(two)) < 4
    assert gap_in_mcse(*(each.beta_draws()[None, :, -1] for each in (one, two))) < 4


def test_a_run_that_cannot_fit_in_memory_names_the_setting(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2e9)
    with pytest.raises(HbpplError, match=r"needs about .* GB .* Lower `draws`"):
        hbppl.fit(STUDY, draws=10**7)


def test_options_in_the_wrong_place_are_refused():
    with pytest.raises(HbpplError, match=r"Pass it to hbppl\.read"):
        hbppl.fit(STUDY, linear="a1")
    for typed, meant in {"warm_up": "warmup", "iterations": "draws", "output": "out"}.items():
        with pytest.raises(HbpplError, match=f"Did you mean '{meant}'"):
            hbppl.fit(STUDY, **{typed: 3})


def test_a_default_prior_that_sets_the_spread_is_pointed_out(result):
    alike = hbppl.simulate_study(respondents=80, tasks=8, attributes=[3, 2], heterogeneity=0.01, seed=0)[0]
    assert 'prior_variance="auto"' in hbppl.fit(alike, seed=1).summary()
    assert not hbppl.fit(alike, seed=1, prior_variance=2).notes
    (only_note,) = result.notes
    assert "az.loo and az.waic on it are unreliable" in only_note


def test_a_folder_is_written_extended_and_never_replaced_unasked(tmp_path):
    hbppl.fit(STUDY, out=tmp_path, seed=1, draws=50)
    with pytest.raises(HbpplError, match="already holds a result"):
        hbppl.fit(STUDY, out=tmp_path)
    with pytest.raises(HbpplError, match="has 50 draws"):
        hbppl.resume(tmp_path, draws=20)
    longer = hbppl.resume(tmp_path, draws=100)
    np.testing.assert_array_equal(longer.mean, hbppl.fit(STUDY, seed=1, draws=100).mean)
    np.testing.assert_array_equal(hbppl.resume(tmp_path).mean, longer.mean)
    np.testing.assert_array_equal(hbppl.fit(tmp_path / "study.toml").mean, longer.mean)
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["draws"] == 100

    next((tmp_path / "checkpoint").glob("draws-*")).write_bytes(b"rubbish")
    with pytest.raises(HbpplError, match=r"draws-\d+\.npz is damaged"):
        hbppl.resume(tmp_path, draws=200)
    np.testing.assert_array_equal(hbppl.load(tmp_path).mean, longer.mean)


def test_a_checkpoint_of_format_1_still_resumes(tmp_path):
    """It was stopped in warm-up. Never write it again: it stands for what users have stored."""
    shutil.copytree(
        Path(__file__).parents[2] / "release/stored/format-1/checkpoints/plain", tmp_path, dirs_exist_ok=True
    )
    (stored,) = (np.load(path)["mean"][:, :, 0] for path in (tmp_path / "checkpoint").glob("draws-*"))
    result = hbppl.resume(tmp_path, report=False)
    np.testing.assert_array_equal(result.idata.warmup_posterior["alpha"][:, : stored.shape[1]], stored)
    assert result.diagnostics["converged"]
