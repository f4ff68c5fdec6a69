"""Demographics attached after the fit."""

import numpy as np
import pandas as pd
import pytest

import hbppl
from hbppl.errors import HbpplError, HbpplWarning
from hbppl.options.fitting import FitOptions
from hbppl.study.names import find_ids

LONG = 123456789012345678


@pytest.fixture
def people(known):
    """Make a result whose respondents have these ids."""

    def make(ids=("7", "8", "9"), demographics=None, **more):
        if demographics is not None:
            demographics = pd.DataFrame(demographics, pd.Index(ids, name="respondent"))
        study = {"respondents": tuple(ids), "demographics": demographics}
        return known({"Brand": "AB"}, np.arange(len(ids))[:, None] + 1, study=study, **more)

    return make


def regions(result, table):
    return result.with_demographics(table).study.demographics["region"].fillna("-").tolist()


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (["7", "8", "9"], [9, 7, 8]),
        (["7", "8", "9"], [9.0, 7.0, 8.0]),
        (["7", "8", "9"], ["009", " 7", "8.00"]),
        (["007", "008", "009"], [9, 7, 8]),
        (["7", "007", "9"], ["09", "7", "007"]),
        (["7", "8", "100000"], ["1e+05", "7", "8"]),
        ([str(LONG + step) for step in range(3)], [LONG + 2, LONG, LONG + 1]),
        (["7", "8", "1000"], ["1 000", "7", "8"]),
        (["R_a", "R_A", "R_b"], ["R_b", "R_a", "R_A"]),
    ],
)
def test_ids_join_however_they_were_read(people, tmp_path, ours, theirs):
    result = people(ours)
    table = pd.DataFrame({"region": list("cab"), "panel": theirs})
    table.to_csv(tmp_path / "people.csv", index=False)
    indexed = table.set_index("panel")
    for source in (table, indexed, indexed.rename_axis(None), tmp_path / "people.csv"):
        assert regions(result, source) == list("abc")
    assert result.study.demographics is None


def test_an_ambiguous_id_matches_nobody():
    assert find_ids(["7", "08", "1.000"], ["07", "007", "8", "1"]).tolist() == [-1, 2, -1]


def test_unmatched_ids_on_either_side_are_named(people):
    with pytest.warns(HbpplWarning) as caught:
        assert regions(people(), pd.DataFrame({"id": [9, 7, 55], "region": list("cax")})) == list("a-c")
    lacking, strangers = (str(warning.message) for warning in caught)
    assert "lacks 1 respondent of the result: 8" in lacking
    assert "1 id that the result does not have: 55" in strangers


@pytest.mark.parametrize(
    ("ids", "message"),
    [
        ([7, 8, 7], "row 3 repeats respondent 7 of row 1"),
        (["7", "8", "007"], "row 3 repeats respondent 007 of row 1"),
        ([7, None, 9], "row 2: id is blank"),
        ([1, 2, 3], "No id in"),
        ([float(LONG), 8.0, 9.0], "lost its last digits"),
    ],
)
def test_bad_ids_are_refused(people, ids, message):
    with pytest.raises(HbpplError, match=message):
        people().with_demographics(pd.DataFrame({"id": ids, "region": list("abc")}))


def test_row_numbers_in_the_index_are_not_taken_for_ids(people):
    result = people(["1", "2", "3"])
    table = pd.DataFrame({"id": [1, 2, 3], "region": list("abc")}).iloc[[2, 0, 1]]
    assert regions(result, table) == list("abc")
    with pytest.raises(HbpplError, match="its index or panel could hold the ids"):
        result.with_demographics(table.rename(columns={"id": "panel"}))


def test_the_header_of_the_ids_in_the_study_comes_before_a_usual_one():
    study, _ = hbppl.simulate_study(respondents=3, attributes=[2], seed=0)
    data = study.to_frame().rename(columns={"respondent": "Caseid"})
    table = pd.DataFrame({"respondent": [1, 2, 3], "Caseid": [3, 1, 2], "region": list("cab")})
    assert regions(hbppl.fit(data, method="logit"), table) == list("abc")


def test_a_covariate_is_kept_and_any_other_column_is_replaced(people):
    before = {"region": list("abc"), "age": [30.0, 40.0, 50.0]}
    result = people(demographics=before, options=FitOptions(covariates=("Region",)))
    table = pd.DataFrame({"id": [7, 8, 9], "region": list("abc"), "age": [31, 40, 50]})
    with pytest.warns(HbpplWarning, match="replaces the demographic age, and changes it for 1 respondent"):
        after = result.with_demographics(table).study.demographics
    assert after.to_dict("list") == before | {"age": [31, 40, 50]}
    assert result.study.demographics.to_dict("list") == before
    with pytest.raises(HbpplError, match=r"region was a covariate .* respondent 9\."):
        result.with_demographics(pd.DataFrame({"id": [7, 8, 9], "REGION": list("abd")}))


def test_they_survive_saving(simulated, tmp_path):
    result = simulated(draws=0, respondents=4)
    table = pd.DataFrame({"id": [1, 2, 3, 4], "region": ["a", None, "b", "a"], "weights": [1, 2, 3, 0.5]})
    joined = result.with_demographics(table)
    joined.save(tmp_path, report=False)
    loaded = hbppl.load(tmp_path).study
    pd.testing.assert_frame_equal(loaded.demographics, joined.study.demographics)
    assert loaded.weights is None
