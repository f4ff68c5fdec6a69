"""A result's classes: their tables and words, the switch between solutions, and the folder."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import hbppl
from hbppl.results.class_tables import class_importances

STORED = Path(__file__).parent / "stored" / "latent-class"
CLASS_FILES = {"memberships.csv", "classes.csv", "class_fits.csv"}


def words(text):
    return " ".join(text.split())


def test_the_tables_have_their_shapes(latent, made_mixture):
    for result in (latent, made_mixture):
        memberships, classes, utilities = result.memberships(), result.classes(), result.utilities()
        assert memberships.index.equals(utilities.index)
        assert list(memberships.columns) == list(classes.index) == ["Class 1", "Class 2"]
        assert list(classes.columns) == ["size", *utilities.columns]
        assert result.class_errors().shape == (2, utilities.shape[1])
        assert_allclose(memberships.sum(axis=1), 1)
        assert_allclose(classes["size"], memberships.mean())
    assert list(latent.class_fits().index) == [1, 2, 3]
    assert_allclose(made_mixture.class_errors()["Brand: Aria"], [0.1, 0.2])


def test_a_result_without_classes_says_how_to_get_them(simulated, made_mixture):
    for name in ("memberships", "classes", "class_errors", "class_profiles", "plot_classes"):
        with pytest.raises(hbppl.HbpplError, match=r'needs classes.*method="latent-class"'):
            getattr(simulated(), name)()
    with pytest.raises(hbppl.HbpplError, match='needs a result of method="latent-class"'):
        made_mixture.class_fits()
    with pytest.raises(hbppl.HbpplError, match="no demographics"):
        made_mixture.class_profiles()


def test_another_solution_is_what_a_fit_of_its_own_gives(latent):
    taken = latent.with_classes(1)
    alone = hbppl.fit(latent.study, method="latent-class", classes=1, holdout_random=2, seed=1)
    for name in ("utilities", "memberships", "classes", "class_errors", "population"):
        assert_frame_equal(getattr(taken, name)(), getattr(alone, name)())
    assert_frame_equal(taken.fit, alone.fit)
    assert_allclose(taken.sd, alone.sd)
    assert (taken.holdout, taken.options) == (alone.holdout, alone.options)
    assert taken.details["log_likelihood"] == alone.details["log_likelihood"]
    assert_frame_equal(taken.class_fits(), latent.class_fits())
    assert "uses 1 class, as you chose. The lowest BIC is that of 2." in words(taken.summary())
    assert taken.with_classes(2).summary() == latent.summary()


@pytest.mark.parametrize("count", [0, 4, 2.5, "two", None, True])
def test_a_number_that_was_not_fitted_is_refused(count, latent):
    with pytest.raises(hbppl.HbpplError, match="Choose from 1, 2, 3"):
        latent.with_classes(count)


def test_warnings_come_and_go_with_their_solution(planted):
    study = planted(respondents=30).study
    result = hbppl.fit(study, method="latent-class", classes=[2, 8], starts=3, seed=1)
    with pytest.warns(hbppl.HbpplWarning) as caught:
        taken = result.with_classes(8)
    assert taken.notes == (*result.notes, *(str(each.message) for each in caught))
    assert "nearly empty" in words(taken.summary())
    assert taken.with_classes(2).notes == result.notes


def test_the_population_and_the_deviations_are_those_of_the_classes(latent):
    classes, errors, membership = latent.classes(), latent.class_errors(), latent.memberships()
    size, values = classes["size"], classes.drop(columns="size")
    population = latent.population()
    assert_allclose(population["mean"], latent.utilities().mean())
    assert_allclose(population["sd"] ** 2, size @ values**2 - (size @ values) ** 2)
    assert_allclose(population[["lower", "upper"]], latent.average_utilities()[["lower", "upper"]], atol=0.01)
    assert_allclose(latent.sd**2, membership @ (values**2 + errors**2) - latent.utilities() ** 2)


def test_importances_by_class_are_those_of_the_averages(latent, made_mixture):
    for result in (latent, made_mixture):
        table = class_importances(result)
        assert_allclose(table.stack(), result.average_importances(by="class")["mean"])


def test_profiles_count_by_membership_and_weight(latent):
    weights = np.linspace(1, 4, 200)
    people = latent.study.demographics.assign(name=[f"person {number}" for number in range(200)])
    people.iloc[0] = np.nan
    study = dataclasses.replace(latent.study, weights=weights, demographics=people)
    profiles = dataclasses.replace(latent, study=study).class_profiles()
    values = [("region", "North"), ("region", "South"), ("region", "(blank)"), ("age", "(mean)")]
    assert list(profiles.index) == values
    for name, membership in latent.memberships().assign(All=1).items():
        mass = weights * membership.to_numpy()
        north = np.average(people["region"] == "North", weights=mass)
        assert profiles.loc[("region", "North"), name] == pytest.approx(100 * north)
        age = np.average(people["age"][1:], weights=mass[1:])
        assert profiles.loc[("age", "(mean)"), name] == pytest.approx(age)
    assert list(latent.class_profiles("AGE").index) == [("age", "(mean)")]
    with pytest.raises(hbppl.HbpplError, match="not among the demographics"):
        latent.class_profiles("height")


def test_the_summary_and_the_model_describe_the_classes(latent, made_mixture):
    summary, fit, classes = words(latent.summary()), latent.class_fits().loc[2], latent.classes()
    assert "uses 2 classes, which has the lowest BIC" in summary
    assert f"{fit['reached_best']:.0f} of {fit['starts']:.0f} starts reached the best" in summary
    assert f"{fit['bic']:,.1f}" in summary
    assert f"a1: 1 {classes.iloc[0, 1]:.2f} ({latent.class_errors().iloc[0, 0]:.2f})" in summary
    assert "Result.with_classes" in summary
    assert f"s = ({classes['size'].iloc[0]:.3f}, " in repr(latent)
    assert "Components: the size" in made_mixture.summary()


def test_the_plot_has_a_panel_for_each_class(latent, made_mixture):
    for result in (latent, made_mixture):
        for axes, (name, row) in zip(result.plot_classes().axes, result.classes().iterrows(), strict=True):
            assert axes.get_title() == f"{name}: {row['size']:.0%}"
            assert_allclose([bar.get_width() for bar in axes.patches], row.iloc[1:])


@pytest.mark.filterwarnings("ignore::hbppl.HbpplWarning")
def test_the_folder_keeps_every_solution(latent, tmp_path):
    latent.save(tmp_path)
    loaded = hbppl.load(tmp_path)
    assert loaded.summary() == latent.summary()
    assert_frame_equal(loaded.with_classes(3).classes(), latent.with_classes(3).classes())
    tables = {
        "memberships": latent.memberships(),
        "classes": latent.classes(),
        "class_fits": latent.class_fits(),
    }
    for name, table in tables.items():
        assert_allclose(pd.read_csv(tmp_path / f"{name}.csv", index_col=0), table)
    assert "classes" in loaded.idata
    assert all(path.stat().st_size for path in loaded.export(tmp_path / "export"))
    (workbook,) = (tmp_path / "export").glob("*.xlsx")
    sheets = pd.read_excel(workbook, ["Classes", "Memberships"], index_col=0, engine="calamine")
    assert_allclose(sheets["Classes"].T, latent.classes())
    assert_allclose(sheets["Memberships"], latent.memberships(), atol=1e-12)
    loaded.with_classes(1).save(tmp_path, overwrite=True, report=False)
    assert len(hbppl.fit(tmp_path / "study.toml").classes()) == 1


def test_a_results_own_files_of_classes_are_replaced_and_a_users_are_not(
    latent, made_mixture, simulated, tmp_path
):
    def held():
        return CLASS_FILES & {path.name for path in tmp_path.iterdir()}

    latent.save(tmp_path, report=False)
    made_mixture.save(tmp_path, overwrite=True, report=False)
    assert held() == {"memberships.csv", "classes.csv"}
    assert_frame_equal(hbppl.load(tmp_path).classes(), made_mixture.classes())
    simulated().save(tmp_path, overwrite=True, report=False)
    assert not held()

    mine = tmp_path / "mine"
    mine.mkdir()
    (mine / "classes.csv").write_text("my own")
    with pytest.raises(hbppl.HbpplError, match=r"already holds classes\.csv"):
        hbppl.fit(latent.study, method="latent-class", out=mine)
    simulated().save(mine, report=False)
    simulated().save(mine, overwrite=True, report=False)
    assert (mine / "classes.csv").read_text() == "my own"


def test_compare_scores_the_classes_own_prediction(latent):
    table = hbppl.compare(latent.study, methods="logit,latent-class", classes=2, holdout_random=2, seed=1)
    row = table.loc["latent-class"]
    assert row["classes"] == 2
    assert row["log_score"] == pytest.approx(latent.holdout["log_score"])
    assert row["log_score_diff"] == pytest.approx(row["log_score"] - table.loc["logit", "log_score"])


def test_a_stored_result_gives_the_numbers_that_it_gave():
    """The folder was written in format 2. Never write it again: add another for a new format."""
    result, expected = hbppl.load(STORED), json.loads((STORED / "expected.json").read_text("utf-8"))
    for name in ("memberships", "classes", "class_fits"):
        table = pd.read_csv(STORED / f"{name}.csv", index_col=0)
        assert_allclose(getattr(result, name)()[table.columns], table)
    assert_allclose(result.simulate(expected["products"])["share"], expected["shares"])
    assert_allclose(result.with_classes(1).classes(), expected["one_class"])
