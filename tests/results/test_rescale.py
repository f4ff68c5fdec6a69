import dataclasses

import numpy as np
import pandas as pd
import pytest

from hbppl import HbpplError
from hbppl.coding.coding import Factor
from hbppl.study.study import Attribute


def test_sawtooths_raw_utilities_give_its_diffs_and_importances(reference, known):
    def read(name):
        return pd.read_csv(reference / "carbon" / f"sawtooth_{name}.csv").to_numpy()

    raw = read("utilities_raw")[:, 2:]
    result = known({"a": "123", "b": "123", "c": "12", "d": "123"}, raw[:, [0, 1, 3, 4, 6, 8, 9]])
    np.testing.assert_allclose(result.utilities(), raw, atol=1e-10)
    diffs = read("utilities_zcdiffs")[:, 3:]
    np.testing.assert_allclose(result.utilities("zero-centred-diffs"), diffs, atol=1e-9)
    np.testing.assert_allclose(result.importances(), read("importances")[:, 1:], atol=1e-9)


def test_diffs_with_dummies_a_slope_and_none(known):
    brand = Factor(Attribute("brand", "levels", ("a", "b")), "dummy")
    price = Factor(Attribute("price", "linear"), centre=20, scale=10, low=10, high=40)
    result = known({"brand": brand, "price": price}, [[1, -0.1, 2]], coding={"none": True})
    np.testing.assert_allclose(result.importances(), [[25, 75]])
    # None is 2 at a price of 0, so 4 at the mean price of 20, and 3.5 against the average brand.
    np.testing.assert_allclose(result.utilities("Zero-centered diffs"), [[25, -25, -5, 175]])


def test_a_log_linear_range_is_in_logs(known):
    price = Factor(Attribute("price", "log-linear"), low=1, high=np.e**2)
    np.testing.assert_allclose(known({"a": "xy", "price": price}, [[1, -3]]).importances(), [[25, 75]])


def test_indifferent_and_missing_respondents_get_no_importances(known):
    result = known({"a": "xy", "b": "xy"}, [[1e-16, 0], [np.nan, np.nan]])
    assert result.importances().isna().all(axis=None)
    assert (result.utilities("zero-centred-diffs").iloc[0] == 0).all()
    assert result.utilities("zero-centred-diffs").iloc[1].isna().all()


def test_maxdiff_scales(simulated):
    result = simulated("maxdiff")
    raw = result.utilities().to_numpy()
    chance = np.exp(raw) / (np.exp(raw) + 3)
    np.testing.assert_allclose(raw.mean(axis=1), 0, atol=1e-12)
    np.testing.assert_allclose(result.utilities("probability"), 100 * chance)
    np.testing.assert_allclose(result.utilities("rescaled"), 100 * chance / chance.sum(axis=1)[:, None])
    np.testing.assert_allclose(result.utilities("interval"), 100 * raw / np.ptp(raw, axis=1)[:, None])
    with pytest.raises(HbpplError, match="anchor questions"):
        result.utilities("anchored")


def test_an_item_level_with_the_anchor_scores_100(known):
    items = Factor(Attribute("item", "levels", ("a", "b", "c")), "full")
    result = known({"item": items}, [[0, 50, 1]], model="maxdiff")
    sets = {"task_start": np.array([0, 3]), "task_respondent": np.zeros(1, int), "anchors": np.ones((1, 3))}
    result = dataclasses.replace(result, study=dataclasses.replace(result.study, **sets))
    np.testing.assert_allclose(result.utilities(), [[0, 50, 1]])
    np.testing.assert_allclose(result.utilities("anchored"), [[100, 300, 300 * np.e / (np.e + 2)]])


def test_an_unknown_scale_lists_the_known_ones(simulated):
    with pytest.raises(HbpplError, match="raw, zero-centred-diffs"):
        simulated().utilities("rescaled")
