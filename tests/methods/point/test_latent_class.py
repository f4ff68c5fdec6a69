"""Latent class logit, against published fits, planted classes and a plain likelihood."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import log_softmax, logsumexp, softmax

import hbppl
from hbppl.coding.prepare import prepare
from hbppl.coding.softmax import ragged_log_shares
from hbppl.methods.point.classes.answers import lay_out
from hbppl.methods.point.classes.likelihood import curvature, slopes
from hbppl.options.fitting import FitOptions
from hbppl.results.classes import classes_of
from hbppl.study.study import select_respondents


def fit(study, classes, **options):
    return hbppl.fit(study, method="latent-class", classes=classes, **{"seed": 1} | options)


def design_of(study, **options):
    return prepare(study, FitOptions.parse({"method": "latent-class", "seed": 1} | options)).design


def by_class(design, part_worths):
    """(respondents, classes): the log likelihoods, for part-worths in fitted units."""
    rows = design.y * ragged_log_shares(part_worths @ design.x.T, design.start)
    owner = design.respondent[design.row_observation]
    return np.column_stack([np.bincount(owner, row, design.num_respondents) for row in rows])


def derivative(function, at, step=1e-4):
    """By central differences, with the entries of `at` on the first axis."""
    shifts = step * np.eye(at.size).reshape(-1, *at.shape)
    return np.array([(function(at + shift) - function(at - shift)) / (2 * step) for shift in shifts])


@pytest.fixture(scope="module")
def kinds(planted):
    """By name, a study of each kind and the options that it needs."""
    choice = planted(respondents=60).study
    maxdiff = planted("maxdiff", respondents=60).study
    rng = np.random.default_rng(0)
    frame = choice.to_frame()
    is_chosen = frame["response"] == 1
    asked = frame["task"].astype(int) <= 3 + frame["respondent"].astype(int) % 8
    ragged = frame[asked & (is_chosen | (frame["concept"] < 3) | (rng.random(len(frame)) < 0.5))]
    many = planted("maxdiff", respondents=60, attributes=[30], part_worths=rng.normal(size=(2, 30))).study
    return {
        "choice": (choice, {}),
        "ragged": (hbppl.read(ragged), {}),
        "slope": (hbppl.read(frame, linear="a1"), {"interaction": "a1 * a2"}),
        "none": (planted(respondents=60, none=True).study, {}),
        "dual": (dataclasses.replace(choice, would_buy=rng.integers(2, size=choice.num_tasks)), {}),
        "allocation": (planted("allocation", respondents=60).study, {}),
        "maxdiff": (maxdiff, {}),
        "sequential": (maxdiff, {"best_worst": "sequential"}),
        "anchored": (dataclasses.replace(maxdiff, anchors=rng.integers(-1, 2, size=(60, 8))), {}),
        "sparse": (many, {}),
        "weights": (dataclasses.replace(choice, weights=rng.uniform(1, 5, 60)), {}),
    }


KINDS = "choice ragged slope none dual allocation maxdiff sequential anchored sparse weights"


@pytest.mark.filterwarnings("ignore::hbppl.HbpplWarning")
@pytest.mark.parametrize("kind", KINDS.split())
def test_the_fit_is_a_stationary_point_of_the_plain_likelihood(kind, kinds):
    study, options = kinds[kind]
    result = fit(study, 2, starts=5, **options)
    design, classes = design_of(study, **options), classes_of(result)
    weights = np.ones(60) if study.weights is None else study.weights / study.weights.mean()
    fitted = result.coding.to_fitted_units(classes.part_worths)

    def joint(part_worths):
        return by_class(design, part_worths) + np.log(classes.size)

    def value(part_worths):
        return weights @ logsumexp(joint(part_worths), axis=1)

    assert result.details["log_likelihood"] == pytest.approx(value(fitted), abs=1e-5)
    assert_allclose(classes.membership, softmax(joint(fitted), axis=1), atol=1e-4)
    assert_allclose(derivative(value, fitted), 0, atol=0.01)
    assert_allclose(result.utilities(), result.memberships() @ result.classes().drop(columns="size"))


@pytest.mark.parametrize("kind", ["ragged", "allocation", "sparse", "weights"])
def test_the_gradient_and_the_information_are_the_derivatives(kind, kinds):
    study, options = kinds[kind]
    answers = lay_out(design_of(study, **options), study.weights)
    assert sparse.issparse(answers.blocks[0].x) == (kind == "sparse")
    point = 0.1 * np.random.default_rng(1).normal(size=(2, answers.num_parameters + 1))
    gradient = derivative(lambda at: slopes(answers, at[None]).value.item(), point)
    assert_allclose(slopes(answers, point[None]).gradient.ravel(), gradient, atol=1e-3)
    information = -derivative(lambda at: slopes(answers, at[None]).gradient.ravel(), point, 1e-6)
    is_size = np.tile(np.arange(point.shape[1]) == answers.num_parameters, 2)
    assert_allclose(
        curvature(answers, point).information - np.outer(is_size, is_size), information, atol=1e-3
    )


@pytest.mark.parametrize("kind", ["ragged", "allocation"])
def test_huge_part_worths_do_not_overflow(kind, kinds):
    design = design_of(kinds[kind][0])
    answers = lay_out(design, None)
    point = 100 * np.random.default_rng(1).normal(size=(2, answers.num_parameters + 1))
    point[:, -1] = 0
    expected = logsumexp(by_class(design, point[:, :-1] @ answers.to_fitted.T) + np.log(0.5), axis=1).sum()
    assert curvature(answers, point).log_likelihood == pytest.approx(expected)
    assert slopes(answers.in_single_precision(), point[None]).value == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("model", ["choice", "allocation", "maxdiff"])
def test_planted_classes_are_found_and_counted(model, planted):
    study, member_of, truth = planted(model, sizes=(0.5, 0.3, 0.2), respondents=300)
    with warnings.catch_warnings(action="error"):
        result = fit(study, "2-4", starts=10, **({"best_worst": "sequential"} if model == "maxdiff" else {}))
    table = result.classes()
    assert_allclose(table["size"], np.bincount(member_of) / 300, atol=0.03)
    assert (np.abs(table.drop(columns="size") - truth) < 4 * result.class_errors()).all(axis=None)
    assert (result.memberships().to_numpy().argmax(axis=1) == member_of).mean() > 0.9
    assert result.class_fits()["log_likelihood"].is_monotonic_increasing


def test_neither_the_seed_nor_the_coding_nor_the_units_change_the_classes(planted):
    study = planted(sizes=(0.5, 0.3, 0.2)).study
    first = fit(study, 3)
    assert_allclose(fit(study, 3, seed=2).classes(), first.classes(), atol=1e-4)
    assert_allclose(fit(study, 3, coding="dummy").memberships(), first.memberships(), atol=1e-4)
    frame = study.to_frame()
    number = frame["a1"].astype(float)
    small, large = (fit(hbppl.read(frame.assign(a1=number * unit), raw="a1"), 3) for unit in (1e-3, 1e4))
    assert_allclose(small.classes()["a1"] * 1e-3, large.classes()["a1"] * 1e4, atol=1e-4)


def test_one_class_is_the_aggregate_logit(planted):
    study = planted().study
    ours, logit = fit(study, 1, holdout_random=2), hbppl.fit(study, method="logit", holdout_random=2, seed=1)
    assert_allclose(ours.utilities(), logit.utilities(), atol=1e-5)
    assert_allclose(ours.sd, logit.sd, rtol=1e-4)
    assert ours.holdout["log_score"] == pytest.approx(logit.holdout["log_score"], abs=1e-6)


def test_standard_errors_come_from_the_whole_likelihood(planted):
    study = planted(respondents=150, tasks=3).study
    result, design = fit(study, 2), design_of(study)
    classes = classes_of(result)

    def value(point):
        return logsumexp(by_class(design, point[:-1].reshape(2, -1)) + log_softmax([point[-1], 0]), 1).sum()

    point = np.append(classes.part_worths, np.log(classes.size[0] / classes.size[1]))
    covariance = np.linalg.inv(-derivative(lambda at: derivative(value, at), point))
    errors = result.class_errors()[list(result.coding.parameters)]
    assert_allclose(errors.to_numpy().ravel(), np.sqrt(np.diag(covariance))[:-1], rtol=2e-3)


def test_a_weight_counts_like_copies_of_a_respondent_but_not_in_the_errors(planted):
    study = planted(respondents=300).study
    copies = np.where(np.arange(300) < 60, 6, 1)
    frame = study.to_frame()
    extra = frame[frame["respondent"].astype(int) <= 60]
    repeated = [frame, *(extra.assign(respondent=extra["respondent"] + f"x{turn}") for turn in range(5))]
    copied = fit(hbppl.read(pd.concat(repeated)), 2)
    weighted = fit(dataclasses.replace(study, weights=1000.0 * copies), 2)
    assert_allclose(weighted.classes(), copied.classes(), atol=1e-4)
    # Kish's design effect is what unequal weights cost.
    cost = np.sqrt(np.mean(copies**2)) / copies.mean()
    ratio = (weighted.class_errors() / fit(study, 2).class_errors()).mean(axis=None)
    assert ratio == pytest.approx(cost, rel=0.1)


def test_a_respondent_of_weight_zero_changes_nothing_and_still_gets_a_class(planted):
    study = planted().study
    counts = np.arange(200) >= 50
    weighted = fit(dataclasses.replace(study, weights=counts.astype(float)), 2)
    without = fit(select_respondents(study, counts), 2)
    assert_allclose(weighted.classes(), without.classes(), atol=1e-4)
    assert_allclose(weighted.class_fits()["bic"], without.class_fits()["bic"])
    assert weighted.memberships()[~counts].max(axis=1).mean() > 0.9


def test_holdouts_are_scored_by_the_classes_and_never_fitted(planted):
    study = planted(tasks=5).study
    result = fit(study, 2, holdout_tasks="5")
    design, classes = design_of(study), classes_of(result)
    held = design.select(study.task_label[design.task] == "5")
    chance = (classes.membership * np.exp(by_class(held, classes.part_worths))).sum(axis=1)
    assert result.holdout["log_score"] == pytest.approx(np.log(chance).mean())
    shares = softmax((held.x @ classes.part_worths.T).reshape(200, 3, 2), axis=1)
    predicted = np.matvec(shares, classes.membership).argmax(axis=1)
    assert result.holdout["hit_rate"] == pytest.approx(
        held.y.reshape(200, 3)[np.arange(200), predicted].mean()
    )
    assert result.holdout["log_score"] > result.holdout["baseline"]["log_score"]

    is_held = (study.task_label == "5")[study.row_task]
    changed = np.where(is_held, np.roll(study.response.reshape(-1, 3), 1, axis=1).ravel(), study.response)
    other = fit(dataclasses.replace(study, response=changed), 2, holdout_tasks="5")
    pd.testing.assert_frame_equal(other.memberships(), result.memberships())


def test_constraints_tie_each_class_and_covariates_are_refused(planted):
    study = planted().study
    result = fit(study, 2, constraint="a1: 1 > 2 > 3")
    for table in (result.classes(), result.utilities()):
        assert (table[["a1: 1", "a1: 2", "a1: 3"]].diff(axis=1).iloc[:, 1:] <= 1e-9).all(axis=None)
    assert_allclose(result.memberships(), fit(study, 2).memberships())
    with pytest.raises(hbppl.HbpplError, match=r"`covariates` is for .* the method is latent-class"):
        fit(study, 2, covariates="region")
    with pytest.raises(hbppl.HbpplError, match='`classes` is for method="latent-class"'):
        hbppl.fit(study, method="logit", classes=2)


def assert_finite(result):
    products = pd.DataFrame({"a1": ["1", "3"], "a2": ["1", "2"], "a3": ["2", "1"]})
    tables = [result.classes(), result.class_errors(), result.class_fits(), result.memberships(), result.fit]
    tables += [result.population(), result.simulate(products), result.simulate(products, by="class")]
    assert all(np.isfinite(table).all(axis=None) for table in tables)


def test_a_class_that_never_chooses_a_level_is_named_with_it(planted):
    part_worths = [[1, 0, -1, 0.5, -0.5, 0, 0, 0], [-50, 0, 1, -1, 1, 1, 0, -1]]
    with pytest.warns(hbppl.HbpplWarning, match="Class 2 is separated: its answers set no limit on a1: 1,"):
        result = fit(planted(part_worths=part_worths).study, 2)
    assert_finite(result)
    assert result.class_errors().loc["Class 2", "a1: 1"] > 3
    products = pd.DataFrame({"a1": ["1", "2"], "a2": ["1", "1"], "a3": ["1", "1"]})
    assert result.simulate(products, by="class").loc["Class 2", "upper"].iloc[0] < 5


def test_too_many_classes_get_warnings_and_no_nan(planted):
    with pytest.warns(hbppl.HbpplWarning) as caught:
        result = fit(planted(sizes=(1,), respondents=25, tasks=8).study, 7, starts=5)
    messages = [str(each.message) for each in caught]
    assert any("nearly empty" in message for message in messages)
    assert any("One class has a lower BIC" in message for message in messages)
    assert set(messages) <= set(result.notes)
    assert_finite(result)


def test_respondents_who_are_all_alike_give_twin_classes(planted):
    frame = planted(respondents=1, tasks=60).study.to_frame()
    frame = pd.concat(frame.assign(respondent=number) for number in range(20))
    with pytest.warns(hbppl.HbpplWarning) as caught:
        result = fit(frame, 2, starts=5)
    assert any("have the same part-worths" in str(each.message) for each in caught)
    assert_finite(result)


def test_more_classes_than_can_be_estimated_are_refused_or_left_out(planted):
    with pytest.raises(hbppl.HbpplError, match="at most 6 classes: it has 6 respondents"):
        fit(planted(respondents=6).study, 7)
    study = planted(respondents=10, tasks=2).study
    with pytest.warns(hbppl.HbpplWarning) as caught:
        result = fit(study, "2-5", starts=3)
    assert any("20 answers to fit. So 4, 5 classes were not fitted" in str(each.message) for each in caught)
    assert list(result.class_fits().index) == [2, 3]


@pytest.mark.parametrize("seed", range(3))
def test_eggs_reaches_displayrs_optimum(seed, reference):
    result = fit(hbppl.read(reference / "eggs/choices.csv", linear="Price"), "1-2", seed=seed)
    one, two = result.class_fits()["log_likelihood"]
    assert one == pytest.approx(-2926.523787, abs=1e-6)
    assert -2434.121032 <= two < -2434.12
    assert_allclose(result.classes()["size"], [0.501, 0.499], atol=1e-3)


@pytest.mark.filterwarnings("ignore::hbppl.HbpplWarning")
@pytest.mark.parametrize("seed", range(3))
def test_electricity_passes_the_published_local_optimum(seed, reference):
    frame = pd.read_csv(reference / "electricity/choices.csv")
    fits = fit(hbppl.read(frame.head(3000), linear="all"), 2, seed=seed).class_fits()
    assert fits.loc[2, "log_likelihood"] == pytest.approx(-790.916, abs=1e-3)
    assert 0 < fits.loc[2, "reached_best"] < fits.loc[2, "starts"]
    fits = fit(hbppl.read(frame[frame["respondent"] <= 100], linear="all"), "1-4", seed=seed).class_fits()
    assert_allclose(fits["log_likelihood"], [-1356.387, -1211.352, -1117.998, -1067.619], atol=1e-3)


def test_carbon_has_sawtooths_statistics(reference):
    result = fit(reference / "carbon/choices_single.csv", 1)
    expected = {
        "log_likelihood": -941.923569,
        "null_log_likelihood": -1072.245594,
        "percent_certainty": 12.154121,
        "aic": 1897.847137,
        "bic": 1932.031375,
        "caic": 1939.031375,
        "abic": 1909.799328,
        "chi_square": 260.644050,
        "relative_chi_square": 37.234864,
    }
    assert result.class_fits().loc[1, list(expected)].to_dict() == pytest.approx(expected, abs=1e-6)
    assert_allclose(result.class_errors().iloc[0, :3], [0.05578994, 0.06144413, 0.06371606], atol=1e-6)
