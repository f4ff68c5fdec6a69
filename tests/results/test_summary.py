import dataclasses

import numpy as np
import pandas as pd
import pytest

from hbppl import HbpplError
from hbppl.coding.coding import Factor
from hbppl.options.fitting import FitOptions
from hbppl.options.spelling import on_command_line
from hbppl.report.page import render
from hbppl.study.study import Attribute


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


# The figures that the HB-Reg paper (version 4) reports for SAMPLE1: 100 respondents, 1,000 saved draws.
SAMPLE1 = pd.DataFrame(
    {
        "mean": [1.995, 0.879, 0.049, -1.184, -2.061],
        "variance": [0.949, 0.978, 1.098, 1.191, 1.051],
        "between": [767.349, 773.739, 794.375, 871.575, 828.806],
        "within": [0.123, 0.143, 0.254, 0.253, 0.162],
        "t": [20.479, 8.888, 0.468, -10.849, -20.104],
        "F": [6237.25, 5404.96, 3123.81, 3450.51, 5109.51],
    }
)
ROUNDING = 0.0005


def regression(known, means, sds):
    """A linear HB result whose respondents have exactly these posterior means and SDs."""
    slopes = {f"x{n}": Factor(Attribute(f"x{n}", "raw"), low=0, high=1) for n in range(means.shape[1])}
    return dataclasses.replace(known(slopes, means, draws=2, model="linear"), mean=means, sd=sds)


def test_t_and_f_equal_those_of_the_hb_reg_paper(known):
    # Respondents whose one-way analysis of variance over 1,000 draws has the paper's mean squares.
    deviations = np.random.default_rng(0).normal(size=(100, 5))
    deviations -= deviations.mean(axis=0)
    between = 1000 * (deviations**2).sum(axis=0) / 99
    means = SAMPLE1["mean"].to_numpy() + deviations * np.sqrt(SAMPLE1["between"].to_numpy() / between)
    variances = np.linspace(0.5, 1.5, 100)[:, None] * SAMPLE1["within"].to_numpy()
    result = regression(known, means, np.sqrt(variances))
    posterior = result.groups["posterior"]
    posterior["alpha"] = posterior["alpha"].copy(data=np.tile(SAMPLE1["mean"], (2, 2, 1)))
    posterior["cov"] = posterior["cov"].copy(data=np.tile(np.diag(SAMPLE1["variance"]), (2, 2, 1, 1)))

    # The paper rounds its inputs to three decimals, which limits how closely the ratios can agree.
    found = result.population().reset_index()
    t_error = ROUNDING / SAMPLE1["mean"].abs() + ROUNDING / (2 * SAMPLE1["variance"])
    np.testing.assert_array_less((found["t"] / SAMPLE1["t"] - 1).abs(), t_error)
    np.testing.assert_array_less((found["F"] / SAMPLE1["F"] - 1).abs(), ROUNDING / SAMPLE1["within"])
    np.testing.assert_allclose(
        found[["variance", "ms_between", "ms_within"]], SAMPLE1[["variance", "between", "within"]]
    )


def test_the_share_of_respondents_whose_own_t_is_beyond_1_96(known):
    means = np.array([[1.97, 0.1], [-1.97, 0.1], [1.95, 0.3], [3.0, -0.1]])
    sds = np.array([[1.0, 0.1], [1.0, 0.1], [1.0, 0.1], [2.0, 0.1]])
    result = regression(known, means, sds)
    assert list(result.population()["pct_significant"]) == [50, 25]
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

    # 38 of the 40 draws are positive: enough for CBC/HB, but not for a 95% interval.
    theta[:, :, 1, 1] = np.where(np.arange(20) == 0, -1, 1)
    effects = result.covariate_effects().loc["age"]
    assert effects.loc["a2: 1", ["credible", "pct_positive", "pct_negative"]].tolist() == [False, 95, 5]
    assert effects.loc["a2: 2", "pct_negative"] == 95
    assert "age on a2: 1" in result.summary().partition("Weaker effects")[2]


@pytest.mark.parametrize(
    ("sampler", "in_python", "as_command"),
    [
        ("metropolis", 'again with sampler="interweaved"', "again with --sampler interweaved"),
        ("nuts", "a longer `warmup`", "a longer --warmup"),
        ("interweaved", 'hbppl.resume("DIR")', "hbppl resume DIR"),
    ],
)
def test_an_unconverged_run_says_so_and_what_to_do(simulated, sampler, in_python, as_command):
    diagnostics = {"max_rhat": 1.2, "min_ess_bulk": 31, "converged": False, "worst": "b", "divergences": 3}
    result = simulated(options=FitOptions(sampler=sampler), diagnostics=diagnostics)
    text = flat(result.summary())
    for part in ("has not converged", "R-hat is 1.200", "size is 31", in_python, "3 transitions diverged"):
        assert part in text
    assert "--" not in text
    with on_command_line():
        assert as_command in flat(result.summary())


def test_holdouts_the_search_and_notes_are_shown(simulated):
    search = {"name": "gamma", "values": [2, 1], "scores": [0.5, 0.4], "score": "error", "chosen": 1}
    holdout = {"hit_rate": 0.7, "rmse": None, "baseline": {"hit_rate": 0.45}}
    text = flat(simulated(holdout=holdout, details={"search": search}, notes=("Mind this.",)).summary())
    for part in ("Hit rate 0.700 0.450", "chose gamma 1.00", "0.40000 <", "Mind this.", "The run converged"):
        assert part in text


def test_learned_scales_are_shown_where_there_are_any(simulated):
    result = simulated(details={"scales": {"Brand": 1.234, "Price": 0.5}})
    assert "scale Brand 1.23 Price 0.500" in flat(result.summary())
    assert "<tr><th>Brand</th><td>1.23</td></tr>" in render(result)
    assert "Learned scales" not in simulated().summary()


def test_a_result_prints_its_model(simulated):
    text = str(simulated(none=True, details={"model": ["alpha ~ flat"]}))
    for part in ("softmax", "alpha ~ flat", "effects coding: Brand", "constants: None"):
        assert part in text
