import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from hbppl import HbpplError, HbpplWarning


def utility(result, cells):
    return list(result.simulate({"a": cells}, rule="utility")["utility"])


@pytest.mark.parametrize(
    ("levels", "between"),
    [
        (["300", "100", "200"], 250),
        (["$3,000", "$1,000", "$2,000"], "$2,500"),
        (["3,250 kg", "1,25 kg", "2,25 kg"], "2,750 kg"),
        (["3,5 €", "1,5 €", "2,5 €"], 3),
        (["3 years", "1 year", "2 years"], "2.5 years"),
        (["3", "1", "2"], 2.5),
        (["1.900 €", "400 €", "900 €"], "1.400 €"),
        (["3.000,50 €", "1.000,50 €", "2.000,50 €"], "2.500,50 €"),
        (["$3.125", "$1.125", "$2.125"], 2.625),
        (["300.125", "100.125", "200.125"], "250.125"),
        (["Rs.300", "Rs.100", "Rs.200"], "Rs. 250"),
    ],
)
def test_values_between_levels_are_interpolated_in_numeric_order(known, levels, between):
    assert utility(known({"a": levels}, [[5, -6]]), [between, levels[1]]) == pytest.approx([3, -6])


def test_levels_match_however_they_are_typed(known):
    assert utility(known({"a": ["1", "2", "more"]}, [[1, 2]]), [1.0, "2 ", "MORE"]) == [1, 2, -3]
    assert utility(known({"a": ["$10", "$20"]}, [[1]]), [10, "20"]) == [1, -1]
    assert utility(known({"a": ["-5%", "+5%"]}, [[1]]), ["'-5%", "+5%"]) == [1, -1]


def test_a_price_outside_the_range_is_extrapolated_with_a_warning(known):
    with pytest.warns(HbpplWarning, match="a 40 is outside the range tested, 10 to 30"):
        assert utility(known({"a": ["10", "20", "30"]}, [[3, 0]]), [40]) == [-6]


@pytest.mark.parametrize(
    ("levels", "cell"),
    [(["x", "y"], "z"), (["1", "2"], 3), (["Model 3", "Model 5"], "Model 4"), (["1 kg", "5 kg"], "2 lb")],
)
def test_an_unknown_level_is_refused_with_the_known_ones(known, levels, cell):
    with pytest.raises(HbpplError, match=f"product 2 has a '{cell}'.*The levels are: {', '.join(levels)}"):
        utility(known({"a": levels}, [[1]]), [levels[0], cell])


def test_an_attribute_may_be_absent_only_if_it_was_in_the_study(simulated):
    result = simulated(attributes={"a": ["1", "2"]}, draws=0)
    with pytest.raises(HbpplError, match="product 1 has no a"):
        utility(result, [None])
    result.study.values[0] = np.nan
    assert utility(result, [None, 0]) == [0, 0]


def test_names_and_columns(known):
    result = known({"a": "xy", "b": "xy"}, [[1, 2]])
    table = pd.DataFrame({"B": ["x", "y"], "Product": ["ours", "theirs"], "a": ["x", "y"]})
    assert list(result.simulate(table).index) == ["ours", "theirs"]
    assert list(result.simulate(table.set_index("Product")).index) == ["ours", "theirs"]
    with pytest.warns(HbpplWarning, match="ignored: cost"):
        result.simulate(table.assign(cost=1))
    faults = {"no column for a": table[["B"]], "called 'z'": table.assign(Product="z"), "no rows": table[:0]}
    for message, products in faults.items():
        with pytest.raises(HbpplError, match=message):
            result.simulate(products)


def test_the_command_prints_only_csv_and_needs_no_jax(known, tmp_path):
    known({"a": ["NA", "None"], "price": ["1", "3"]}, [[1, 2], [0, 1]]).save(tmp_path / "out", report=False)
    (tmp_path / "products.csv").write_text("name;a;price\n=A1;NA;1,5\nb;None;4\n", encoding="utf-16")
    code = (
        "import sys, typer; from hbppl.cli.simulate import simulate; app = typer.Typer();"
        "app.command()(simulate); app(standalone_mode=False); assert 'jax' not in sys.modules"
    )
    command = [sys.executable, "-c", code, tmp_path / "out", tmp_path / "products.csv", "--exponent", "0.5"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    table = pd.read_csv(io.StringIO(done.stdout))
    assert list(table.columns) == ["product", "share", "lower", "upper"]
    assert table["product"][0] == "'=A1"
    assert table["share"][0] == pytest.approx(np.mean(100 / (1 + np.exp([-3.5, -1.25]))))
    assert "outside the range" in done.stderr


def test_slips_get_a_suggestion(known):
    result = known({"a": ["Petrol", "Hybrid"]}, [[1]])
    with pytest.raises(HbpplError, match="Did you mean 'Hybrid'"):
        utility(result, ["hybird"])
    with pytest.raises(HbpplError, match=r"no column for a .* not attributes: aa\."):
        result.simulate({"aa": ["Petrol"]})
    products = pd.DataFrame({"a": ["Petrol", "Hybrid"]}, ["Gas", "Green"])
    pd.testing.assert_frame_equal(
        *(result.sensitivity(products, product=name) for name in ("green", "Green"))
    )


def test_maxdiff_products_are_named_after_their_items(known):
    result = known({"item": ["Tax", "Health", "Crime"]}, [[1, 2]], model="maxdiff")
    assert list(result.simulate({"item": ["crime", "Tax"]}).index) == ["Crime", "Tax"]
    assert list(result.simulate({"item": ["Tax", "Tax"]}).index) == ["1", "2"]


def test_ratings_warn_of_the_default_rule_alone(known, recwarn):
    result, products = known({"a": ["x", "y"]}, [[1]], model="linear"), {"a": ["x", "y"]}
    result.simulate(products, rule="preference")
    assert not recwarn
    with pytest.warns(HbpplWarning, match="unit of the ratings") as caught:
        result.simulate(products)
    assert caught[0].filename == __file__


def test_errors_name_the_file_and_its_row(known, tmp_path):
    result = known({"a": "xy"}, [[1]])
    good, bad, stated = (tmp_path / name for name in ("good.csv", "bad.csv", "stated.csv"))
    good.write_text("a\nx\ny\n")
    bad.write_text("a\nx\nz\n")
    stated.write_text("respondent,a,likelihood\n1,x,\n1,x,80\n1,y,120\n")
    assert list(result.simulate(good).index) == ["1", "2"]
    with pytest.raises(HbpplError, match=r"In bad\.csv, product 2 has a 'z'"):
        result.simulate(good, baseline=bad)
    with pytest.raises(HbpplError, match=r"In stated\.csv, row 4 has the likelihood 120"):
        result.calibrate(stated)


def test_a_column_of_names_is_found_anywhere_and_never_blamed(known):
    result = known({"a": "xy"}, [[1]])
    with pytest.warns(HbpplWarning, match="ignored: notes"):
        shares = result.simulate({"notes": ["", "new"], "a": ["x", "y"], "name": ["ours", "theirs"]})
    assert list(shares.index) == ["ours", "theirs"]
    with pytest.raises(HbpplError, match=r"Give one for each attribute\.$"):
        result.simulate({"name": ["ours"]})
