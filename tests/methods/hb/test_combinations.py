"""Pieces of the model together, end to end."""

import numpy as np
import pandas as pd
import pytest

import hbppl


def test_allocation_with_none_covariates_an_interaction_constraints_and_the_half_t_prior():
    study, _ = hbppl.simulate_study(
        "allocation", respondents=60, tasks=8, attributes=[3, 2], none=True, seed=0
    )
    people = pd.DataFrame({"id": study.respondents, "age": np.arange(60) + 20.0, "region": ["N", "S"] * 30})
    result = hbppl.fit(
        study.to_frame(),
        demographics=people,
        covariates="age,region",
        interaction="a1 * a2",
        constraint="a1: 1 > 2 > 3",
        covariance_prior="half-t",
        float64=True,
        arviz_groups="log_likelihood,posterior_predictive",
        draws=100,
        seed=1,
    )
    utilities, posterior = result.utilities(), result.idata.posterior
    for level in "12":
        joint = np.column_stack([utilities[f"a1: {n}"] + utilities[f"a1: {n} x a2: {level}"] for n in "123"])
        assert (np.diff(joint) <= 0).all()
    assert posterior["beta"].dtype == np.float64
    assert np.isfinite(result.idata.log_likelihood["answer"]).all()
    np.testing.assert_allclose(result.idata.posterior_predictive["answer"].sum("concept"), 1, rtol=1e-5)
    # theta is in the covariates' own units, so at their means it gives alpha.
    np.testing.assert_allclose([1, 49.5, 0.5] @ posterior["theta"].to_numpy(), posterior["alpha"], atol=1e-9)
    assert "half-t" in str(result)
    assert "flat, but Normal" in str(result)


@pytest.mark.parametrize("sampler", ["interweaved", pytest.param("metropolis", marks=pytest.mark.slow)])
def test_a_regression_does_not_depend_on_units_and_reports_in_them(sampler):
    rng = np.random.default_rng(0)
    case = rng.permutation(np.repeat(np.arange(60), rng.integers(1, 12, 60)))
    price, beta = rng.uniform(1, 5, len(case)), rng.normal([10, -2], [1, 0.3], (60, 2))
    sales = beta[case, 0] + beta[case, 1] * price + rng.normal(0, 0.5, len(case))

    def fit(price, sales):
        table = pd.DataFrame({"id": case, "price": price, "y": sales})
        more = {
            "sampler": sampler,
            "warmup": 200,
            "draws": 500,
            "seed": 1,
            "arviz_groups": "log_likelihood,prior",
            "alpha_variance": 100,
        }
        return hbppl.fit(table, model="linear", response="y", **more)

    dollars, cents = fit(price, sales), fit(100 * price, 1000 * sales)
    np.testing.assert_allclose(cents.utilities() / [1000, 10], dollars.utilities(), atol=0.02)
    for name, truth in (("alpha", [10, -2]), ("sigma", 0.5)):
        draws = dollars.idata.posterior[name].to_numpy()
        assert (np.abs(draws.mean(axis=(0, 1)) - truth) < 4 * draws.std(axis=(0, 1))).all()
    change = (dollars.idata.log_likelihood["answer"] - cents.idata.log_likelihood["answer"]).mean()
    assert float(change) == pytest.approx(np.log(1000), abs=0.02)
    assert dollars.idata.prior_predictive["answer"].shape[-1] == len(case)

    # With one slope, every draw's squared correlation is that of the price with the answers.
    person = np.bincount(case).argmax()
    expected = np.corrcoef(price[case == person], sales[case == person])[0, 1] ** 2
    assert dollars.fit["R2"].iloc[person] == pytest.approx(expected, rel=1e-4)


def test_hb_regs_metropolis_step_agrees_with_the_exact_draw(gap_in_mcse):
    study, _ = hbppl.simulate_study("linear", respondents=40, tasks=6, attributes=[2], seed=0)
    options = {"sampler": "metropolis", "error_variance": "respondent", "seed": 1, "chains": 2}
    exact, stepped = (hbppl.fit(study, metropolis_step=step, **options).idata for step in (False, True))
    assert exact.posterior["sigma"].dims == ("chain", "draw", "respondent")
    assert gap_in_mcse(exact.posterior["alpha"], stepped.posterior["alpha"]) < 4
    assert gap_in_mcse(exact.posterior["sigma"][..., :3], stepped.posterior["sigma"][..., :3]) < 4
    jump = stepped.warmup_sample_stats["jump_size"][0].to_numpy()
    assert jump[1] / jump[0] == pytest.approx(1.001, abs=1e-6)
    assert float(stepped.sample_stats["acceptance_rate"].mean()) == pytest.approx(0.3, abs=0.02)


def test_maxdiff_errors_are_those_of_the_centred_items():
    study, _ = hbppl.simulate_study("maxdiff", respondents=40, tasks=6, attributes=[6], seed=0)
    result = hbppl.fit(study, sampler="metropolis", warmup=200, draws=200, seed=1)
    items = np.pad(result.beta_draws(), ((0, 0), (0, 0), (0, 1)))
    np.testing.assert_allclose(result.sd, (items - items.mean(axis=-1, keepdims=True)).std(axis=0), rtol=1e-3)
    errors = hbppl.fit(study, method="logit").sd[0]
    assert errors.min() > 0.5 * errors.max()


def test_a_rare_category_that_always_picks_one_level_does_not_drift():
    table = hbppl.simulate_study(respondents=60, tasks=6, concepts=2, attributes=[2], seed=0)[0].to_frame()
    is_rare = table["respondent"].isin(["1", "2"])
    table.loc[is_rare, "response"] = (table["a1"] == "1")[is_rare].astype(float)
    result = hbppl.fit(
        table.assign(group=np.where(is_rare, "a", "b")), covariates="group", seed=1, max_draws=2_000
    )
    assert result.diagnostics["converged"]
    assert "some categories are rare" in str(result)
