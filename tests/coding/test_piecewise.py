"""Piecewise-linear prices, against a coding that is written out here."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import log_softmax

import hbppl
from hbppl.options.spelling import on_command_line
from hbppl.reading.assembly.knots import default_knots
from hbppl.study.describe import describe

KNOTS = np.array([10, 20, 35, 60])
CURVE = np.array([1.2, 0.9, -0.9, -1.2])
GIVEN = "price: 10, 20, 35, 60"


def table(respondents=150, brands=3, seed=0):
    """Choices among 3 concepts in 8 tasks, at prices in whole cents."""
    rng = np.random.default_rng(seed)
    shape = (respondents, 8, 3)
    brand, price = rng.integers(brands, size=shape), rng.integers(1000, 6001, shape) / 100
    price[0, 0, :2] = 10, 60
    utility = np.interp(price, KNOTS, CURVE) + brand / brands + rng.gumbel(size=shape)
    who, task, concept = np.indices(shape).reshape(3, -1) + 1
    return pd.DataFrame(
        {
            "respondent": who,
            "task": task,
            "concept": concept,
            "brand": [f"B{number}" for number in brand.ravel()],
            "price": price.ravel(),
            "choice": (utility == utility.max(axis=2, keepdims=True)).ravel().astype(int),
        }
    )


def in_dollars(frame):
    return frame.assign(price=[f"${price:.2f} per day" for price in frame["price"]])


def effects(levels):
    return np.vstack([np.eye(levels - 1), -np.ones(levels - 1)])


def plain_design(frame, brands, interaction):
    brand = effects(brands)[frame["brand"].str[1:].astype(int)]
    price = np.array([np.interp(frame["price"], KNOTS, column) for column in effects(len(KNOTS)).T]).T
    both = np.einsum("ra,rb->rab", brand, price).reshape(len(frame), -1)
    return np.hstack([brand, price, both] if interaction else [brand, price])


@pytest.mark.parametrize(("brands", "interaction"), [(3, ()), (3, "brand * price"), (40, "brand * price")])
def test_the_design_is_a_mix_of_the_two_knots_rows(prepared, brands, interaction):
    """With 40 brands the brand is looked up, and the price must not be."""
    frame = table(brands=brands)
    design = prepared(hbppl.read(frame, piecewise=GIVEN), interaction=interaction, method="logit").design
    assert isinstance(design.rows, np.ndarray) == (brands == 3)
    expected, found = (
        x.reshape(-1, 3, x.shape[1]) for x in (plain_design(frame, brands, interaction), design.x)
    )
    np.testing.assert_allclose(found - found[:, :1], expected - expected[:, :1], atol=1e-12)


def test_the_fit_is_the_maximum_of_the_plain_likelihood_and_near_the_truth():
    frame = table(600)
    result = hbppl.fit(frame, piecewise=GIVEN, method="logit")
    hinges = np.clip(frame[["price"]].to_numpy() - KNOTS[:-1], 0, np.diff(KNOTS)) / np.diff(KNOTS)
    x = np.hstack([pd.get_dummies(frame["brand"]).to_numpy()[:, 1:], hinges])
    best = minimize(
        lambda beta: -log_softmax((x @ beta).reshape(-1, 3), axis=1).ravel() @ frame["choice"].to_numpy(),
        np.zeros(5),
    )
    found = result.utilities().iloc[0][[f"price: {knot}" for knot in KNOTS]]
    np.testing.assert_allclose(np.diff(found), best.x[2:], atol=1e-3)
    np.testing.assert_allclose(found, CURVE, atol=0.2)


def test_the_simulator_interpolates_as_the_fit_did():
    result = hbppl.fit(in_dollars(table()), piecewise=GIVEN, method="logit", holdout_tasks=[8])
    knots = result.utilities().iloc[0][[f"price: ${knot} per day" for knot in KNOTS]]
    utility = np.interp([12.5, 20, 47], KNOTS, knots)
    products = pd.DataFrame({"brand": "B0", "price": ["$12.50 per day", 20, 47]})
    np.testing.assert_allclose(result.simulate(products)["share"], 100 * np.exp(log_softmax(utility)))
    assert result.holdout["hit_rate"] > 0.5


@pytest.mark.parametrize(("sign", "direction"), [("price < 0", -1), ("price > 0", 1), ("0 > price", -1)])
def test_a_sign_orders_all_the_knots(sign, direction):
    frame = table(30)
    frame["price"] = 10 + (frame["price"] + 15) % 50  # The curve now falls and rises.
    free, tied = (
        hbppl.fit(frame, piecewise="price", method="logit", constraint=constraint).utilities().iloc[0, 3:]
        for constraint in ((), sign)
    )
    assert (direction * np.diff(free) < 0).any()
    assert (direction * np.diff(tied) >= 0).all()


def test_ratings_recover_an_exact_curve():
    frame = table(4).drop(columns=["task", "concept", "choice"])
    frame["rating"] = 5 + np.interp(frame["price"], KNOTS, CURVE)
    result = hbppl.fit(frame, piecewise=GIVEN, method="ols", model="linear", response="rating")
    found = result.utilities()[[f"price: {knot}" for knot in KNOTS]]
    np.testing.assert_allclose(np.diff(found), np.tile(np.diff(CURVE), (4, 1)), atol=1e-8)


@pytest.mark.parametrize("from_file", [False, True])
def test_a_saved_result_and_its_study_file_keep_the_knots(tmp_path, from_file):
    data = in_dollars(table(30))
    if from_file:
        data.to_csv(tmp_path / "choices.csv", index=False)
        data = tmp_path / "choices.csv"
    result = hbppl.fit(data, piecewise="price", method="logit", out=tmp_path / "out", report=False)
    assert result.study.attributes[1].levels[0] == "$10 per day"
    assert "price: $10 per day, $" in (tmp_path / "out/study.toml").read_text()
    pd.testing.assert_frame_equal(hbppl.load(tmp_path / "out").utilities(), result.utilities())
    pd.testing.assert_frame_equal(hbppl.fit(tmp_path / "out/study.toml").utilities(), result.utilities())
    np.testing.assert_array_equal(result.study.to_frame()["price"], table(30)["price"])


@pytest.mark.parametrize(
    ("shown", "knots"),
    [
        ([3, 1, 2, 2], [1, 2, 3]),
        (np.arange(9) + 0.99, [0.99, 2.99, 4.99, 6.99, 8.99]),
        (np.arange(999, 5000) / 100, [9.99, 20, 30, 40, 49.99]),
        (np.linspace(np.pi, 100 * np.pi, 1000), [3, 80, 160, 240, 315]),
        ([*[0] * 100, *range(1, 31)], [0, 30]),
    ],
)
def test_default_knots_span_the_amounts(shown, knots):
    np.testing.assert_array_equal(default_knots(np.array(shown, float)), knots)


def test_labels_give_back_the_knots_exactly():
    study = hbppl.read(table(10), piecewise="price: -1.5, 12.125, 1000")
    np.testing.assert_array_equal(study.attributes[1].knots, [-1.5, 12.125, 1000])
    assert any("importance counts the whole range" in note for note in study.notes)


def test_none_and_absent_prices_stay_absent():
    frame = table(20).astype({"price": object})
    frame.loc[frame["concept"] == 3, ["brand", "price"]] = None
    frame.loc[4, "price"] = "(absent)"
    study = hbppl.read(frame, piecewise=GIVEN)
    assert np.flatnonzero(np.isnan(study.values[:, 1]) & ~study.is_none).tolist() == [4]
    assert study.is_none.sum() == 160


def test_check_names_the_option_and_tallies_by_knot():
    with on_command_line():
        assert any("--piecewise price" in note for note in hbppl.read(table(10)).notes)
    frame = table(10)
    text = describe(hbppl.read(frame, piecewise=GIVEN))
    assert "attribute, 4 knots: 10, 20, 35, 60" in text
    first_row = text.partition("price (by the nearest knot)")[2].splitlines()[1]
    assert first_row.split()[:2] == ["10", str((frame["price"] < 15).sum())]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"piecewise": "price: 10, 50"}, r"row \d+.*price is .*outside the knots.*span 10 to 60"),
        ({"piecewise": "price: 10, 60, 30"}, "must rise"),
        ({"piecewise": "price: 10, 1,000"}, "read as 10, 1, 0"),
        ({"piecewise": "price: 5"}, "two or more knots"),
        ({"piecewise": "price: 10 30, 60"}, "not a number"),
        ({"piecewise": {"price": [10, 60]}}, "give text"),
        ({"piecewise": "prize"}, "Did you mean 'price'"),
        ({"piecewise": "price", "linear": "price"}, "another kind"),
        ({"piecewise": ["price", GIVEN]}, "twice"),
        ({"piecewise": "price: 10, 60, 70"}, "either side of the knot price: 70"),
        ({"piecewise": GIVEN, "constraint": "price > brand"}, "has levels"),
    ],
)
def test_bad_knots_are_refused(options, message):
    with pytest.raises(hbppl.HbpplError, match=message):
        hbppl.fit(table(10), method="logit", **options)


def test_knots_in_another_unit_and_too_many_knots_are_refused():
    with pytest.raises(hbppl.HbpplError, match="'€10', which is not an amount"):
        hbppl.read(in_dollars(table(10)), piecewise="price: €10, €60")
    frame = table(10).assign(price=lambda frame: np.where(frame["price"] < 30, 15, 50))
    with pytest.raises(hbppl.HbpplError, match="fewer knots"):
        hbppl.fit(frame, piecewise=GIVEN, method="logit")


def test_on_a_real_study_two_knots_are_one_slope(reference):
    path = reference / "cars/choices.csv"
    slope, two, five = (
        hbppl.fit(path, method="logit", piecewise=piecewise).details["log_likelihood"]
        for piecewise in ((), "price: 0, 100", "price")
    )
    assert two == pytest.approx(slope, abs=1e-4)
    assert five > slope
