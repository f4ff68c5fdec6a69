"""What an attribute's cells mean: zeros, many values, and amounts with units."""

import numpy as np
import pandas as pd
import pytest

import hbppl
from hbppl import HbpplError, HbpplWarning
from hbppl.reading.read import read

pytestmark = pytest.mark.filterwarnings("error::hbppl.HbpplWarning")

ROWS = 3600


@pytest.fixture
def frame(make_choices):
    return make_choices(100, 12).drop(columns=["size", "price"]).replace({"NA": "Ash", "None": "Elm"})


@pytest.fixture
def read_as_first(save):
    """Read tables through a study file of the first release."""

    def read_study_file(data, labels=None, **options):
        save(data)
        text = 'format_version = 1\ndata = "data.csv"\n'
        if labels is not None:
            text += f'labels = "{save(labels, "labels.csv").name}"\n'
        text += "".join(f'{name} = "{value}"\n' for name, value in options.items())
        return read(save(text, "study.toml"))

    return read_study_file


def drawn(values, seed=1):
    return np.random.default_rng(seed).choice(values, ROWS)


def answered(frame, utility):
    noisy = (utility + np.random.default_rng(2).gumbel(size=ROWS)).reshape(-1, 3)
    return frame.assign(choice=(noisy == noisy.max(axis=1, keepdims=True)).ravel().astype(int))


def labelled(frame, labels):
    """The frame with level numbers in `x`, and the table of their labels."""
    table = pd.DataFrame({"attribute": "x", "label": labels})
    return frame.assign(x=drawn([1, 2, 3])), table


def last(study):
    return study.attributes[-1]


def test_a_zero_that_comes_and_goes_is_a_level(frame):
    stops = frame.assign(stops=drawn([0, 1, 2]))
    assert last(read(stops)).levels == ("0", "1", "2")
    for options in ({"absent": "stops"}, {"absent": "all"}, {"absent": "stops", "part_worth": "all"}):
        study = read(stops, **options)
        assert last(study).levels == ("1", "2")
        assert list(np.isnan(study.values[:, -1])) == list(stops["stops"] == 0)
    assert last(read(stops, absent="all", part_worth="stops")).levels == ("0", "1", "2")


def test_zeros_that_show_absence(frame):
    codes = drawn([1, 2, 3])
    whole_tasks = frame.assign(x=codes * (frame["task"] % 2))
    one_brand = frame.assign(x=codes * (frame["brand"] != "Café"))
    left_out = drawn([0, 1, 2], seed=5)
    partial = frame.assign(**{name: drawn([1, 2], n) * (left_out != n) for n, name in enumerate("uvx")})
    for data in (whole_tasks, one_brand, partial):
        assert list(np.isnan(read(data).values[:, -1])) == list(data["x"] == 0)
    assert last(read(whole_tasks, part_worth="x")).levels == ("0", "1", "2", "3")


@pytest.mark.parametrize("where", ["one row", "one concept", "most whole tasks"])
def test_unclear_zeros_warn_and_either_option_settles_them(where, frame):
    is_zero = {
        "one row": frame.index == 4,
        "one concept": frame["concept"] == 3,
        "most whole tasks": (frame["task"] < 5) | ((frame["task"] == 5) & (frame["concept"] == 1)),
    }[where]
    data = frame.assign(x=drawn([1, 2]) * ~is_zero)
    with pytest.warns(HbpplWarning, match="0 in x was taken for.*part_worth=.*absent="):
        read(data)
    assert last(read(data, part_worth="x")).levels == ("0", "1", "2")
    assert last(read(data, absent="x")).levels == ("1", "2")


def test_absent_keeps_none_and_applies_to_slopes(frame):
    data = frame.assign(brand=drawn([1, 2], 3), x=drawn([0, 10, 25]))
    none = data[data["concept"] == 1].assign(concept=4, brand=0, x=0, choice=0)
    study = read(pd.concat([data, none]), absent="all", linear="x")
    assert study.is_none.sum() == 1200
    assert list(np.isnan(study.values[~study.is_none, -1])) == list(data["x"] == 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"absent": "x", "part_worth": "x"}, "Keep one"),
        ({"absent": "all", "part_worth": "all"}, "Keep one"),
        ({"absent": "wifi"}, "already coded"),
        ({"absent": "wify"}, "Did you mean 'wifi'"),
    ],
)
def test_absent_is_checked(options, message, frame):
    with pytest.raises(HbpplError, match=message):
        read(frame.assign(x=drawn([0, 1, 2]), wifi=drawn([0, 1], 3)), **options)


def test_labels_for_codes_that_start_at_zero(frame):
    data, labels = frame.assign(x=drawn([0, 1, 2])), pd.DataFrame({"attribute": "x", "label": list("abc")})
    with pytest.warns(HbpplWarning, match="number its labels from 0"):
        guessed = read(data, labels=labels)
    told = read(data, labels=labels.assign(level=[0, 1, 2])[["attribute", "level", "label"]])
    for study in (guessed, told):
        assert list(study.to_frame()["x"]) == list(np.array(list("abc"))[data["x"]])
    assert last(read(data, labels=labels[:2])).levels == ("a", "b")


@pytest.mark.parametrize(("name", "start"), [("price", 10), ("WaitTime", 0), ("x7", 10)])
def test_dense_amounts_get_one_slope(name, start, frame):
    amounts = drawn(np.arange(start, 61))
    study = read(answered(frame.assign(**{name: amounts}), -0.05 * amounts))
    assert last(study).kind == "linear"
    assert list(study.values[:, -1]) == list(amounts)


@pytest.mark.parametrize(("name", "start"), [("sku", 1), ("x7", 1), ("x7", 5), ("product_code", 101)])
def test_numbered_products_keep_their_levels(name, start, frame):
    products = drawn(np.arange(60))
    data = answered(frame.assign(**{name: products + start}), drawn([-1.5, 0, 1.5], 9)[products])
    assert len(last(read(data)).levels) == 60


@pytest.mark.parametrize(("name", "start", "slope"), [("x7", 1, -0.05), ("price", 1, 0), ("x7", 8, 0)])
def test_unclear_numbers_warn_and_either_option_settles_them(name, start, slope, frame):
    numbers = drawn(np.arange(start, 51))
    data = answered(frame.assign(**{name: numbers}), slope * numbers)
    with pytest.warns(HbpplWarning, match=f"{name} has .* values.*linear=.*part_worth="):
        read(data)
    assert last(read(data, linear=name)).kind == "linear"
    assert last(read(data, part_worth=name)).kind == "levels"


@pytest.mark.parametrize("spelling", ["${}.00", "{},00 €", "CHF {}", "{} min"])
def test_many_amounts_with_a_unit_get_one_slope(spelling, frame):
    amounts = drawn(np.arange(5, 155))
    study = read(frame.assign(x=[spelling.format(amount) for amount in amounts]))
    assert list(study.values[:, -1]) == list(amounts)


@pytest.mark.parametrize("spelling", ["SKU {}", "#{}", "Item {}", "P{}"])
def test_many_numbered_names_stay_levels(spelling, frame):
    assert len(last(read(frame.assign(x=[spelling.format(n) for n in drawn(np.arange(1, 41))]))).levels) == 40


AMOUNTS = [
    (["899 €", "1.099 €", "1.299 €"], [899, 1099, 1299]),
    (["$899", "$1.099", "$1.299"], [899, 1099, 1299]),
    (["899 €", "1,099 €", "1,299 €"], [899, 1099, 1299]),
    (["899 kr", "1 099 kr", "1'299 kr"], [899, 1099, 1299]),
    (["0.999 €", "1.099 €", "2 €"], [0.999, 1.099, 2]),
    (["Free", "$10", "$25"], [0, 10, 25]),
    (["500 MB", "1 GB", "4 GB"], [0.5, 1, 4]),
    (["30 min", "45 minutes", "2 hours"], [0.5, 0.75, 2]),
    (["99 cents", "$1.50", "$2"], [0.99, 1.5, 2]),
    (["6 months", "1 year", "2 years"], [0.5, 1, 2]),
]


@pytest.mark.parametrize(("texts", "amounts"), AMOUNTS)
def test_amounts_in_cells_and_in_labels(texts, amounts, frame):
    coded, labels = labelled(frame, texts)
    expected = list(np.take(amounts, coded["x"] - 1))
    assert list(read(coded, labels=labels, linear="x").values[:, -1]) == expected
    assert list(read(coded.assign(x=np.take(texts, coded["x"] - 1)), linear="x").values[:, -1]) == expected


@pytest.mark.parametrize(
    ("texts", "first"), [(["1.099 €", "1.299 €", "1.500 €"], 1.5), (["899", "1.099", "1.500"], 1500)]
)
def test_an_unclear_point_warns_and_the_option_settles_it(texts, first, frame, save):
    path = save(frame.assign(x=drawn(texts)))
    with pytest.warns(HbpplWarning, match="decimals or thousands"):
        assert first in read(path, linear="x").values[:, -1]
    assert 1.5 in read(path, linear="x", decimal="point").values[:, -1]
    assert 1500 in read(path, linear="x", decimal="comma").values[:, -1]


@pytest.mark.parametrize(
    "texts",
    [["1 GB", "2 GB", "Unlimited"], ["$5", "€10", "$20"], ["$5 per month", "$9 per month", "$50 per year"]],
)
def test_labels_that_are_not_all_amounts_are_refused(texts, frame):
    coded, labels = labelled(frame, texts)
    with pytest.raises(HbpplError, match=r"cannot have a slope.*part_worth="):
        read(coded, labels=labels, linear="x")
    with pytest.raises(HbpplError, match=r"cannot have a slope|'Unlimited'"):
        read(coded.assign(x=np.take(texts, coded["x"] - 1)), linear="x")
    assert last(read(coded, labels=labels, part_worth="x")).levels == tuple(texts)


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 0"])
@pytest.mark.parametrize("prices", [["5", "10"], ["$5", "$10"]])
def test_a_stray_text_with_a_zero_in_it_is_not_zero(cell, prices, frame):
    data = frame.assign(x=np.where(frame.index == 7, cell, drawn(prices)))
    with pytest.raises(HbpplError, match=cell):
        read(data, linear="x")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#REF!", "spreadsheet's error"),
        ("<b>Elm</b>&nbsp;", "spell them alike"),
        ("**Elm**", "spell them alike"),
    ],
)
def test_a_level_that_a_program_left_behind_warns(cell, message, frame):
    with pytest.warns(HbpplWarning, match=message):
        read(frame.assign(brand=frame["brand"].mask(frame.index < 200, cell)))


def test_a_slope_on_the_numbers_of_ordered_words(frame):
    coded, labels = labelled(frame, ["low", "medium", "high"])
    assert list(read(coded, labels=labels, linear="x").values[:, -1]) == list(coded["x"])


def test_a_first_study_file_keeps_its_reading_with_a_warning(frame, read_as_first):
    with pytest.warns(HbpplWarning, match="0 in x was taken for not shown"):
        assert last(read_as_first(frame.assign(x=drawn([0, 1, 2])))).levels == ("1", "2")
    with pytest.warns(HbpplWarning, match="price has 51 values"):
        assert last(read_as_first(frame.assign(price=drawn(np.arange(10, 61))))).kind == "levels"
    with pytest.warns(HbpplWarning, match="first reading of x"):
        assert 1.099 in read_as_first(frame.assign(x=drawn(["899 €", "1.099 €"])), linear="x").values[:, -1]
    coded, labels = labelled(frame, ["Free", "$10", "$25"])
    with pytest.warns(HbpplWarning, match="first reading of x"):
        assert list(read_as_first(coded, labels=labels, linear="x").values[:, -1]) == list(coded["x"])


def with_slope(frame, values):
    data = answered(frame.assign(x=drawn(values)), drawn(np.arange(len(values))))
    return hbppl.fit(data, linear="x", method="logit")


def utilities(result, cells):
    return list(result.simulate({"brand": ["Ash"] * len(cells), "x": cells}, rule="utility")["utility"])


def test_products_are_converted_to_the_unit_of_a_saved_study(frame, tmp_path):
    fitted = with_slope(frame, ["500 MB", "1 GB", "4 GB"])
    fitted.save(tmp_path / "out", report=False)
    result = hbppl.load(tmp_path / "out")
    assert utilities(result, ["500 MB", "2 GB", "0.003 TB"]) == utilities(result, [0.5, 2, 3])
    with pytest.raises(HbpplError, match=r"'2 kg'.*Give a number in gb"):
        utilities(result, ["2 kg"])


def test_a_products_price_is_read_as_the_data_were(frame):
    result = with_slope(frame, ["Free", "899 €", "1.299 €"])
    assert utilities(result, ["1.099 €", "Free", "175 cents", "EUR 5"]) == utilities(
        result, [1099, 0, 1.75, 5]
    )
    with pytest.raises(HbpplError, match="does not know"):
        utilities(result, ["$5"])


def test_a_unit_that_the_study_lacks_is_never_dropped_in_silence(frame):
    result = with_slope(frame, [1, 2, 3])
    assert utilities(result, ["$1.75"]) == utilities(result, [1.75])
    with pytest.warns(HbpplWarning, match="the unit of '1.75 cents'"):
        utilities(result, ["1.75 cents"])
    with pytest.raises(HbpplError, match="different units: 500 MB, 2 GB"):
        utilities(result, ["500 MB", "2 GB"])
