from dataclasses import replace

import numpy as np
import pytest

from hbppl.coding.identify import check_identified, unidentified
from hbppl.errors import HbpplError, HbpplWarning
from hbppl.study.simulated import simulate_study


def simulated(model="choice", **settings):
    return simulate_study(model, respondents=40, seed=3, **settings)[0]


def choosing(study, appeal):
    appeal = (appeal + np.random.default_rng(0).random(len(appeal))).reshape(study.num_tasks, -1)
    return replace(study, response=(appeal == appeal.max(axis=1, keepdims=True)).ravel() * 1.0)


@pytest.mark.parametrize("model", ["choice", "allocation", "maxdiff", "linear"])
def test_a_sound_study_has_nothing_to_report(prepared, model):
    assert check_identified(prepared(simulated(model))) == ()


def test_collinear_columns_are_refused_unless_alpha_has_a_prior(prepared, with_slope):
    study = simulated()
    study.values[:, 3] = study.values[:, 1]
    study = with_slope(with_slope(study, 1, [0.1, 0.2, 0.7]), 3, [1001, 1002, 1007])
    with pytest.raises(
        HbpplError, match=r"effects of Battery, Price cannot be told apart.*alpha_variance=10"
    ):
        check_identified(prepared(study))
    with pytest.warns(HbpplWarning, match="Battery, Price"):
        assert len(check_identified(prepared(study, alpha_variance=10))) == 1


@pytest.mark.parametrize("model", ["choice", "linear"])
def test_a_level_never_shown_is_named_once(prepared, model):
    study = simulated(model)
    study.values[study.values[:, 0] == 4, 0] = 1
    assert [sentence.split(".")[0] for sentence in unidentified(prepared(study))] == [
        "No fitted task shows Brand: Drift"
    ]


def test_a_column_that_is_constant_within_tasks_is_named(prepared, with_slope):
    study = with_slope(simulated(), 3, [1, 2, 3, 4])
    study.values[:, 3] = study.row_task
    assert unidentified(prepared(study))[0].startswith("Price never differs within a task")


@pytest.mark.parametrize("coding", ["effects", "dummy"])
@pytest.mark.parametrize(("push", "verb"), [(-9, "loses"), (9, "wins")])
def test_a_level_never_or_always_chosen_is_warned_of(prepared, coding, push, verb):
    study = simulated(none=True)
    with pytest.warns(HbpplWarning, match=f"^Brand: Drift {verb}"):
        notes = check_identified(prepared(choosing(study, push * (study.values[:, 0] == 4)), coding=coding))
    assert len(notes) == 1


def test_a_none_that_nobody_chose_is_named(prepared):
    study = simulated(none=True)
    assert unidentified(prepared(choosing(study, -9 * study.is_none)))[0].startswith("None loses")
