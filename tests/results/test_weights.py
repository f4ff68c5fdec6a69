import dataclasses

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import hbppl
from hbppl.report import plot_data
from hbppl.report.page import render


def weighted(result, weights):
    return dataclasses.replace(result, study=dataclasses.replace(result.study, weights=weights))


def test_weights_reach_every_average_and_each_says_so(known, tmp_path):
    mean = [[3, 1], [1, 3], [np.nan, np.nan], [50, 0]]
    result = known({"a": "xy", "b": "pq"}, mean, study={"weights": np.array([9.0, 1, 5, 0])})
    assert_allclose(result.population()["mean"], [2.8, -2.8, 1.2, -1.2])
    assert_allclose(plot_data.ranking(result), [70, 30])
    assert_allclose(plot_data.part_worths(result)["p25"], [3, -3, 1, -1])
    text, page = " ".join(result.summary().split()), render(result)
    assert "Average importances, weighted a 70.0% b 30.0%" in text
    assert "(70.0%)" in page
    for shown in (text, page):
        assert "shares are weighted" in shown
        assert "are not weighted" in shown
    for figure in (result.plot_utilities(), result.plot_spread(), result.plot_importances()):
        assert "weighted" in figure.axes[0].get_xlabel().lower()

    (path,) = result.export(tmp_path, "xlsx")
    sheets = pd.read_excel(path, sheet_name=None, index_col=0, engine="calamine")
    assert_allclose(sheets["Average importances"]["Importance"], [70, 30])
    assert_allclose(sheets["Average utilities"]["Zero-centred diffs"], [70, -70, 30, -30])
    assert "weighted" in sheets["Notes"].index.name


def test_a_weight_of_0_is_the_same_as_leaving_out(simulated):
    result = simulated()
    kept = np.arange(40) < 15
    table = weighted(result, 2.0 * kept).population()
    draws = result.beta_draws()[:, kept] @ result.coding.expansion.T
    variance = draws.var(axis=1, ddof=1).mean(axis=0)
    assert_allclose(table["mean"], result.utilities()[kept].mean())
    assert_allclose(table["sd"], variance**0.5)
    error = np.sqrt(variance / 15 + draws.mean(axis=1).var(axis=0))
    assert_allclose(table["upper"] - table["mean"], 1.644854 * error, rtol=1e-6)


def test_maxdiff_scores_are_weighted(simulated):
    weights = np.arange(40.0)
    result = weighted(simulated("maxdiff"), weights)
    expected = np.average(result.utilities("rescaled"), axis=0, weights=weights)
    assert_allclose(plot_data.ranking(result), np.sort(expected)[::-1])
    assert f"{expected.max():.2f}" in result.summary()


def test_the_exported_summary_adds_the_weighted_average(simulated, tmp_path):
    weights = np.arange(40.0)
    result = weighted(simulated(), weights)
    (path,) = result.export(tmp_path, "summary")
    *_, title, figures = path.read_text().splitlines()
    assert title.startswith("Weighted Average")
    expected = np.average(result.utilities(), axis=0, weights=weights)
    assert_allclose(np.array(figures.split(), float), expected, atol=1e-5)


def test_equal_weights_change_nothing(simulated):
    assert weighted(simulated(), np.full(40, 3.0)).summary() == simulated().summary()


def test_the_aggregate_logit_says_that_it_is_not_weighted():
    study, _ = hbppl.simulate_study(respondents=30, seed=1)
    result = hbppl.fit(dataclasses.replace(study, weights=np.arange(30.0)), method="logit")
    assert "No figure is weighted" in result.summary()
