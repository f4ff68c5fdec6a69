"""Average importances, utilities and MaxDiff scores by segment."""

import dataclasses
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import hbppl
from hbppl.errors import HbpplError, HbpplWarning
from hbppl.options.spelling import on_command_line
from hbppl.results.rescale import average_importances, average_item_scores

ATTRIBUTES = {"Brand": "AB", "Size": "SL", "Colour": "RG"}


def with_people(result):
    count = result.study.num_respondents
    people = {"region": np.resize(["North", "South", "South"], count), "w": np.linspace(0.2, 3, count)}
    return result.with_demographics(pd.DataFrame(people, result.study.respondents))


def by_hand(result, table):
    people = result.study.demographics
    means = {
        region: table.loc[some.index].mul(some["w"], axis=0).sum() / some["w"].sum()
        for region, some in people.groupby("region")
    }
    return pd.concat(means)


def assert_inside(table):
    assert ((table["lower"] < table["mean"]) & (table["mean"] < table["upper"])).all()


@pytest.mark.parametrize("draws", [0, 20])
def test_importances_are_the_weighted_mean_of_the_respondents(simulated, draws):
    result = with_people(simulated(draws=draws, none=True))
    table = result.average_importances("region", "w")
    assert (table.index.names, list(table)) == (["segment", "attribute"], ["mean", "lower", "upper"])
    pd.testing.assert_series_equal(table["mean"], by_hand(result, result.importances()), check_names=False)
    assert_inside(table)
    pd.testing.assert_series_equal(
        result.average_importances()["mean"], average_importances(result), check_names=False
    )


@pytest.mark.parametrize(
    ("model", "scale"),
    [("choice", "raw"), ("linear", "zcdiffs"), ("maxdiff", "rescaled"), ("maxdiff", "interval")],
)
def test_utilities_are_the_weighted_mean_of_the_respondents(simulated, model, scale):
    result = with_people(simulated(model))
    table = result.average_utilities("region", "w", scale)
    pd.testing.assert_series_equal(table["mean"], by_hand(result, result.utilities(scale)), check_names=False)
    assert_inside(table)


def test_the_weights_of_the_study_apply_and_may_be_named(known):
    study = {"weights": np.array([3.0, 1.0]), "column_roles": (("wt", "weight in shares"),)}
    result = known(ATTRIBUTES, [[1, 0, 0], [0, 1, 0]], study=study)
    assert result.average_importances()["mean"].tolist() == [75, 25, 0]
    assert result.average_importances(weights="wt")["mean"].tolist() == [75, 25, 0]
    assert result.average_importances(weights="equal")["mean"].tolist() == [50, 50, 0]


def test_respondents_without_importances_are_left_out(known):
    result = known(ATTRIBUTES, [[3, 1, 0], [0, 0, 0], [np.nan] * 3, [1, 3, 0]])
    table = result.average_importances()
    assert table["mean"].tolist() == pytest.approx([50, 50, 0])
    assert table.loc["Brand", ["lower", "upper"]].between(25, 75).all()
    assert result.average_importances(by=list("abba")).loc["b"].isna().all(axis=None)


def test_intervals_cover_the_true_importance_though_point_estimates_are_biased(known):
    rng = np.random.default_rng(0)
    centre, between, within = np.array([1.5, 0.7, 0.0]), 0.4, 0.5
    ranges = np.abs(rng.normal(centre, np.hypot(between, within), (400_000, 3)))
    importances = 100 * ranges / ranges.sum(axis=1, keepdims=True)
    truth = importances.mean(axis=0)
    tables = [
        known(ATTRIBUTES, rng.normal(centre, between, (150, 3)), 50, noise=within).average_importances()
        for _ in range(30)
    ]
    mean, lower, upper = np.array(tables).transpose(2, 0, 1)
    assert truth[2] - mean[:, 2].mean() > 3
    assert ((lower < mean) & (mean < upper)).all()
    assert ((lower < truth) & (truth < upper)).mean(axis=0).min() >= 0.85
    # The draws and the sampling of people each add no more than the variance of a sample's mean.
    widest = np.abs(truth - mean.mean(axis=0)) + 2 * 1.645 * np.sqrt(2 * importances.var(axis=0) / 150)
    assert ((upper - lower).mean(axis=0) < widest).all()


def test_raw_intervals_and_differences_are_those_of_a_sample_mean(known):
    values = np.random.default_rng(0).normal(size=(2, 400))
    values = (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True) + [[0.07], [0]]
    result = known({"Brand": "AB"}, values.reshape(-1, 1))
    table = result.average_utilities(by=np.repeat(["x", "y"], 400), compare=True).xs("Brand: A", level=1)
    assert (table["upper"] - table["lower"]).tolist() == pytest.approx([2 * 1.645 / 20] * 2, rel=0.1)
    chance = table.loc["x", "p_above: y"]
    assert chance == pytest.approx(NormalDist().cdf(0.07 / (2 / 400) ** 0.5), abs=0.04)
    assert table.loc["y", "p_above: x"] == pytest.approx(1 - chance)
    assert np.isnan(table.loc["x", "p_above: x"])
    assert table["respondents"].tolist() == [400, 400]


def test_a_segment_of_one_is_compared_only_if_there_are_draws(simulated):
    by = ["alone"] + ["rest"] * 39
    assert simulated().average_importances(by, compare=True).loc["alone", "p_above: rest"].notna().all()
    table = simulated(draws=0).average_importances(by, compare=True)
    assert table.loc["alone", ["lower", "p_above: rest"]].isna().all(axis=None)


def test_the_aggregate_logit_gets_intervals_from_its_standard_errors():
    study, _ = hbppl.simulate_study(respondents=60, seed=1)
    result = with_people(hbppl.fit(study, method="logit"))
    table, expected = result.average_utilities(draws=20_000), result.population()
    np.testing.assert_allclose(table, expected[["mean", "lower", "upper"]], atol=0.01)
    assert_inside(result.average_importances())
    with pytest.warns(HbpplWarning, match="cannot differ"):
        assert (
            result.average_importances("region", compare=True).loc["North", "p_above: South"] == 0.5
        ).all()


@pytest.mark.parametrize("anchored", [False, True])
def test_item_scores_are_those_of_the_summary_with_top_three_shares(simulated, anchored):
    result = with_people(simulated("maxdiff"))
    if anchored:
        result = dataclasses.replace(result, study=dataclasses.replace(result.study, anchors=np.ones(1)))
    assert result.item_scores()["mean"].tolist() == pytest.approx(sorted(average_item_scores(result))[::-1])
    table = result.item_scores(by="region", weights="w")
    assert table.attrs["scale"] == ("anchored" if anchored else "rescaled")
    raw = result.utilities().set_axis(result.study.attributes[0].levels, axis=1)
    expected = by_hand(result, 100 * (raw.rank(axis=1, ascending=False) <= 3))
    assert table["top_three"].to_dict() == pytest.approx(expected.to_dict())
    assert table["top_three"].between(table["top_three_lower"], table["top_three_upper"]).all()
    assert table["top_three_lower"].min() >= 0
    assert_inside(table.drop("12", level="item"))  # Here the last item has no uncertainty if it is anchored.


def test_latent_classes_average_as_their_respondents_do_and_by_class_as_themselves():
    study, _ = hbppl.simulate_study("maxdiff", respondents=60, seed=1)
    result = with_people(hbppl.fit(study, method="latent-class", classes=2, starts=3, seed=1))
    table = result.average_utilities("region", "w", "rescaled")
    expected = by_hand(result, result.utilities("rescaled"))
    pd.testing.assert_series_equal(table["mean"], expected, check_names=False)
    assert_inside(table)
    table = result.average_utilities("class", compare=True)
    np.testing.assert_allclose(table["mean"], result.classes().drop(columns="size").stack())
    assert_inside(table)
    assert table.loc["Class 1", "p_above: Class 2"].between(0, 1).all()
    best = result.turf(2).iloc[0]
    odds = np.exp(result.classes()[[f"{study.attributes[0].name}: {item}" for item in best["items"]]]).sum(
        axis=1
    )
    reach = 100 * odds / (odds + study.task_size[0] - 1)
    assert best["lower"] < best["reach"] < best["upper"]
    assert best["reach"] == pytest.approx(result.memberships().mean() @ reach)


def test_segments_that_differ_only_in_spelling_are_pointed_out(known):
    with pytest.warns(HbpplWarning, match="both 'North' and 'north'"):
        known(ATTRIBUTES, np.eye(3)).average_importances(["North", "north", "South"])


def test_items_that_tie_share_the_last_place(known):
    result = known({"Item": "ABCDE"}, [[2, 1, -0.5, -0.5]])
    assert result.item_scores(items_per_set=3)["top_three"].tolist() == [100, 100, 50, 50, 0]


def test_the_importance_of_maxdiff_is_not_shown(simulated, known):
    result = simulated("maxdiff")
    assert (result.importances().round() == 100).all(axis=None)
    with pytest.raises(HbpplError, match="always 100"):
        result.average_importances()
    (axes,) = known({"Item": "ABC"}, [[1, 0], [2, 1]]).plot_importances().axes
    assert "Importance" not in axes.get_xlabel()


def test_errors_say_what_to_give(simulated):
    result = simulated(draws=0)
    with pytest.raises(HbpplError, match=r"Add them with Result\.with_demographics"):
        result.average_importances("region")
    with on_command_line(), pytest.raises(HbpplError, match="Add them with --demographics"):
        result.average_importances("region")
    with pytest.raises(HbpplError, match="needs segments"):
        result.average_importances(compare=True)
    with pytest.raises(HbpplError, match="items of a MaxDiff study"):
        result.item_scores()
