import pytest

from hbppl.coding.coding import Coding, Factor
from hbppl.coding.constraint_parser import ZERO, parse_orders
from hbppl.errors import HbpplError
from hbppl.study.study import Attribute

CODING = Coding(
    (
        Factor(Attribute("size", "levels", ("3", "2", "1"))),
        Factor(Attribute("wait: days", "levels", ("<5", "5 to 9", ">= 10"))),
        Factor(Attribute("price", "linear")),
        Factor(Attribute("fee", "raw")),
    )
)


@pytest.mark.parametrize(
    ("texts", "factor", "pairs"),
    [
        (["size: 1 > 2 > 3"], 0, {(2, 1), (1, 0)}),
        (["Size:1<=2", "size: 1 < 3"], 0, {(1, 2), (0, 2)}),
        (["wait: days: <5 > 5 to 9 > >= 10"], 1, {(0, 1), (1, 2)}),
        (["wait: days: 1 < 2 > 3"], 1, {(1, 0), (1, 2)}),
        (["price < 0"], None, {(ZERO, 2)}),
        (["0 >= fee > price"], None, {(ZERO, 3), (3, 2)}),
    ],
)
def test_labels_come_before_level_numbers(texts, factor, pairs):
    (order,), _ = parse_orders(texts, CODING)
    assert (order.factor, order.pairs) == (factor, pairs)


def test_a_reading_by_number_is_spelt_out():
    assert "<5 > 5 to 9" in parse_orders(["wait: days: 1 > 2"], CODING)[1][0]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["size: 1 > 2 > 3", "size: 3 > 1"], "contradict each other: size: . > size: . > size: . > size"),
        (["size: 1 > 1"], "contradict"),
        (["price < 0", "price > 0"], "contradict"),
        (["price < 0", "fee > 0", "price > fee"], "contradict"),
        (["size: 1 > 4"], "no level '4'"),
        (["size: 1"], "needs > or <"),
        (["colour: 1 > 2"], "The attributes are: size"),
        (["price: 1 > 2"], "has one slope"),
        (["size < 0"], "it has levels"),
        (["prce < 0"], "no attribute 'prce'. Did you mean 'price'"),
        (["siz: 1 > 2"], "Did you mean 'size'"),
        (["price < 3"], "is not an order"),
        (["0 < 0"], "contradict"),
        ([""], "is not an order"),
    ],
)
def test_bad_constraints_are_refused(texts, message):
    with pytest.raises(HbpplError, match=message):
        parse_orders(texts, CODING)
