"""HB with a mixture of normals. Geweke's test of its steps is with the kernels'."""

import numpy as np
import pandas as pd
import pytest

import hbppl
from hbppl.api.settle import settle
from hbppl.coding.prepare import prepare
from hbppl.methods.hb import components
from hbppl.methods.hb.plan import Draws
from hbppl.options.fitting import FitOptions

CENTRES = np.array([[2.0, -2.0, 1.0, -1.0], [-2.0, 1.0, 2.0, -0.5], [0.0, 2.0, -2.0, -2.0]])


def planted(sizes, tasks=14, sd=0.5):
    """A study, and each respondent's segment. Half the respondents like `a` more by 1."""
    rng = np.random.default_rng(0)
    segment = np.repeat(np.arange(len(sizes)), sizes)
    is_keen = np.arange(len(segment)) % 2
    beta = rng.normal(CENTRES[segment], sd) + np.outer(is_keen, [1, 0, 0, 0])
    x = rng.integers(0, 2, (len(segment), tasks, 4, 4))
    utility = np.einsum("ntcp,np->ntc", x, beta) + rng.gumbel(size=x.shape[:3])
    respondent, task, concept = np.indices(x.shape[:3]).reshape(3, -1) + 1
    chosen = (utility == utility.max(axis=-1, keepdims=True)).ravel().astype(int)
    table = pd.DataFrame(x.reshape(-1, 4), columns=["a", "b", "c", "price"])
    table = table.assign(respondent=respondent, task=task, concept=concept, choice=chosen)
    people = pd.DataFrame({"respondent": np.unique(respondent), "keen": is_keen})
    return hbppl.read(table, raw="all", demographics=people), segment


def test_planted_segments_are_found_with_a_covariate_and_a_constraint(tmp_path):
    study, segment = planted([80, 40])
    options = {"covariates": "keen", "constraint": "price < 0", "chains": 2, "warmup": 120, "draws": 100}
    hbppl.fit(study, components=2, seed=1, out=tmp_path, **options)
    result = hbppl.load(tmp_path)
    assert (result.memberships().iloc[:, :2].to_numpy().argmax(axis=1) == segment).mean() > 0.95
    found, errors = (
        result.classes()[["a", "b", "c"]].to_numpy(),
        result.class_errors()[["a", "b", "c"]].to_numpy(),
    )
    assert (np.abs(found - CENTRES[:2, :3] - [0.5, 0, 0]) < 4 * errors).all()
    assert errors.max() < 0.3
    assert (result.utilities()["price"] <= 0).all()
    effect = result.covariate_effects(0.999).loc[("keen", "a")]
    assert effect["lower"] < 1 < effect["upper"]
    weights = result.idata["components"]["weights"].mean(("chain", "draw"))
    np.testing.assert_allclose(weights, [85 / 130, 45 / 130], atol=0.03)
    products = pd.DataFrame([[1, 0, 0, 0], [0, 1, 0, 0]], columns=["a", "b", "c", "price"], index=["A", "B"])
    shares = result.simulate(products, by="class")["share"]
    assert shares["Class 1", "A"] > 90 > 20 > shares["Class 2", "A"]
    assert "with probability weight_c" in repr(result)


def classes_from(by_chain, study):
    """From (chains, classes, respondents), with the labels shuffled in each of 30 draws."""
    rng = np.random.default_rng(0)
    kept = {number: np.stack([rng.permutation(chain) for chain in by_chain]) for number in range(30)}
    beta = rng.normal(size=(len(by_chain), 30, study.num_respondents, 4))
    return components.as_classes(prepare(study, FitOptions()), Draws({}, {}, kept), by_chain.shape[1], beta)


def test_switched_labels_are_undone_and_the_largest_class_is_first():
    study, segment = planted([10, 30, 20], tasks=2)
    membership = 0.1 + 0.7 * np.eye(3)[:, segment]
    found = classes_from(np.stack([membership, membership]), study)
    np.testing.assert_allclose(found.groups["classes"]["membership"].T, membership[[1, 2, 0]])
    assert found.cautions == ()


def test_modes_and_empty_components_are_told():
    study, segment = planted([20, 20, 20], tasks=2)
    one, other = np.eye(3)[:, segment // 2], np.eye(3)[:, np.sign(segment)]
    modes, empty = classes_from(np.stack([one, other]), study).cautions
    assert "different modes: two of them would put 33%" in modes
    assert "only 2 of the 3 components" in empty


def test_more_components_than_the_data_can_bear_are_refused():
    with pytest.raises(hbppl.HbpplError, match=r"more than 30 respondents can bear.*Give 3 or fewer"):
        hbppl.fit(planted([30])[0], components=4)


@pytest.mark.parametrize(
    ("given", "prior"),
    [
        ({}, "learned"),
        ({"prior_df": 3}, "inverse-wishart"),
        ({"covariance_prior": "inverse-wishart"}, "inverse-wishart"),
    ],
)
def test_the_prior_is_learned_unless_the_user_sets_one(given, prior):
    assert settle(FitOptions.parse({"components": 2, **given})).covariance_prior == prior


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::hbppl.HbpplWarning")
@pytest.mark.parametrize("sizes", [[150, 90, 60], [300]])
def test_it_beats_one_normal_on_segments_and_does_no_harm_without_them(sizes):
    study, _ = planted(sizes)
    options = {"holdout_random": 5, "covariance_prior": "learned", "chains": 2, "draws": 500, "seed": 1}
    gain = np.diff([hbppl.fit(study, components=count, **options).holdout["log_score"] for count in (1, 3)])
    assert gain > (0.005 if len(sizes) > 1 else -0.003)
