import numpy as np
import pandas as pd
import pytest

from hbppl import HbpplError, HbpplWarning, fit

PRICES = [f"${amount} per person per day" for amount in (100, 150, 200)]
LABELS = {"line": ["Disney", "Princess"], "doors": ["2 doors", "4 doors"], "price": [PRICES[0], PRICES[2]]}


@pytest.fixture(scope="module")
def utility(known):
    attributes = {"line": ["Princess", "Disney"], "doors": ["2 doors", "4 doors", "5 doors"], "price": PRICES}
    result = known(attributes, [[1, 10, 20, 300, -100]])
    return lambda **cells: list(result.simulate(LABELS | cells, rule="utility")["utility"])


def test_an_amount_needs_no_rate(utility):
    assert utility(price=["$125", "USD 200"]) == utility(price=[125, PRICES[2]]) == [109, -179]
    for cell in ("€125", "$125 per week", "$125 per person", "$125k"):
        with pytest.raises(HbpplError, match="which the study does not know"):
            utility(price=[cell, 200])


def test_a_number_among_words_or_after_a_hash_is_a_level_number(utility):
    assert utility(line=[2, "1"]) == utility(doors=["#1", "#2"], price=["#1", "# 3"]) == utility()
    assert utility(price=["#1.5", "#3"]) == utility(price=[125, 200])
    for cell in (0, 3, 1.5, True, "#3"):
        with pytest.raises(HbpplError, match="which the study does not know"):
            utility(line=[cell, "Disney"])


def test_a_table_of_level_numbers_is_read_as_one_and_says_so(utility):
    with pytest.warns(HbpplWarning, match=r"doors 2 is 4 doors; price 3 is \$200"):
        assert utility(line=[2, 1], doors=[1, 2], price=[1, 3]) == utility()
    assert utility(line=[2, 1], doors=[2, 4], price=[100, "$200"]) == utility()


@pytest.mark.parametrize("cells", [{"doors": [2, 2]}, {"price": [3, 190]}, {"price": [2, 4]}])
def test_a_number_that_could_be_either_is_refused(utility, cells):
    with pytest.raises(HbpplError, match=r"product 1 has \w+ \d, which could be the amount \d or the level"):
        utility(line=[2, 1], **cells)


def test_beside_labels_a_number_stays_an_amount_with_a_warning(utility):
    with pytest.warns(
        HbpplWarning, match=r"price 1 is read as an amount.*\$100 per person per day, write #1"
    ):
        assert utility(price=[1, 3]) == pytest.approx([1101, 1097])
    with pytest.warns(HbpplWarning, match="doors 2 is read as an amount"):
        assert utility(doors=[2, 2]) == utility(doors=["2 doors"] * 2)


@pytest.mark.parametrize("levels", [["No", "Yes"], ["Model 3", "Model 1"], ["none", "1 kg"]])
def test_1_is_not_taken_for_the_first_level_where_it_may_mean_another(known, levels):
    result = known({"a": levels}, [[1]])
    with pytest.raises(HbpplError, match="write #1 to #2"):
        result.simulate({"a": [1, 1]})
    assert list(result.simulate({"a": ["#1", "#2"]}, rule="utility")["utility"]) == [1, -1]


def test_piecewise_prices_are_interpolated_as_they_were_fitted():
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([range(40), range(8), range(3)], names=["id", "task", "concept"])
    amounts = rng.integers(100, 201, len(rows))
    noisy = (-np.abs(amounts - 140) / 20 + rng.gumbel(size=len(rows))).reshape(-1, 3)
    data = pd.DataFrame(
        {
            "line": rng.choice(["Disney", "Princess"], len(rows)),
            "price": [f"${amount} per day" for amount in amounts],
            "choice": (noisy == noisy.max(axis=1, keepdims=True)).ravel().astype(int),
        },
        rows,
    )
    result = fit(data.reset_index(), piecewise="price: 100, 140, 200", method="logit")
    worth = result.utilities().iloc[0]
    found = result.simulate({"line": "Disney", "price": ["$110", 140, "$190 per day"]}, rule="utility")
    expected = np.interp([110, 140, 190], [100, 140, 200], worth.filter(like="price"))
    np.testing.assert_allclose(found["utility"], worth["line: Disney"] + expected)
