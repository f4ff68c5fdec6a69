import contextlib
import dataclasses

import numpy as np
import pandas as pd
import pytest

from hbppl import HbpplError, HbpplWarning, simulate_study
from hbppl.reading.read import read
from hbppl.results import rescale
from hbppl.results.folder import load_estimates, save_estimates
from hbppl.sawtooth.export import export
from hbppl.sawtooth.read_utilities import read_utilities

KINDS = [
    {},
    {"none": True, "interaction": "Wifi * Brand"},
    {"coding": "dummy"},
    {"model": "linear"},
    {"model": "maxdiff"},
]


@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize("name", ["study_utilities.csv", "study.xlsx", "utilities.csv", "study.hbu"])
@pytest.mark.parametrize("with_study", [True, False])
def test_write_then_read_is_the_identity(kind, name, with_study, made_up, tmp_path):
    result = made_up(**kind)
    export(result, tmp_path, "utilities,hbu,xlsx")
    save_estimates(result, tmp_path)
    again = read_utilities(tmp_path / name, result.study if with_study else None)
    assert again.study.respondents == result.study.respondents
    np.testing.assert_allclose(again.fit, result.fit, atol=5e-4)
    values, is_none = result.study.values, result.study.is_none
    utilities = (
        each.coding.indicators(values, is_none) @ rescale.raw_utilities(each).T for each in (again, result)
    )
    np.testing.assert_allclose(*utilities, atol=1e-8)
    assert again.study.attributes == result.study.attributes


def test_a_slope_keeps_its_range_from_the_study(made_up, tmp_path):
    frame = made_up().study.to_frame()
    result = made_up(study=read(frame.assign(Price=frame.index % 5 * 10.0), linear="Price"))
    export(result, tmp_path, "hbu")
    again = read_utilities(tmp_path / "study.hbu", result.study)
    pd.testing.assert_frame_equal(rescale.importances(again), rescale.importances(result))
    with pytest.warns(HbpplWarning, match="Price count as linear"):
        read_utilities(tmp_path / "study.hbu")


def test_an_old_wrapped_hbu(tmp_path):
    header = "2 1 5 1 1\n2 2\n1 0\n0 1\n1 1 Red\n1 2 Blue\n2 1 10 kg\n2 2 20 kg\nNONE\n"
    (tmp_path / "a.hbu").write_text(header + "9 778 0 5 -1\n.5 -.5 1\n-1 2\n3 540 0 5 -1\n1 -1\n0 0 -.25\n")
    result = read_utilities(tmp_path / "a.hbu")
    assert list(result.fit["RLH"]) == [0.54, 0.778]
    assert list(rescale.utilities(result).loc["9"]) == [0.5, -0.5, 1, -1, 2]
    assert result.coding.utilities[2:] == ("Attribute 2: 10 kg", "Attribute 2: 20 kg", "None")


def test_carbon_alone_and_with_its_study(reference, tmp_path):
    folder = reference / "carbon"
    table = pd.read_csv(folder / "sawtooth_utilities_raw.csv")
    result = read_utilities(folder / "sawtooth_utilities_raw.csv", read(folder / "choices_single.csv"))
    np.testing.assert_allclose(rescale.utilities(result), table.iloc[:, 2:], atol=1e-12)
    assert [len(attribute.levels) for attribute in read_utilities(table).study.attributes] == [3, 3, 2, 3]
    with pytest.warns(HbpplWarning, match="zero-centred diffs"):
        read_utilities(folder / "sawtooth_utilities_zcdiffs.csv")
    save_estimates(read_utilities(table), tmp_path)
    np.testing.assert_equal(load_estimates(tmp_path).mean, result.mean)


def test_levels_are_matched_by_label_and_respondents_by_id(made_up):
    result = made_up()
    table = rescale.utilities(result)
    with pytest.warns(HbpplWarning, match="lacks 1 respondent"):
        again = read_utilities(table.iloc[:0:-1, [2, 0, 1, 3, 4, 5, 6]], result.study)
    pd.testing.assert_frame_equal(rescale.utilities(again), table[1:])
    with pytest.raises(HbpplError, match=r"has 6 utilities.*call for 7"):
        read_utilities(table.iloc[:, 1:], result.study)
    with pytest.raises(HbpplError, match="No id in"):
        read_utilities(table, dataclasses.replace(result.study, respondents=tuple("abcdefghi")))


@pytest.mark.parametrize("bare", [False, True])
def test_attributes_in_another_order_are_matched_by_label(bare, made_up):
    levels = {"Size": ("S", "L"), "Colour": ("Red", "Blue")}
    result = made_up(study=simulate_study(respondents=9, attributes=levels, none=True, seed=0)[0])
    table = rescale.utilities(result)
    written = table.set_axis(["S", "L", "Red", "Blue", "NONE"], axis=1) if bare else table
    again = read_utilities(written.iloc[:, [3, 2, 0, 1, 4]], result.study)
    pd.testing.assert_frame_equal(rescale.utilities(again), table)


@pytest.mark.filterwarnings("ignore::hbppl.HbpplWarning")
@pytest.mark.parametrize("name", ["study.hbu", "study_utilities.csv", "study_utilities.labels"])
def test_a_damaged_file_gives_a_result_or_our_own_error(name, made_up, tmp_path):
    export(made_up(none=True, interaction="Wifi * Case"), tmp_path, "hbu,utilities")
    whole, rng = (tmp_path / name).read_bytes(), np.random.default_rng(0)
    for _ in range(60):
        at = rng.integers(min(len(whole), rng.choice([60, 5000])))
        rest = rng.choice([b"", b"9", b"0", b" ", b"\n", b"-", b","]) + whole[at + 1 :]
        (tmp_path / name).write_bytes(whole[:at] + (rest if rng.random() < 0.8 else b""))
        with contextlib.suppress(HbpplError):
            result = read_utilities(tmp_path / name.replace(".labels", ".csv"))
            assert result.mean.shape == (result.study.num_respondents, len(result.coding.parameters))


def test_the_error_for_a_bare_table_of_items_gives_a_recipe_that_works(tmp_path):
    (tmp_path / "items.csv").write_text(
        "id,RLH,Speed,Help: by phone,Price\n7,0.5,1.5,0.2,0\n9,0.6,-1.0,0.7,0\n"
    )
    with pytest.raises(HbpplError, match=r'table\[items\].add_prefix\("Item: "\)'):
        read_utilities(tmp_path / "items.csv")
    table, items = pd.read_csv(tmp_path / "items.csv", index_col=0), ["Speed", "Help: by phone", "Price"]
    result = read_utilities(table[items].add_prefix("Item: "))
    assert (result.study.respondents, result.study.attributes[0].levels) == (("7", "9"), tuple(items))
    np.testing.assert_array_equal(result.mean, table[items])
