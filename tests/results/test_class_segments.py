"""Segments whose members are latent classes, and `by="class"`."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtr, softmax

import hbppl
from hbppl.options.segments import SegmentOptions
from hbppl.results.segments import EVERYONE, segments_of

PRODUCTS = pd.DataFrame({"a1": ["1", "3"], "a2": ["1", "2"], "a3": ["2", "1"]}, ["A", "B"])
HEADPHONES = pd.DataFrame(
    {"Brand": ["Aria", "Drift"], "Battery": "20 hours", "Noise cancelling": "No", "Price": ["$99", "$49"]}
)


def utility(table):
    """(rows of the table, products)."""
    columns = [[f"{name}: {level}" for name, level in row.items()] for _, row in PRODUCTS.iterrows()]
    return np.column_stack([table[names].sum(axis=1) for names in columns])


def width(table):
    return (table["upper"] - table["lower"]).to_numpy()


@pytest.mark.parametrize("draws", [0, 7, 500])
def test_shares_average_the_classes_shares_by_membership(draws, latent):
    classes = latent.classes()
    of_class = 100 * softmax(utility(classes), axis=1)
    shares = latent.simulate(PRODUCTS, draws=draws)
    assert_allclose(shares["share"], classes["size"] @ of_class)
    assert ((shares["lower"] < shares["share"]) & (shares["share"] < shares["upper"])).all()
    by_class = latent.simulate(PRODUCTS, by="class", draws=draws)
    assert_allclose(by_class["share"].unstack(), of_class)
    likeliest = latent.memberships().idxmax(axis=1).value_counts()
    assert by_class["respondents"].xs("A", level="product").to_dict() == likeliest.to_dict()

    weights = np.linspace(1, 3, 200)
    own = pd.DataFrame(weights[:, None] * (latent.memberships().to_numpy() @ of_class))
    sums = own.groupby(latent.study.demographics["region"].to_numpy()).sum()
    found = latent.simulate(PRODUCTS, by="region", weights=weights, draws=draws)["share"].unstack()
    assert_allclose(found, 100 * sums.div(sums.sum(axis=1), axis=0))


def test_randomized_first_choice_is_accurate_with_two_members(latent):
    classes = latent.classes()
    # The products share no level, so each has its own normal error, with the Gumbel variance.
    of_class = 100 * ndtr(-np.diff(utility(classes)).ravel() / (np.pi / np.sqrt(3)))
    found = latent.simulate(PRODUCTS, rule="randomized-first-choice")
    assert found.loc["A", "share"] == pytest.approx(classes["size"] @ of_class, abs=0.3)
    assert_allclose(width(found), width(latent.simulate(PRODUCTS)), rtol=0.15)
    by_class = latent.simulate(PRODUCTS, rule="randomized-first-choice", by="class")
    assert_allclose(by_class["share"].xs("A", level="product"), of_class, atol=0.3)


def test_awareness_applies_to_each_respondent_in_each_class(latent):
    knows = np.column_stack([np.resize([1, 0], 200), np.ones(200, int)])
    awareness = pd.DataFrame(knows, latent.fit.index, PRODUCTS.index).reset_index()
    odds = knows[:, None] * np.exp(utility(latent.classes()))  # (respondents, classes, products)
    own = np.vecmat(latent.memberships().to_numpy(), odds / odds.sum(axis=2, keepdims=True))
    assert_allclose(latent.simulate(PRODUCTS, awareness=awareness)["share"], 100 * own.mean(axis=0))


def test_intervals_have_the_width_that_repeated_studies_show(planted):
    shares, widths = [], []
    for seed in range(60):
        result = hbppl.fit(
            planted(tasks=4, seed=seed).study, method="latent-class", classes=2, starts=2, seed=1
        )
        table = pd.concat([result.simulate(PRODUCTS), result.simulate(PRODUCTS, by="class")]).iloc[::2]
        shares.append(table["share"].to_numpy())
        widths.append(width(table))
    # The SD of 60 studies has a standard error of 9%.
    assert_allclose(np.mean(widths, axis=0) / (2 * 1.645), np.std(shares, axis=0, ddof=1), rtol=0.27)


@pytest.mark.parametrize("options", [{}, {"by": "region"}, {"by": "class"}, {"population": False}])
def test_members_by_respondent_give_the_same_averages(options, latent):
    for segment in segments_of(latent, SegmentOptions(**options)).values():
        each = segment.by_respondent()
        assert each.beta.shape[:2] == (1, len(each.respondents))
        assert each.num_respondents == segment.num_respondents
        pooled, apart = segment.average(np.tanh, 5), each.average(np.tanh, 5)
        assert_allclose(apart.value, pooled.value, atol=1e-8)
        assert_allclose(apart.replicates, pooled.replicates, atol=1e-8)
        rough = segment.roughly(10).average(np.tanh, 5)
        assert_allclose(rough.replicates, [pooled.value])


def test_the_draws_of_a_segment_go_with_its_replicate_weights(latent):
    segment = segments_of(latent, SegmentOptions())[EVERYONE]
    by_hand = (segment.replicate_weights @ np.tanh(segment.beta)).squeeze(axis=1)
    assert_allclose(segment.average(np.tanh, 5).replicates, by_hand)


def test_a_mixture_weights_respondents_by_their_membership(made_mixture):
    found = made_mixture.simulate(HEADPHONES, by="class")["share"]
    for name, membership in made_mixture.memberships().items():
        assert_allclose(found[name], made_mixture.simulate(HEADPHONES, weights=membership)["share"])


def test_a_demographic_named_class(latent, simulated):
    def with_column(result):
        column = np.resize(["upper", "middle"], result.study.num_respondents)
        demographics = pd.DataFrame({"class": column}, result.fit.index)
        return dataclasses.replace(result, study=dataclasses.replace(result.study, demographics=demographics))

    def segments(result, by):
        return list(segments_of(result, SegmentOptions(by=by)))

    assert segments(with_column(simulated()), "class") == ["middle", "upper"]
    with pytest.warns(hbppl.HbpplWarning, match='not the demographic of that name.*by="CLASS"'):
        assert segments(with_column(latent), "class") == ["Class 1", "Class 2"]
    assert segments(with_column(latent), "CLASS") == ["middle", "upper"]
    with pytest.raises(hbppl.HbpplError, match=r'by="class" needs classes.*method="latent-class"'):
        segments(simulated(), "class")
