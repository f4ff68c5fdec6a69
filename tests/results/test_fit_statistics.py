"""Percent certainty, and the public names of what a method found besides the utilities."""

import dataclasses
import json

import numpy as np
import pytest

import hbppl
from hbppl.coding.expand import expand
from hbppl.options.fitting import FitOptions
from hbppl.report.page import render
from hbppl.results.sentences import chance_rlh


@pytest.fixture(scope="module")
def study():
    return hbppl.simulate_study(respondents=30, tasks=8, attributes=[2, 3], seed=1)[0]


@pytest.mark.parametrize(
    "options", [{"method": "logit"}, {"method": "latent-class", "classes": 2, "starts": 2}]
)
def test_percent_certainty_sets_the_log_likelihood_against_chance(study, options, tmp_path):
    result = hbppl.fit(study, out=tmp_path, report=False, **options)
    found = hbppl.load(tmp_path).fit_statistics()
    expected = 100 * (1 + found["log_likelihood"] / np.log(study.task_size).sum())
    assert found["percent_certainty"] == pytest.approx(expected)
    assert json.loads((tmp_path / "run.json").read_text())["fit"] == found.to_dict()
    assert f"Percent certainty is {expected:.1f}%" in " ".join(result.summary().split())


def test_from_hb_it_is_the_mean_of_the_draws_and_the_report_has_it(simulated):
    result = simulated(attributes=[2, 2])
    result.groups["sample_stats"]["pct_cert"] = (("chain", "draw"), np.tile([0.5, 0.7], (2, 10)))
    assert result.fit_statistics()["percent_certainty"] == pytest.approx(60)
    assert "Percent certainty is 60.0%" in render(result)
    np.testing.assert_array_equal(result.standard_errors(), result.sd)


def test_what_does_not_apply_is_blank_or_refused(simulated):
    imported = simulated(draws=0)
    assert list(imported.fit_statistics().dropna().index) == ["RLH"]
    assert imported.cross_validation().empty
    assert imported.attribute_scales().empty
    with pytest.raises(hbppl.HbpplError, match="no standard errors"):
        imported.standard_errors()


def test_the_curve_the_scales_and_those_without_utilities(known):
    search = {"name": "gamma", "values": [3, 1, 2], "scores": [0.9, 0.8, 0.7], "score": "RMSE", "chosen": 2}
    result = known({"a": "xy"}, [[1.0], [np.nan]], details={"search": search, "scales": {"a": 0.5}})
    assert result.cross_validation().to_dict("list") == {
        "RMSE": [0.8, 0.7, 0.9],
        "chosen": [False, True, False],
    }
    assert result.attribute_scales().to_dict() == {"a": 0.5}
    assert result.not_estimated() == ["2"]


@pytest.mark.parametrize(("best_worst", "chance"), [("independent", 1 / 4), ("sequential", 12**-0.5)])
def test_chance_counts_the_items_that_the_worst_was_chosen_among(best_worst, chance):
    study, _ = hbppl.simulate_study("maxdiff", respondents=30, tasks=6, seed=1)
    result = hbppl.fit(study, method="logit", best_worst=best_worst)
    assert f"against {chance:.3f} by chance" in " ".join(result.summary().split())


@pytest.mark.parametrize("best_worst", ["independent", "sequential"])
def test_chance_is_that_of_the_fitted_questions_where_none_is_never_the_worst(simulated, best_worst):
    result = simulated(none=True)
    study, response = result.study, result.study.response.copy()
    unchosen = np.flatnonzero(~study.is_none & (response == 0))
    _, first = np.unique(study.row_task[unchosen], return_index=True)
    response[unchosen[first]] = -1
    study, options = dataclasses.replace(study, response=response), FitOptions(best_worst=best_worst)
    design = expand(study, result.coding, np.ones(study.num_tasks, bool), options, float)
    found = chance_rlh(dataclasses.replace(result, study=study, options=options))
    assert found == pytest.approx(np.exp(-np.log(design.size).mean()))
