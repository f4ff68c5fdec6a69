import numpy as np
import pytest

from hbppl.reading.read import read

pytestmark = pytest.mark.filterwarnings("ignore::hbppl.HbpplWarning")


@pytest.mark.parametrize(
    ("data", "design", "expected"),
    [
        ("carbon/choices_single.csv", None, ("choice", 122, 976, 4, False)),
        ("camera/choices.csv", None, ("choice", 332, 332 * 16, 10, False)),
        ("cruise/cruise.cho", None, ("choice", 600, 9000, 6, False)),
        ("chocolate_dual_none/responses.csv", "design.csv", ("choice", 403, 403 * 6, 7, True)),
        ("solar/responses.csv", "design.csv", ("choice", 84, 84 * 16, 6, True)),
        ("semicolon_export/choices.csv", None, ("choice", 2044, 2044 * 21 - 236, 4, False)),
        ("cars/choices.csv", None, ("choice", 384, 384 * 15, 16, False)),
        ("issues_maxdiff/answers.csv", None, ("maxdiff", 350, 350 * 13, 1, False)),
        ("icecream/quantities.csv", None, ("allocation", 294, 3300 - 712, 4, False)),
        ("computers/ratings.csv", None, ("linear", 190, 3800, 13, False)),
        ("cheese/sales.csv", None, ("linear", 88, 5555, 2, False)),
        ("tea/responses.csv", "profiles.csv", ("linear", 100, 1300, 4, False)),
        ("chocolate_ranks/responses.csv", "profiles.csv", ("linear", 87, 87 * 16, 5, False)),
    ],
)
def test_every_study_reads_as_it_is(data, design, expected, reference):
    path = reference / data
    study = read(path, design=design and path.with_name(design))
    assert (
        study.model,
        study.num_respondents,
        study.num_tasks,
        len(study.attributes),
        study.has_none,
    ) == expected
    np.testing.assert_equal(read(study.to_frame()).response, study.response)


def test_carbon_single_and_dual_files_agree(reference, assert_same):
    folder = reference / "carbon"
    assert_same(
        read(folder / "responses.csv", design=folder / "design.csv"), read(folder / "choices_single.csv")
    )


def test_cruise_cho_and_csv_agree_but_for_ids(reference, assert_same):
    folder = reference / "cruise"
    dual = read(folder / "responses.csv", design=folder / "design.csv", labels=folder / "levels.csv")
    assert_same(read(folder / "cruise.cho", labels=folder / "levels.csv"), dual, but=["respondents"])
