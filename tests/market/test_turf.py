"""TURF, against its formulas applied to every portfolio."""

import dataclasses
import itertools

import numpy as np
import pandas as pd
import pytest

import hbppl
from hbppl.errors import HbpplError, HbpplWarning
from hbppl.market.turf_search import Appeal, Choices, best_portfolios

RULES = [("probability", None), ("first-choice", None), ("threshold", 60)]


def imported(raw, labels=None):
    labels = labels or [chr(ord("A") + item) for item in range(np.shape(raw)[1])]
    table = pd.DataFrame(raw, columns=[f"Item: {label}" for label in labels])
    return hbppl.read_utilities(table.set_axis(pd.RangeIndex(1, len(table) + 1, name="id")))


def centred(people, items, seed=0):
    raw = np.random.default_rng(seed).normal(size=(people, items)) * 2
    return raw - raw.mean(axis=1, keepdims=True)


def reached(raw, portfolio, rule, per_set, threshold=None, anchored=False):
    """(..., people), from raw scores (..., people, items)."""
    own = raw[..., list(portfolio)]
    if rule == "probability":
        return np.exp(own).sum(axis=-1) / (np.exp(own).sum(axis=-1) + per_set - 1)
    if rule == "first-choice":
        return (own.max(axis=-1) == raw.max(axis=-1)) & ((own.max(axis=-1) > 0) | (not anchored))
    if threshold is None:
        return own.max(axis=-1) > 0
    return (100 * np.exp(own) / (np.exp(own) + per_set - 1) > threshold).any(axis=-1)


def assert_best(table, reach):
    """The table lists the best of these portfolios, each with its reach."""
    assert table["reach"].tolist() == pytest.approx(sorted(reach.values(), reverse=True)[:20])
    assert table["reach"].tolist() == pytest.approx([reach[items] for items in table["items"]])
    assert table["items"].is_unique
    assert table["reach"].between(table["lower"], table["upper"]).all()


@pytest.mark.parametrize("anchored", [False, True])
@pytest.mark.parametrize(("rule", "threshold"), RULES)
def test_reach_is_the_formula_on_the_utilities(simulated, rule, threshold, anchored):
    result = simulated("maxdiff")
    if anchored:
        result = dataclasses.replace(result, study=dataclasses.replace(result.study, anchors=np.ones(1)))
        threshold = None
    raw, labels = result.utilities().to_numpy(), np.array(result.study.attributes[0].levels)
    weights, group = np.linspace(0.5, 2, 40), np.resize(["x", "y"], 40)
    table = result.turf(3, rule, threshold=threshold, weights=weights, by=group)
    for name in "xy":
        inside, reach = group == name, {}
        for portfolio in itertools.combinations(range(len(labels)), 3):
            each = reached(raw, portfolio, rule, result.study.task_size[0], threshold, anchored)
            reach[tuple(labels[list(portfolio)])] = 100 * np.average(each[inside], weights=weights[inside])
        assert_best(table.loc[name], reach)
    assert set(table["search"]) == {"exhaustive"}


@pytest.mark.parametrize(("rule", "threshold"), RULES)
def test_forced_excluded_and_forbidden_items(rule, threshold):
    raw, labels = centred(80, 16), "ABCDEFGHIJKLMNOP"
    limits = {"include": "c", "exclude": ["Item: A"], "forbid": [("C", "D"), "E + F"]}
    table = imported(raw).turf(5, rule, threshold=threshold, items_per_set=4, **limits)
    reach = {}
    for items in itertools.combinations(labels, 5):
        if "C" in items and not {"A", "D"} & set(items) and not {"E", "F"} <= set(items):
            reach[items] = 100 * reached(raw, map(labels.index, items), rule, 4, threshold).mean()
    assert_best(table, reach)


@pytest.mark.parametrize("is_odds", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_both_searches_find_what_trying_everything_does(is_odds, seed):
    raw = centred(50, 20, seed).T
    appeal = Appeal(np.exp(raw) / 3 if is_odds else (raw > 2.5).astype(float), is_odds)
    weights = np.random.default_rng(seed).dirichlet(np.ones(50))
    compatible = ~np.eye(20, dtype=bool)
    compatible[:3, 3:6] = compatible[3:6, :3] = False
    choices = Choices(5, (), np.ones(20, bool), compatible)

    def reach(portfolios):
        return appeal.reached(appeal.values[np.array(portfolios)].sum(axis=1)) @ weights

    allowed = [p for p in itertools.combinations(range(20), 5) if min(p) > 2 or not {3, 4, 5} & set(p)]
    expected = np.sort(reach(allowed))[::-1]
    for count, more, search in [(300, {}, "exhaustive"), (10, {"most_work": 0}, "swaps")]:
        found = best_portfolios(appeal, weights, choices, count, **more)
        assert found.search == search
        assert set(found.portfolios) <= set(allowed)
        np.testing.assert_allclose(reach(found.portfolios), expected[:count])


@pytest.mark.parametrize("size", [1, 3])
def test_the_chance_of_being_best_counts_the_draws_that_each_wins(simulated, size):
    result = simulated("maxdiff", draws=50, noise=1.0)
    raw = result.beta_draws() @ result.coding.expansion.T
    raw -= raw.mean(axis=-1, keepdims=True)
    labels = result.study.attributes[0].levels
    portfolios = list(itertools.combinations(range(len(labels)), size))
    reach = np.array([reached(raw, p, "probability", result.study.task_size[0]) for p in portfolios])
    winners = [tuple(labels[item] for item in portfolios[best]) for best in reach.mean(axis=2).argmax(axis=0)]
    table = result.turf(size, population=False)
    assert table["p_best"].tolist() == pytest.approx([winners.count(items) / 100 for items in table["items"]])


def test_equal_reach_is_ranked_by_frequency():
    result = imported([[1, 1, -1, 0], [1, -1, -1, 0]], ["A", "B", "C", "Anchor"])
    table = result.turf(2, "threshold")
    assert table["items"].tolist() == [("A", "B"), ("A", "C"), ("B", "C")]
    assert table[["reach", "frequency"]].to_numpy().tolist() == [[100, 1.5], [100, 1], [50, 0.5]]
    assert table["p_best"].tolist() == [0.5, 0.5, 0]
    assert result.turf(2, "threshold", population=False)[["lower", "p_best"]].isna().all(axis=None)


def test_a_tie_for_first_choice_is_split():
    table = imported([[1, 1, -2], [-1, -1, 2]]).turf(1, "first-choice")
    assert dict(zip(table["items"], table["reach"], strict=True)) == {("C",): 50, ("A",): 25, ("B",): 25}


def test_imported_utilities_are_centred_unless_they_are_anchored():
    raw = centred(30, 5)

    def reach(result, **more):
        return result.turf(2, items_per_set=3, **more)["reach"].tolist()

    plain = reach(imported(raw))
    assert reach(imported(raw - raw[:, -1:])) == pytest.approx(plain)
    with pytest.warns(HbpplWarning, match="may be anchored"):
        assert reach(imported(raw + 1)) == pytest.approx(plain)
    anchored = reach(imported(raw + 1), anchored=True)
    assert anchored[0] > plain[0]
    with_anchor = imported(np.column_stack([raw, -np.ones(30)]), [*"ABCDE", "Anchor"])
    assert reach(with_anchor) == pytest.approx(anchored)
    assert reach(with_anchor, anchored=False) == pytest.approx(plain)


def test_an_aggregate_result_warns_that_everybody_is_alike():
    study, _ = hbppl.simulate_study("maxdiff", respondents=30, seed=1)
    result = hbppl.fit(study, method="logit")
    with pytest.warns(HbpplWarning, match="only pick the top items"):
        best = result.turf(2).loc[1, "items"]
    assert set(best) == set(result.item_scores().index[:2])


def test_labels_may_hold_a_plus_sign():
    result = imported(centred(10, 3), ["C++", "Tea + cake", "Go"])
    assert len(result.turf(2, "first-choice", forbid="C++ + Tea + cake")) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": "probability"}, "Give `items_per_set`"),
        ({"rule": "probability", "items_per_set": 9}, "only 4 items"),
        ({"rule": "threshold"}, "threshold=80"),
        ({"threshold": 50}, "Add that rule"),
        ({"rule": "best"}, "choose from"),
        ({"size": 0}, "whole number"),
        ({"size": 4, "exclude": "A"}, "only 3 items"),
        ({"include": "Z"}, "'Z', which is not an item"),
        ({"include": "A", "exclude": "a"}, "both name A"),
        ({"include": ["A", "B", "C"]}, "counts them too"),
        ({"include": ["A", "B"], "forbid": "A+B"}, "keeps apart"),
        ({"forbid": ["A", "B"]}, "not clearly two items"),
        ({"forbid": [("A", "B", "C")]}, "list of pairs"),
        ({"size": 4, "forbid": "A+B"}, "There is no portfolio"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(HbpplError, match=message):
        imported(centred(5, 4)).turf(**{"size": 2, "rule": "first-choice"} | options)


@pytest.mark.parametrize("scores", [[[50, 30, 20], [40, 25, 35]], [[250, 30, 20], [10, 110, 80]]])
def test_rescaled_scores_are_refused(scores):
    with pytest.raises(HbpplError, match="raw utilities"):
        imported(scores).turf(2, items_per_set=3)


def test_five_of_120_real_items_are_searched_exhaustively(reference):
    path = reference / "maxdiff_utilities" / "pg_120_items.csv"
    raw = pd.read_csv(path).iloc[:, 2:]
    result = hbppl.read_utilities(path, labels=pd.DataFrame({"attribute": "Item", "label": raw.columns}))
    best = result.turf(5, items_per_set=5).iloc[0]
    positions = raw.columns.get_indexer(best["items"])
    expected = reached(raw.sub(raw.mean(axis=1), axis=0).to_numpy(), positions, "probability", 5)
    assert (best["reach"], best["search"]) == (pytest.approx(100 * expected.mean()), "exhaustive")
