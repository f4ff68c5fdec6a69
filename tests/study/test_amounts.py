import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hbppl.study.amounts import parse_amount, parse_amounts


@pytest.mark.parametrize(
    ("text", "number", "unit"),
    [
        ("$1,299", 1299, "$"),
        ("-$.50", -0.5, "$"),
        ("2,5 KG", 2.5, "kg"),
        ("0,125 l", 0.125, "l"),
        ("1.000,50 €", 1000.5, "€"),
        ("1.000.000", 1e6, ""),
        ("Rs.1,00,000", 1e5, "rs."),
        ("USD 5", 5, "usd"),
        ("20 hours", 20, "hour"),
        ("1e-3", 0.001, ""),
        ("\N{MINUS SIGN}5 C", -5, "c"),
    ],
)
def test_an_amount_has_a_number_and_a_unit(text, number, unit):
    assert parse_amount(text) == (number, unit, False)


@pytest.mark.parametrize("text", ["", "free", "1 to 2", "1.2.3", "1e999", "--5"])
def test_a_text_without_exactly_one_number_is_not_an_amount(text):
    assert parse_amount(text) is None


def test_a_word_before_the_number_is_flagged():
    assert parse_amount("Model 3") == (3, "model", True)


@pytest.mark.parametrize(
    ("texts", "decimal", "numbers"),
    [
        (["1,250 kg", "2,5 kg"], ".", [1.25, 2.5]),
        (["1.250 kg", "2.5 kg"], ",", [1.25, 2.5]),
        (["1.900 €", "400 €"], ",", [1900, 400]),
        (["$1,900", "$400"], None, [1900, 400]),
        (["1,900 €", "400 €"], None, [np.nan, 400]),
        (["up to 1 hour", "up to 2 hours", ""], ".", [1, 2, np.nan]),
        (["500 g", "1 kg"], ".", [np.nan, np.nan]),
    ],
)
def test_amounts_share_one_decimal_mark_and_one_unit(texts, decimal, numbers):
    assert_array_equal(parse_amounts(texts, decimal), numbers)
