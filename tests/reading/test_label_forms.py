"""Tables of labels that have one column or one row per attribute, or no header."""

import io

import numpy as np
import pandas as pd
import pytest

from hbppl import HbpplError, HbpplWarning
from hbppl.reading.read import read

pytestmark = pytest.mark.filterwarnings("error::hbppl.HbpplWarning")

BRANDS, SIZES = np.array(["Elm", "Ash", "Fir"]), np.array(["small", "large"])

FORMS = {
    "columns": "brand,size\nElm,small\nAsh,large\nFir,\n",
    "columns in another order": "Size;Brand\nsmall;Elm\nlarge;Ash\n;Fir\n",
    "columns without the last comma": "brand,size\nElm,small\nAsh,large\nFir\n",
    "columns from R": '"","brand","size"\n"1","Elm","small"\n"2","Ash","large"\n"3","Fir",NA\n',
    "columns with level numbers": "level,brand,size\n1,Elm,small\n2,Ash,large\n3,Fir,\n",
    "columns under a title": "Our levels\n\nbrand,size\nElm,small\nAsh,large\nFir,\n",
    "columns with other names": "Marke,Packung\nElm,small\nAsh,large\nFir,\n",
    "columns with no header": "Elm,small\nAsh,large\nFir,\n",
    "columns with a level to spare": "brand,size\nElm,small\nAsh,large\nFir,huge\n",
    "columns and an amount": "brand,size,price\nElm,small,\nAsh,large,\nFir,,\n",
    "rows": "brand,Elm,Ash,Fir\nsize,small,large\n",
    "rows with the short one first": "size,small,large\nbrand,Elm,Ash,Fir\n",
    "rows with a header": "Attribute,Level 1,Level 2,Level 3\nbrand,Elm,Ash,Fir\nsize,small,large,\n",
    "rows with a short header": "Merkmal,Stufen\nbrand,Elm,Ash,Fir\nsize,small,large\n",
    "rows with other names": "Marke,Elm,Ash,Fir\nPackung,small,large\n",
    "rows with no names": "Elm,Ash,Fir\nsmall,large\n",
    "levels with no header": "brand,1,Elm\nbrand,2,Ash\nbrand,3,Fir\nsize,1,small\nsize,2,large\n",
    "levels with no header or numbers": "brand,Elm\n,Ash\n,Fir\nsize,small\n,large\n",
}


@pytest.fixture
def coded(choices):
    rng = np.random.default_rng(3)
    return choices.drop(columns="price").assign(brand=rng.integers(1, 4, 72), size=rng.integers(1, 3, 72))


def assert_labelled(study, coded):
    assert [attribute.levels for attribute in study.attributes] == [tuple(BRANDS), tuple(SIZES)]
    np.testing.assert_equal(study.values, coded[["brand", "size"]].to_numpy())


@pytest.mark.parametrize("name", ["labels.csv", "labels.txt"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_labels(form, name, coded, save):
    assert_labelled(read(coded, labels=save(FORMS[form], name)), coded)


@pytest.mark.parametrize(("form", "header"), [("columns", 0), ("rows", None), ("rows with a header", 0)])
def test_a_dataframe(form, header, coded):
    assert_labelled(read(coded, labels=pd.read_csv(io.StringIO(FORMS[form]), header=header)), coded)


@pytest.mark.parametrize("form", ["columns", "rows"])
def test_cells_that_hold_the_labels_take_their_order(form, coded, save):
    words = coded.assign(brand=BRANDS[coded["brand"] - 1], size=SIZES[coded["size"] - 1])
    assert_labelled(read(words, labels=save(FORMS[form], "labels.csv")), coded)


def test_labels_that_are_numbers(coded, save):
    study = read(coded, labels=save("brand,size\n10,1\n30,5\n20,\n", "labels.csv"))
    assert [attribute.levels for attribute in study.attributes] == [("10", "30", "20"), ("1", "5")]


def test_one_attribute_of_several(coded, save):
    study = read(coded, labels=save("size\nsmall\nlarge\n", "labels.csv"))
    assert [attribute.levels for attribute in study.attributes] == [("1", "2", "3"), tuple(SIZES)]


def test_a_square_without_names_is_refused_and_names_settle_it(coded, save):
    data = coded.assign(brand=coded["brand"].clip(1, 2))
    with pytest.raises(HbpplError, match=r"both with one column per attribute.*one row per attribute"):
        read(data, labels=save("a,b\nc,d\n", "labels.csv"))
    assert read(data, labels=save("brand,size\na,b\nc,d\n", "labels.csv")).attributes[0].levels == ("a", "c")
    assert read(data, labels=save("brand,a,b\nsize,c,d\n", "labels.csv")).attributes[0].levels == ("a", "b")


@pytest.mark.parametrize("text", ["brand,size\nElm,small\nAsh,large\n", "brand,Elm,Ash\nsize,small,large\n"])
def test_too_few_labels_are_refused(text, coded, save):
    with pytest.raises(HbpplError, match=r"brand is '3', which the labels do not list"):
        read(coded, labels=save(text, "labels.csv"))


def test_a_named_list_with_a_line_missing_is_refused(coded, save):
    with pytest.raises(HbpplError, match="lists 6 labels"):
        read(coded, labels=save("brand\nElm\nAsh\nFir\nsize\nsmall\n", "labels.txt"))


def test_a_list_for_codes_from_zero_warns(coded, save):
    data = coded.assign(brand=coded["brand"] - 1, size=coded["size"] - 1)
    data = data.assign(size=data["size"].mask(data["brand"] == 0, 1) * 2)
    with pytest.warns(HbpplWarning, match="labels of level 0"):
        read(data, labels=save("Elm\nAsh\nFir\nsmall\nmedium\nlarge\n", "labels.txt"))
