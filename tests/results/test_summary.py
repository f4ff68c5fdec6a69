import dataclasses

import numpy as np
import pytest

from hbppl import HbpplError
from hbppl.options.fitting import FitOptions


def flat(text):
    return " ".join(text.split())


def test_population_of_the_omitted_level_comes_from_the_draws(simulated):
    result = simulated(attributes=[3])
    posterior = result.groups["posterior"]
    draws = -posterior["alpha"].sum("parameter").to_numpy()
    spread = posterior["cov"].mean(("chain", "draw")).sum().item() ** 0.5
    expected = [draws.mean(), *np.quantile(draws, [0.05, 0.95]), spread]
    np.testing.assert_allclose(result.population().loc["a1: 3"], expected)


def test_constrained_means_are_those_of_the_tied_utilities(simulated):
    result = simulated(options=FitOptions(constraint=("Price: $49 > $99",)))
    np.testing.assert_allclose(result.population()["mean"], result.utilities().mean())


def test_hb_reg_ratios(simulated):
    result = simulated("linear")
    row, means, sds = result.population().iloc[1], result.mean[:, 1], result.sd[:, 1]
    assert row["t"] == pytest.approx(row["mean"] / np.sqrt(row["sd"] ** 2 / 40))
    assert row["F"] == pytest.approx(1000 * means.var(ddof=1) / np.mean(sds**2))
    assert row["pct_significant"] == pytest.approx(100 * np.mean(abs(means / sds) > 1.96))
    assert "|t|>1.96" in result.summary()


def test_only_credible_covariate_effects_are_listed(simulated):
    result = simulated(attributes=[2, 2])
    with pytest.raises(HbpplError, match="no covariates"):
        result.covariate_effects()
    theta = np.random.default_rng(0).normal([[9, 9], [5, 0]], 1, (2, 20, 2, 2))
    posterior = result.groups["posterior"].assign(theta=(("chain", "draw", "covariate", "parameter"), theta))
    groups = {"posterior": posterior.assign_coords(covariate=["Intercept", "age"])}
    result = dataclasses.replace(result, groups=groups)
    assert list(result.covariate_effects()["credible"]) == [True, True, False, False]
    assert "age on a1: 2" in result.summary()
    assert "age on a2" not in result.summary()


@pytest.mark.parametrize(
    ("sampler", "mend"),
    [("metropolis", "--sampler interweaved"), ("nuts", "--warmup"), ("interweaved", "hbppl resume")],
)
def test_an_unconverged_run_says_so_and_what_to_do(simulated, sampler, mend):
    diagnostics = {"max_rhat": 1.2, "min_ess_bulk": 31, "converged": False, "worst": "b", "divergences": 3}
    text = flat(simulated(options=FitOptions(sampler=sampler), diagnostics=diagnostics).summary())
    for part in ("has not converged", "R-hat is 1.200", "size is 31", mend, "3 transitions diverged"):
        assert part in text


def test_holdouts_the_search_and_notes_are_shown(simulated):
    search = {"name": "gamma", "values": [2, 1], "scores": [0.5, 0.4], "score": "error", "chosen": 1}
    holdout = {"hit_rate": 0.7, "rmse": None, "baseline": {"hit_rate": 0.45}}
    text = flat(simulated(holdout=holdout, details={"search": search}, notes=("Mind this.",)).summary())
    for part in ("Hit rate 0.700 0.450", "chose gamma 1.00", "0.40000 <", "Mind this.", "The run converged"):
        assert part in text


def test_a_result_prints_its_model(simulated):
    text = str(simulated(none=True, details={"model": ["alpha ~ flat"]}))
    for part in ("softmax", "alpha ~ flat", "effects coding: Brand", "constants: None"):
        assert part in text
