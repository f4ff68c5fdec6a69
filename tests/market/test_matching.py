"""Availability, awareness, known shares and source of volume, each against plain NumPy."""

import dataclasses
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

from hbppl import HbpplError, HbpplWarning
from hbppl.market import trips

RFC = "randomized-first-choice"
RESPONDENTS = 200
FIELD = pd.DataFrame(
    {"a": ["x", "y", "z"], "price": ["$20", "$10", "$30"], "stock": [0.5, "80%", 0.9]},
    ["ours", "big", "small"],
)
PLAIN, STOCK = FIELD.drop(columns="stock"), np.array([0.5, 0.8, 0.9])
KNOWS = np.random.default_rng(1).random((RESPONDENTS, 3)) < 0.7
AWARENESS = pd.DataFrame(KNOWS.astype(int), columns=FIELD.index).assign(id=np.arange(RESPONDENTS) + 1)[::-1]
WEIGHTS = np.linspace(1, 3, RESPONDENTS)
HALVES = np.arange(RESPONDENTS) % 2
# Four standard errors of a share of 50%, from 250,000 random choices.
NOISE = 4 * 50 / 250_000**0.5


@pytest.fixture(scope="module")
def result(known):
    rng = np.random.default_rng(0)
    mean = rng.normal([0.3, -0.2, 2, 0, -0.5], [1, 1, 0.3, 0.2, 1], (RESPONDENTS, 5))
    attributes = {"a": "xyz", "price": ["$10", "$20", "$30"]}
    return known(attributes, mean, 5, coding={"none": True}, study={"weights": WEIGHTS})


def utilities(result):
    """(draws, respondents, 4): the products of FIELD, and None."""
    x, y, ten, twenty, none = np.moveaxis(result.beta_draws(), -1, 0)
    return np.stack([x + twenty, y + ten, -x - y - ten - twenty, none], axis=-1)


def by_hand(utility, stock=STOCK, knows=KNOWS, none=True, rule="preference", weights=WEIGHTS):
    total = np.zeros(4)
    for shelf in product([False, True], repeat=3):
        offered = np.column_stack([knows & shelf, np.full(RESPONDENTS, none)])
        masked = np.where(offered, utility, -1e9)
        shares = softmax(masked, axis=-1) if rule == "preference" else masked == masked.max(-1, keepdims=True)
        total += np.where(shelf, stock, 1 - stock).prod() * weights @ (shares * offered).mean(axis=0)
    return (100 * total / total.sum())[: 3 + none]


@pytest.mark.parametrize("none", [True, False])
@pytest.mark.parametrize("rule", ["preference", "first-choice"])
def test_availability_and_awareness_are_exact(result, rule, none):
    def shares(products, **more):
        return result.simulate(products, rule=rule, none=none, exponent=0.7, **more)["share"]

    utility, same = 0.7 * utilities(result), {"none": none, "rule": rule}
    everyone = np.ones_like(KNOWS)
    np.testing.assert_allclose(shares(FIELD, availability="stock"), by_hand(utility, knows=everyone, **same))
    np.testing.assert_allclose(shares(PLAIN, awareness=AWARENESS), by_hand(utility, np.ones(3), **same))
    both = shares(FIELD, availability="stock", awareness=AWARENESS, by=HALVES)
    np.testing.assert_allclose(both["1"], by_hand(utility, weights=WEIGHTS * HALVES, **same))


@pytest.mark.parametrize("none", [True, False])
def test_simulated_trips_agree_with_exact_ones(result, monkeypatch, none):
    options = {"availability": "stock", "awareness": AWARENESS, "none": none}
    exact = result.simulate(FIELD, **options)
    randomized = result.simulate(FIELD, rule=RFC, attribute_error=0, product_error=1, **options)
    np.testing.assert_allclose(randomized, exact, atol=NOISE)
    monkeypatch.setattr(trips, "_WORTH_OF_EXACTNESS", 0)
    simulated = result.simulate(FIELD, **options)
    assert not np.allclose(simulated, exact, atol=1e-6)
    np.testing.assert_allclose(simulated, exact, atol=NOISE)
    # A product keeps its trips in another scenario, wherever it stands there.
    other = pd.concat([FIELD[::-1], FIELD[:1].assign(stock=0).set_axis(["never"])])
    change = result.simulate(FIELD, baseline=other, availability="stock", none=none).filter(like="change")
    np.testing.assert_allclose(change, 0, atol=1e-9)


def test_many_products_of_one_kind_share_the_trips_that_find_any(known):
    result = known({"a": "xy"}, [[900, 0]], coding={"none": True})
    shares = result.simulate({"a": ["x"] * 30, "stock": 0.05}, availability="stock")["share"]
    assert shares["None"] == pytest.approx(100 * 0.95**30, abs=NOISE)
    np.testing.assert_allclose(shares[:30], 100 * (1 - 0.95**30) / 30, atol=NOISE)


@pytest.mark.parametrize("rule", ["preference", "first-choice"])
def test_an_absent_favourite_leaves_the_others_to_compete(known, rule):
    products = {"a": ["x", "y", "z", "z"], "stock": [0.5, 1, 1, 0]}
    shares = known({"a": "xyz"}, [[2000, -900]]).simulate(products, availability="stock", rule=rule)
    np.testing.assert_allclose(shares["share"], [50, 50, 0, 0], atol=1e-9)


def test_a_column_of_availability_counts_only_when_named(result):
    with pytest.warns(HbpplWarning, match='give availability="availability"'):
        shares = result.simulate(PLAIN.assign(availability=0.5))
    pd.testing.assert_frame_equal(shares, result.simulate(PLAIN))


@pytest.mark.parametrize("rule", ["preference", "first-choice", RFC])
def test_known_shares_are_matched_under_every_rule(result, rule):
    base = pd.concat([FIELD.assign(share=[25, 30, 5]), pd.DataFrame({"share": [40]}, ["None"])])
    options = {"availability": "stock", "awareness": AWARENESS, "known_shares": base, "rule": rule}
    # One first choice of one respondent weighs up to 0.15 points.
    tolerance = 1e-5 if rule == "preference" else 0.05
    np.testing.assert_allclose(result.simulate(base, **options)["share"], [25, 30, 5, 40], atol=tolerance)


def test_constants_come_last_stay_fixed_and_are_shared_by_segments(result):
    utility, target, constants = 0.5 * utilities(result), np.array([25, 40, 35]), np.zeros(4)
    for _ in range(100):
        constants[:3] += np.log(target / by_hand(utility + constants, none=False))
    options = {"availability": "stock", "awareness": AWARENESS, "exponent": 0.5, "none": False}
    changed = FIELD.assign(stock=[1, 0.8, 0.2])
    table = result.simulate(changed, known_shares=FIELD.assign(share=target / 100), by=HALVES, **options)
    expected = by_hand(utility + constants, np.array([1, 0.8, 0.2]), none=False, weights=WEIGHTS * HALVES)
    np.testing.assert_allclose(table.loc["1", "share"], expected, atol=1e-4)
    centred = constants[:3] - np.average(constants[:3], weights=target)
    np.testing.assert_allclose(list(table.attrs["constants"].values()), centred, atol=1e-4)


def test_none_keeps_its_share_unless_it_has_a_row(result):
    none = result.simulate(PLAIN).loc["None", "share"]
    with pytest.warns(HbpplWarning, match="None keeps its simulated"):
        shares = result.simulate(PLAIN, known_shares=PLAIN.assign(share=["50%", "30,0%", "20 %"]))["share"]
    np.testing.assert_allclose(shares, [*np.array([0.5, 0.3, 0.2]) * (100 - none), none], atol=1e-5)


def test_a_new_product_is_adjusted_like_the_average_one(known):
    result = known({"a": "xy"}, [[0, 0]], coding={"none": True})
    base = {"name": ["old", "None"], "a": ["x", None], "share": [10, 90]}
    with pytest.warns(HbpplWarning, match="no known share for new"):
        shares = result.simulate({"name": ["old", "new"], "a": ["x", "y"]}, known_shares=base)["share"]
    np.testing.assert_allclose(shares, np.array([10, 10, 90]) / 1.1, atol=1e-5)


@pytest.mark.parametrize("scale", [0.001, 1, 1000])
def test_first_choices_are_matched_at_any_scale(known, scale):
    # The first two products are nearly alike, which the plain ln(target / share) cannot cope with.
    mean = np.random.default_rng(2).normal(size=(4000, 3)) @ [[1, 1, 0], [0, 0.02, 0], [0, 0, 1]]
    result = known({"a": "wxyz"}, scale * mean)
    base = {"a": list("wxyz"), "share": [70, 20, 9, 1]}
    shares = result.simulate(base, known_shares=base, rule="first-choice")["share"]
    np.testing.assert_allclose(shares, base["share"], atol=0.05)


def test_shares_that_cannot_be_matched_are_not_passed_off(known):
    base = {"a": ["x", "y"], "share": [90, 10]}
    with pytest.raises(HbpplError, match=r"could not be matched: 1 gets 100\.00% in place of 90"):
        known({"a": "xy"}, [[1]]).simulate(base, known_shares=base, rule="first-choice")
    base["share"] = [51, 49]
    with pytest.warns(HbpplWarning, match=r"only nearly: 1 gets 50\.00%"):
        known({"a": "xy"}, [[1], [3]]).simulate(base, known_shares=base, rule="first-choice")


@pytest.mark.parametrize("none", [True, False])
@pytest.mark.filterwarnings("ignore:There is no row for None")
def test_every_analysis_is_of_the_adjusted_market(result, none):
    base = FIELD.assign(share=[20, 45, 35])
    options = {"availability": "stock", "awareness": AWARENESS, "known_shares": base, "none": none}

    def share(**levels):
        changed = FIELD.astype(object)
        changed.loc["big", list(levels)] = list(levels.values())
        return result.simulate(changed, **options).loc["big", ["share", "lower", "upper"]]

    field, options_of_big = FIELD.assign(price=["$20", "$20", "$30"]), options | {"product": "big"}
    sensitivity = result.sensitivity(FIELD, **options_of_big)
    np.testing.assert_allclose(sensitivity.loc["a", "z"][:3], share(a="z"))
    curve = result.price_curve(FIELD, "price", prices=[15, 25], **options_of_big)
    np.testing.assert_allclose(curve.loc[25][:3], share(price=25))
    wtp = result.willingness_to_pay(field, "price", **options_of_big).loc[("a", "x"), "wtp"]
    assert share(a="x", price=20 + wtp)["share"] == pytest.approx(share(price=20)["share"], abs=1e-3)
    best = result.best_products(FIELD, top=1, **options_of_big).loc[1]
    assert best["share"] == pytest.approx(share(a=best["a"], price=best["price"])["share"])


def test_source_of_volume(result):
    table = result.simulate(PLAIN, baseline=PLAIN[1:], source_of_volume="ours", population=False)
    utility = utilities(result)
    after, before = (np.average(softmax(u, axis=-1), 1, WEIGHTS) for u in (utility, utility[..., 1:]))
    source = (before - after[:, 1:]).mean(axis=0) / after[:, 0].mean()
    np.testing.assert_allclose(table["source"], [np.nan, *100 * source])
    np.testing.assert_allclose(table["source_index"][1:], source / before.mean(axis=0))
    by_draw = 100 * (before - after[:, 1:]) / after[:, :1]
    np.testing.assert_allclose(table["source_upper"][1:], np.quantile(by_draw, 0.95, axis=0))
    with pytest.warns(HbpplWarning, match="big gains no share"):
        lost = result.simulate(PLAIN, baseline=PLAIN[1:], source_of_volume="big")
    assert lost.filter(like="source").isna().all(axis=None)


def test_one_persons_logit_takes_from_rivals_in_proportion(known):
    result = known({"a": "xyz"}, [[1, 0.3]])
    table = result.simulate({"a": list("xyz")}, baseline={"a": list("zyz")}, source_of_volume=1)
    np.testing.assert_allclose(table["source_index"], [np.nan, 1, 1])


def test_an_unsure_gain_has_no_bounds(known):
    result = known({"a": "xyz"}, [[1.01, 0], [-1, 0]] * 5)
    with pytest.warns(HbpplWarning, match="not sure that 1 gains"):
        table = result.simulate({"a": list("xy")}, baseline={"a": list("zy")}, source_of_volume=1)
    assert table.loc["2", "source"] == pytest.approx(100)
    assert table["source_lower"].isna().all()


@pytest.mark.parametrize(
    ("products", "options", "message"),
    [
        (PLAIN, {"availability": "stock"}, "no column 'stock' in the products"),
        (PLAIN, {"availability": "price"}, "names the attribute"),
        (FIELD.assign(stock=[1, 80, 1]), {"availability": "stock"}, "row 2 has the availability 80"),
        (FIELD.assign(stock=[1, 1, None]), {"availability": "stock"}, "row 3 has no availability"),
        (FIELD.assign(stock=0), {"availability": "stock", "none": False}, "Nobody both knows"),
        (FIELD, {"availability": "stock", "rule": "utility"}, "Leave out `availability`"),
        (PLAIN, {"awareness": AWARENESS, "rule": "utility"}, "Leave out `awareness`"),
        (PLAIN, {"awareness": AWARENESS[1:]}, "no row in the awareness table for respondent 200"),
        (PLAIN, {"awareness": AWARENESS.iloc[[0, 1, 1]]}, "row 3 repeats respondent 199"),
        (PLAIN, {"awareness": AWARENESS.assign(big=2)}, "row 1 has '2' under big"),
        (PLAIN, {"awareness": AWARENESS.rename(columns={"small": "smal"})}, "Did you mean 'smal'"),
        (PLAIN, {"awareness": pd.DataFrame(KNOWS)}, "no ids"),
        (PLAIN, {"awareness": 3}, "as a DataFrame"),
        (PLAIN, {"known_shares": PLAIN}, "no column 'share'"),
        (PLAIN, {"known_shares": PLAIN.assign(share=20)}, "add up to 60"),
        (PLAIN, {"known_shares": PLAIN.assign(share=[50, 50, 0])}, "row 3 has the share 0"),
        (PLAIN, {"known_shares": PLAIN.assign(share=33.3), "rule": "utility"}, "Leave out `known_shares`"),
        (PLAIN.reset_index(drop=True), {"known_shares": PLAIN.assign(share=33.3)}, "use the same ones"),
        (
            FIELD,
            {"known_shares": FIELD.assign(share=[80, 10, 10]), "availability": "stock", "none": False},
            r"ours needs a share of 80%, but .* only 50\.5%",
        ),
        (
            FIELD,
            {"known_shares": FIELD.assign(share=[40, 52, 8]), "availability": "stock", "none": False},
            r"could not be matched: small gets 9\.09%",
        ),
        (PLAIN, {"source_of_volume": "ours"}, "needs a `baseline`"),
        (PLAIN, {"source_of_volume": "mine", "baseline": PLAIN}, "no product 'mine'"),
    ],
)
def test_bad_input(result, products, options, message):
    with pytest.raises(HbpplError, match=message):
        result.simulate(products, **options)


def test_awareness_joins_by_id_however_the_ids_come(result, tmp_path):
    expected = result.simulate(PLAIN, awareness=AWARENESS)
    path = tmp_path / "aware.csv"
    indexed = AWARENESS.set_index("id")
    indexed.rename(index="{:04}".format).rename_axis("Caseid").to_csv(path)
    for table in (path, indexed, indexed.astype(bool)):
        pd.testing.assert_frame_equal(result.simulate(PLAIN, awareness=table), expected)
    with pytest.warns(HbpplWarning, match="does not have 1 id of the awareness table: 999"):
        result.simulate(PLAIN, awareness=pd.concat([AWARENESS, AWARENESS[:1].assign(id=999)]))


def test_a_product_that_nobody_can_choose_is_not_analysed(result):
    with pytest.raises(HbpplError, match="Nobody can choose ours"):
        result.willingness_to_pay(FIELD.assign(stock=[0, 1, 1]), "price", availability="stock")
    with pytest.raises(HbpplError, match="Nobody in the segment 'False' can choose ours"):
        result.willingness_to_pay(PLAIN, "price", awareness=AWARENESS, by=KNOWS[:, 0])


def test_latent_classes_meet_each_respondents_awareness(latent):
    products = pd.DataFrame({"a1": [1, 2, 3], "a2": 1, "a3": 1, "stock": STOCK}, FIELD.index)
    worth, membership = latent.classes().filter(like="a1:").to_numpy(), latent.memberships().to_numpy()
    # Each class is one draw, in which the respondents count by their membership.
    served = 1 - (1 - KNOWS * STOCK).prod(axis=1)
    expected = sum(
        by_hand(np.append(own, 0)[None, None], none=False, weights=part) * (part @ served) / served.sum()
        for own, part in zip(worth, membership.T, strict=True)
    )
    options = {"availability": "stock", "awareness": AWARENESS}
    np.testing.assert_allclose(latent.simulate(products, **options)["share"], expected)
    base = products.assign(share=[25, 40, 35])
    with pytest.warns(HbpplWarning, match="tuned"):
        table = latent.simulate(base, known_shares=base, exponent="holdout", **options)
    np.testing.assert_allclose(table["share"], base["share"], atol=1e-5)


@pytest.mark.parametrize(
    ("rule", "words"),
    [("preference", "applies the logit rule to its part-worths"), ("first-choice", "highest sum of its")],
)
def test_a_users_own_program_is_mentioned_once(result, rule, words):
    own = dataclasses.replace(result, options=dataclasses.replace(result.options, program="probit"))
    for call, more in ((own.simulate, {"baseline": PLAIN}), (own.sensitivity, {}), (own.best_products, {})):
        with pytest.warns(HbpplWarning, match=f"your own program, probit.*{words}") as caught:
            call(PLAIN, rule=rule, by=HALVES, **more)
        assert len(caught) == 1
