from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import hbppl
from hbppl.coding.design_matrix import Design
from hbppl.methods.point import bootstrap
from hbppl.methods.point.shrink import Loss, shrink


def written_out(design, times):
    """The design with each observation listed so many times."""
    listed = np.repeat(np.arange(design.num_observations), times)
    rows = np.concatenate([np.arange(design.start[each], design.start[each + 1]) for each in listed])
    start = np.concatenate([[0], np.cumsum(design.size[listed])])
    labels = design.respondent[listed], design.task[listed], design.part[listed]
    return Design(design.x[rows], design.y[rows], start, *labels, design.num_respondents, design.is_linear)


@pytest.mark.parametrize("concepts", [1, 3])
def test_repeating_answers_is_the_same_as_listing_them_again(random_design, concepts):
    design, z = random_design([2, 9, 8, 3, 12, 9, 8, 7], 4, concepts), np.ones((8, 1))
    times = np.random.default_rng(0).poisson(size=design.num_observations)
    times[design.respondent == 3] = 0
    found = shrink(Loss(design).repeated(times[design.row_observation].astype(float)), z, 0.2)
    assert_allclose(found.beta, shrink(Loss(written_out(design, times)), z, 0.2).beta, atol=1e-3)
    assert_allclose(found.beta[3], found.theta[0], atol=1e-9)


def test_a_task_is_drawn_whole_and_anchor_questions_apart(random_design, monkeypatch):
    design, z = random_design([5] * 10, 2, concepts=2), np.ones((10, 1))
    # Each respondent has two tasks of two questions, then the same anchor question.
    task = np.column_stack([np.arange(20).repeat(2).reshape(10, 4), np.full(10, -1)])
    design, drawn, repeated = replace(design, task=task.ravel()), [], Loss.repeated
    monkeypatch.setattr(Loss, "repeated", lambda loss, times: drawn.append(times) or repeated(loss, times))
    fit = shrink(Loss(design), z, 1)
    list(bootstrap.resample_tasks(design, z, 1, fit, 1, np.random.default_rng(0)))
    times = drawn[0].reshape(10, 10)
    assert_allclose(times, np.repeat(times[:, [0, 4, 8]], [4, 4, 2], axis=1))
    assert times[:, [0, 4, 8]].sum() == 30
    assert np.ptp(times[:, 8]) > 0


def test_resampling_respondents_finds_the_standard_error_of_the_mean(random_design):
    design, z = random_design([30] * 60, 2), np.ones((60, 1))
    fit = shrink(Loss(design), z, 0.01)
    samples = bootstrap.resample_respondents(Loss(design), z, 0.01, fit, 200, np.random.default_rng(0))
    means = [own.theta[0] for own, _ in samples]
    assert_allclose(np.std(means, axis=0), fit.beta.std(axis=0) / 60**0.5, rtol=4 / 400**0.5)


def test_with_many_tasks_and_little_shrinkage_the_errors_are_those_of_ols():
    study, _ = hbppl.simulate_study("linear", respondents=40, tasks=150, attributes=[3, 2], seed=0)
    study = replace(study, response=100 * study.response)
    result = hbppl.fit(study, method="rr-het", gamma=1e-3, bootstrap=100, seed=1)
    expected = hbppl.fit(study, method="ols").standard_errors()
    assert_allclose(result.standard_errors().mean(), expected.mean(), rtol=0.05)

    table = result.shrinkage().intervals(0.9).xs("a1: 1", level="utility")
    assert_allclose(table["estimate"], result.utilities()["a1: 1"])
    assert_allclose(table["sd"], result.standard_errors()["a1: 1"])
    assert_allclose(table["upper"] - table["estimate"], 1.644854 * table["sd"], rtol=1e-6)
    assert_allclose(table["lower"] + table["upper"], 2 * table["estimate"])


def test_the_errors_are_those_of_the_tied_raw_utilities(monkeypatch):
    study, _ = hbppl.simulate_study("linear", respondents=12, tasks=15, attributes=[3, 3], seed=0)
    frame = study.to_frame().astype({"a2": float})
    study = hbppl.read(frame, model="linear", linear="a2")
    refits = np.random.default_rng(0).normal(size=(5, 12, 6))
    monkeypatch.setattr("hbppl.methods.point.het.resample_tasks", lambda *_: iter(refits))
    options = {"method": "rr-het", "gamma": 1, "bootstrap": 5, "interaction": "all"}
    result = hbppl.fit(study, **options)
    tables = [replace(result, mean=result.coding.to_user_units(refit)).utilities() for refit in refits]
    assert_allclose(result.shrinkage().intervals()["sd"], np.std(tables, axis=0, ddof=1).ravel(), atol=1e-9)
    assert_allclose(result.standard_errors(), np.std(tables, axis=0, ddof=1), atol=1e-9)

    refits = -np.abs(refits[..., :4])
    tied = hbppl.fit(study, method="rr-het", gamma=1, bootstrap=5, constraint="a2 > 0")
    assert_allclose(tied.standard_errors()["a2"], 0, atol=1e-6)
    assert (tied.standard_errors()["a1: 1"] > 0.01).all()
