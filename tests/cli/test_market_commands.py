"""The simulator's commands give the tables of Python, and charts of them."""

import io

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from hbppl import HbpplError
from hbppl.cli.app import app
from hbppl.report import market_plots

ATTRIBUTES = {"room": ["Inside, $ off", "Balcony"], "Price": ["$900", "$1,200", "$1,500"]}
FILES = {
    "products.csv": "name,room,price,stock,share\nours,#1,$1200,80%,40\ntheirs,Balcony,1000,1,60\n",
    "before.csv": "name,room,price,stock\nours,#1,$1500,80%\ntheirs,Balcony,1000,1\n",
    "people.csv": "id,region,w\n" + "".join(f"{i + 1},{'NS'[i % 2]},{1 + i % 3}\n" for i in range(20)),
    "aware.csv": "id,ours,theirs\n" + "".join(f"{i + 1},{int(i > 2)},1\n" for i in range(20)),
    "costs.csv": "attribute,level,cost\nbase,,500\nroom,#1,0\nroom,Balcony,100\n",
    "never.csv": "room,price\nBalcony,900\n",
}
FLAGS = (
    "--by region --weights w --demographics people.csv --availability stock --awareness aware.csv "
    "--known-shares products.csv"
)
KEYWORDS = {
    "by": np.array(list("NS" * 10)),
    "weights": 1 + np.arange(20) % 3,
    "availability": "stock",
    "awareness": "aware.csv",
    "known_shares": "products.csv",
}


@pytest.fixture
def result(known, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = known(ATTRIBUTES, np.random.default_rng(0).normal([-0.2, 2, 0], 0.2, (20, 3)), 5)
    made.save("fit", report=False)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    return made


def run(command, flags):
    return CliRunner().invoke(app, [command, "fit", "products.csv", *flags.split()], catch_exceptions=False)


@pytest.mark.parametrize(
    ("command", "flags", "keywords"),
    [
        (
            "simulate",
            "--baseline before.csv --source-of-volume ours",
            {"baseline": "before.csv", "source_of_volume": "ours"},
        ),
        ("sensitivity", "--product theirs", {"product": "theirs"}),
        ("price-curve", "--prices 950;$1,100;1400", {"price": "price", "prices": [950, 1100, 1400]}),
        ("willingness-to-pay", "", {"price": "price"}),
        (
            "best-products",
            "--vary room --vary price=900,1000 --vary price=$1,500 --revenue price --costs costs.csv "
            "--prohibited never.csv --top 4",
            {
                "vary": {"room": None, "price": [900, 1000, 1500]},
                "revenue": "price",
                "costs": "costs.csv",
                "prohibited": "never.csv",
                "top": 4,
            },
        ),
    ],
)
def test_a_command_prints_the_table_of_its_method_and_draws_it(result, tmp_path, command, flags, keywords):
    done = run(command, f"{flags} {FLAGS} --chart chart.svg")
    expected = getattr(result, command.replace("-", "_"))("products.csv", **keywords, **KEYWORDS)
    printed = pd.read_csv(io.StringIO(done.stdout))
    pd.testing.assert_frame_equal(printed, pd.read_csv(io.StringIO(expected.to_csv())), check_dtype=False)
    assert "to match the known shares: ours" in done.stderr
    assert "region: N" in (tmp_path / "chart.svg").read_text()


@pytest.mark.parametrize(
    ("command", "flags", "message"),
    [
        ("price-curve", "--prices 1,200,1,500", "a comma could be part of a number"),
        ("price-curve", "--price cost", "no attribute 'cost'"),
        ("best-products", "--vary room --vary room=Balcony", "with and without values"),
        ("sensitivity", "--awareness aware.csv --out aware.csv", "which this command reads"),
    ],
)
def test_bad_flags(result, command, flags, message):
    with pytest.raises(HbpplError, match=message):
        run(command, flags)


def test_charts_show_the_tables_figures(result):
    def bars(figure):
        return [bar.get_width() for bar in figure.axes[0].patches]

    products = "products.csv"
    table = result.sensitivity(products, **KEYWORDS)
    np.testing.assert_allclose(bars(market_plots.sensitivity(table, "region")), table["change"])
    table = result.willingness_to_pay(products, "price", **KEYWORDS)
    np.testing.assert_allclose(bars(market_plots.willingness_to_pay(table, "region", "price")), table["wtp"])
    table = result.best_products(products, revenue="price", costs="costs.csv", **KEYWORDS)
    np.testing.assert_allclose(bars(market_plots.best_products(table, "region", ATTRIBUTES)), table["profit"])
    table = result.price_curve(products, "price", **KEYWORDS)
    line = market_plots.price_curve(table, "region").axes[0].lines[1]
    np.testing.assert_allclose(line.get_xydata(), table.loc["S", "share"].reset_index())
