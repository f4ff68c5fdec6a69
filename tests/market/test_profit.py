"""The search with costs and prohibited combinations."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from hbppl import HbpplError, HbpplWarning
from hbppl.market import search

FIELD = {"room": ["Inside", "Balcony"], "days": ["7 days", "9 days"], "price": ["$100", "$200"]}
COSTS = "attribute,level,cost\nbase,,$20\nroom,Inside,0\nRoom,2,35.5\ndays,7 days,10\ndays,9 days,30\n"
PROHIBITED = "room,days,price\nBalcony,,$200\n,9 days,\n"
MEAN = np.random.default_rng(0).normal([-0.5, -0.4, 0, 0.7], 0.4, (30, 4))


@pytest.fixture
def best(known, tmp_path):
    attributes = {
        "room": ["Inside", "Balcony"],
        "days": ["7 days", "8 days", "9 days"],
        "price": ["$100", "$200"],
    }

    def run(costs=COSTS, prohibited=PROHIBITED, **more):
        (tmp_path / "costs.csv").write_text(costs)
        (tmp_path / "never.csv").write_text(prohibited)
        files = {"costs": tmp_path / "costs.csv", "prohibited": tmp_path / "never.csv", "revenue": "price"}
        return known(attributes, MEAN).best_products(FIELD, **files | more)

    return run


def test_the_search_ranks_the_allowed_products_by_profit(best):
    inside, seven, eight, cheap = MEAN.T
    rival = -inside - seven - eight - cheap
    profits = {}
    rooms, days = (
        [("Inside", inside, 0), ("Balcony", -inside, 35.5)],
        [("7 days", seven, 10), ("8 days", eight, 20)],
    )
    for (room, of_room, room_cost), (day, of_days, days_cost), price in product(rooms, days, [100, 150, 200]):
        if (room, price) != ("Balcony", 200):
            share = expit(of_room + of_days + cheap * (150 - price) / 50 - rival).mean()
            profits[room, day, price] = share * (price - 20 - room_cost - days_cost)
    table = best(vary={"room": None, "days": None, "price": [100, 150, 200]}, top=50)
    np.testing.assert_allclose(table["profit"], sorted(profits.values(), reverse=True))
    assert tuple(table.loc[1, ["room", "days"]]) == max(profits, key=profits.get)[:2]
    np.testing.assert_allclose(table["revenue"] - table["profit"], table["unit_cost"] * table["share"] / 100)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"revenue": None}, "`costs` needs the price"),
        ({"rule": "utility"}, "A profit needs shares"),
        ({"costs": "attribute,cost\nroom,1\n"}, r"no column 'level' in costs\.csv"),
        ({"costs": COSTS + "rooom,Inside,1\n"}, r"costs\.csv, row 7 has 'rooom'.*Did you mean 'room'"),
        ({"costs": COSTS + "room,Suite,1\n"}, r"costs\.csv, row 7 has room 'Suite'"),
        ({"costs": COSTS + "room,Inside,1\n"}, r"costs\.csv, row 7 gives room Inside a second cost"),
        ({"costs": COSTS + "room,,1\n"}, r"costs\.csv, row 7 has no level"),
        ({"costs": COSTS + "days,8 days,5%\n"}, r"costs\.csv, row 7 has the cost '5%'"),
        ({"costs": COSTS + "days,8 days,\n"}, r"costs\.csv, row 7 has no cost"),
        ({"costs": COSTS.replace("room,Inside,0\n", "")}, r"no cost for room Inside in costs\.csv"),
        ({"costs": COSTS.replace("9 days", "8 days")}, "no cost for days 9 days"),
        ({"prohibited": "room,dais\nInside,7\n"}, r"never\.csv, the header has 'dais'"),
        ({"prohibited": PROHIBITED + "Suite,,\n"}, r"never\.csv, row 4 has room 'Suite'"),
        ({"prohibited": "room\nInside\nBalcony\n"}, r"Every product tried .* never\.csv"),
    ],
)
def test_faults_name_the_file_and_the_row(best, arguments, message):
    with pytest.raises(HbpplError, match=message):
        best(**arguments)


def test_a_prohibited_price_that_is_not_tried_is_mentioned(best):
    with pytest.warns(HbpplWarning, match="row 2 prohibits nothing, as price 150 is not tried"):
        assert len(best(prohibited="room,price\nInside,150\n", top=50)) == 12


def test_the_beam_search_crosses_to_levels_that_are_only_allowed_together(simulated, monkeypatch):
    result = simulated(attributes=[4] * 6, draws=0)
    field = pd.DataFrame([[1] * 6, [2] * 6, [3] * 6], columns=[f"a{i + 1}" for i in range(6)])
    unequal = [(i, j) for i, j in product("1234", repeat=2) if i != j]
    prohibited = [{a: i, b: j} for a, b in (("a1", "a2"), ("a3", "a4"), ("a5", "a6")) for i, j in unequal]
    expected = result.best_products(field, top=3, prohibited=prohibited)
    assert (expected["a1"] == expected["a2"]).all()
    monkeypatch.setattr(search, "MOST_TRIED_IN_FULL", 0)
    monkeypatch.setattr(search, "_STARTS", 2)
    pd.testing.assert_frame_equal(result.best_products(field, top=3, prohibited=prohibited), expected)
