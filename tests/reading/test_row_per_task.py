"""One row per task gives the study of the long table that it was written from."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from hbppl import HbpplError, HbpplWarning
from hbppl.reading.read import read
from tests.reading import written
from tests.reading.written import content, labelled, row_per_task

pytestmark = pytest.mark.filterwarnings("error")

MODES = ["train", "metro", "car"]
TRIPS = {"time": list(range(20, 150, 2)), "cost": list(range(110, 300, 3))}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def long(rng):
    return written.random_choices(rng)


@pytest.fixture
def trips(rng):
    return written.random_choices(rng, TRIPS, respondents=100, tasks=6)


def by_mode(trips, answers=None, header="{attribute}_{name}"):
    return row_per_task(trips, header, MODES, answers)


def chosen_labels(study):
    (index,) = [i for i, attribute in enumerate(study.attributes) if attribute.name == "alternative"]
    return [
        study.attributes[index].levels[int(level) - 1] for level in study.values[study.response == 1, index]
    ]


@pytest.mark.parametrize(
    ("header", "names", "answers"),
    [
        ("{attribute}{name}", None, None),
        ("{attribute} {name}", None, [0, 1, 2]),
        ("alt{name}.{attribute}", None, ["alt1", "alt2", "alt3"]),
        ("{attribute}_alt_{name}", None, ["choice1", "choice2", "choice3"]),
        ("{attribute}_{name}", "ABC", list("ABC")),
        ("{attribute}{name}", "ABC", None),
        ("{attribute} (Option {name})", "ABC", ["Option A", "Option B", "Option C"]),
        ("{name}_{attribute}", ["01", "02", "03"], None),
    ],
)
def test_numbered_alternatives_get_no_part_worths(header, names, answers, long, rng):
    wide = row_per_task(long, header, names, answers)
    assert content(read(wide)) == content(read(long))
    assert content(read(wide.sample(frac=1, random_state=0)[rng.permutation(wide.columns)])) == content(
        read(long)
    )


@pytest.mark.parametrize(
    "header", ["{attribute}_{name}", "{name}_{attribute}", "{attribute}.{name}", "{attribute}{name}"]
)
def test_labelled_alternatives_get_part_worths(header, trips):
    study = read(by_mode(trips, MODES, header))
    assert content(study) == content(read(labelled(trips, MODES)))
    assert study.attributes[0].levels == ("car", "metro", "train")


@pytest.mark.parametrize("header", ["{attribute}_{name}", "{name}_{attribute}"])
@pytest.mark.parametrize("answers", [[1, 2, 3], [0, 1, 2]])
def test_numbers_follow_an_order_on_which_the_attributes_agree(header, answers, trips):
    assert content(read(by_mode(trips, answers, header))) == content(read(by_mode(trips, MODES)))


def test_an_order_that_is_in_doubt_is_refused_or_warned_of(trips):
    right, wide = content(read(by_mode(trips, MODES))), by_mode(trips)
    mixed = wide[["id", "task", "time_train", "time_car", "time_metro", *wide.filter(like="cost"), "choice"]]
    with pytest.raises(HbpplError, match=r"does not show which.*alternatives="):
        read(mixed)
    assert content(read(mixed, alternatives=MODES)) == right
    with pytest.warns(HbpplWarning, match="alphabetical"):
        read(wide[sorted(wide)])
    with pytest.warns(HbpplWarning, match="one attribute's columns"):
        read(wide.drop(columns=wide.filter(like="cost").columns))
    with pytest.warns(HbpplWarning, match="far better with train and car exchanged"):
        read(by_mode(trips, [3, 2, 1]))
    assert content(read(by_mode(trips, [3, 2, 1]), alternatives=MODES[::-1])) == right


def test_availability_and_attributes_that_some_lack(trips, rng):
    """As in Swissmetro, the columns of availability stand in another order, and 0 is no answer."""
    wide = by_mode(trips, header="{name}_{attribute}")
    has_car = (wide["choice"] == 3) | (rng.random(len(wide)) < 0.5)
    wide.loc[~has_car, ["car_time", "car_cost"]] = 0
    offered = pd.DataFrame({"train_av": 1, "car_av": has_car.astype(int), "metro_av": 1})
    wide = offered.join(wide).assign(
        train_headway=rng.integers(30, 120, len(wide)),
        metro_headway=rng.integers(10, 30, len(wide)),
        metro_seats=rng.integers(2, size=len(wide)),
        car_owner=wide.index // 6 % 2,
    )
    wide.loc[0, "choice"] = 0
    study = read(wide)
    kinds = {attribute.name: attribute.kind for attribute in study.attributes}
    assert kinds == {"alternative": "levels", "seats": "raw"} | dict.fromkeys(
        ["time", "cost", "headway"], "linear"
    )
    assert list(study.demographics) == ["car_owner"]
    assert np.diff(study.task_start).tolist() == (2 + has_car[1:]).tolist()
    assert chosen_labels(study) == [MODES[number - 1] for number in wide["choice"][1:]]
    assert (np.isnan(study.values[:, 3]) == (study.values[:, 0] == 1)).all()
    renamed = wide.rename(columns=lambda name: name.replace("_av", "_open"))
    assert content(read(renamed, available="open")) == content(study)
    with pytest.raises(HbpplError, match="car was chosen, but car_av is 0"):
        read(wide, alternatives="train,car,metro")


def test_availability_alone_settles_the_numbers(trips, rng):
    wide = by_mode(trips)
    for number, mode in enumerate(MODES, 1):
        wide[f"av_{mode}"] = ((wide["choice"] == number) | (rng.random(len(wide)) < 0.8)).astype(int)
    assert content(read(wide[sorted(wide)])) == content(read(wide, alternatives=MODES))


def test_an_alternative_with_only_blanks_was_not_shown(long):
    wide = row_per_task(long).astype(object)
    row = int(np.argmax(wide["choice"] < 3))
    wide.loc[row, ["brand3", "price3"]] = None
    assert content(read(wide)) == content(read(long.drop(index=3 * row + 2)))


@pytest.mark.parametrize("answers", [[1, 2, 3], ["A", "B", "Neither"]])
def test_an_opt_out_has_no_columns(answers, long):
    wide = row_per_task(long, answers=answers).drop(columns=["brand3", "price3"])
    study = read(wide)
    assert study.is_none.tolist() == (long["concept"] == 3).tolist()
    assert study.response.tolist() == long["choice"].tolist()
    assert content(read(wide, alternatives="1,2,none")) == content(study)


def test_zero_may_be_no_answer_or_none(long):
    wide = row_per_task(long, answers=[1, 2, 0]).drop(columns=["brand3", "price3"])
    with pytest.warns(HbpplWarning, match=r'missing="0".*alternatives=\["none", "1", "2"\]'):
        guessed = read(wide)
    assert guessed.num_tasks == (wide["choice"] > 0).sum()
    assert content(read(wide, missing="0")) == content(guessed)
    study = read(wide, alternatives="none,1,2")
    assert (study.response[study.is_none] == 1).tolist() == (wide["choice"] == 0).tolist()


def test_zero_and_one_between_two_alternatives_get_a_warning(rng):
    long = written.random_choices(rng, concepts=2)
    with pytest.warns(HbpplWarning, match="count from 0"):
        assert content(read(row_per_task(long, answers=[0, 1]))) == content(read(long))
    assert content(read(row_per_task(long, answers=[1, 0]), alternatives="2,1")) == content(read(long))


def test_a_code_among_the_answers_is_refused_until_it_is_named(long, save):
    wide = row_per_task(long)
    wide.loc[2, "choice"] = 99
    with pytest.raises(HbpplError, match=r'data.csv, row 4: choice is .99.*missing="99"'):
        read(save(wide))
    assert read(wide, missing="99").num_tasks == len(wide) - 1


def test_a_missed_alternative_is_not_taken_for_none(trips):
    with pytest.raises(HbpplError, match="time_car, cost_car belong to no alternative"):
        read(by_mode(trips), alternatives="train,metro")
    with pytest.raises(HbpplError, match="time_car, cost_car belong to no alternative"):
        read(by_mode(trips), alternatives="train,metro,cra")
    mistyped = by_mode(trips, MODES)
    mistyped.loc[3, "choice"] = "trian"
    with pytest.raises(HbpplError, match="row 4: choice is 'trian'"):
        read(mistyped)
    with pytest.raises(HbpplError, match="'auto', which does not name"):
        read(by_mode(trips, ["train", "metro", "auto"]))


def test_names_of_several_words_and_other_languages(trips):
    names = ["öffentlicher_Verkehr", "Auto", "Auto_geteilt"]
    trips = trips.rename(columns={"time": "Reise_Zeit", "cost": "Kosten"})
    wide = row_per_task(trips, "{attribute}_{name}", names).rename(columns={"choice": "Wahl"})
    wide = wide.rename(columns={"id": "Teilnehmer", "task": "Runde"})
    assert content(read(wide)) == content(read(labelled(trips, names)))


def test_attributes_and_alternatives_that_could_be_exchanged(rng):
    long = written.random_choices(rng, {"taste": [1, 2, 3], "smell": [1, 2, 3]}, concepts=2)
    wide = row_per_task(long, "{attribute}_{name}", ["tea", "coffee"])
    with pytest.raises(HbpplError, match=r'(?=.*"tea", "coffee")(?=.*"taste", "smell")'):
        read(wide)
    assert chosen_labels(read(wide, alternatives="tea,coffee")) == [
        ["tea", "coffee"][n - 1] for n in wide["choice"]
    ]


def test_with_and_without_keys(long):
    wide = row_per_task(long).assign(age=lambda frame: frame.index // 4 % 3 + 30)
    assert content(read(wide.drop(columns="task"))) == content(read(long))
    assert read(wide).demographics["age"].tolist() == [30, 31, 32] * 4
    with pytest.warns(HbpplWarning, match='id="Kunde"'):
        assert content(read(wide.drop(columns="task").rename(columns={"id": "Kunde"}))) == content(read(long))
    for single in (wide.drop(columns=["id", "task"]), wide.drop(columns="task").assign(id=wide.index + 1)):
        study = read(single)
        assert (study.num_respondents, study.num_tasks, list(study.demographics)) == (48, 48, ["age"])
        assert study.response.tolist() == long["choice"].tolist()


def test_other_columns_are_not_attributes(trips, rng):
    wide = row_per_task(trips)
    battery = {f"Q{number}": np.repeat(rng.integers(1, 6, 100), 6) for number in range(1, 8)}
    study = read(wide.assign(seconds=rng.integers(3, 60, len(wide)), **battery))
    assert content(study) == content(read(trips))
    assert list(study.demographics) == list(battery)
    with pytest.warns(HbpplWarning, match="go with the choices.*rain"):
        read(wide.assign(rain=(wide["choice"] == 3) & (rng.random(len(wide)) < 0.8)))


def test_an_answer_under_an_unknown_header(long, rng):
    wide = row_per_task(long).rename(columns={"choice": "V7"})
    with pytest.warns(HbpplWarning, match='response="V7"'):
        read(wide)
    wide["V8"] = rng.integers(1, 4, len(wide))
    with pytest.raises(HbpplError, match="V7, V8 could hold the choices"):
        read(wide)
    assert content(read(wide, response="V7")) == content(read(long))


def test_value_labels_outrank_their_codes(trips, tmp_path):
    path = tmp_path / "trips.sav"
    labels = {"choice": {1: "Car", 2: "Train", 3: "Metro"}}
    pyreadstat.write_sav(by_mode(trips, [2, 3, 1]), path, variable_value_labels=labels)
    assert content(read(path)) == content(read(by_mode(trips, MODES)))


def test_one_mark_per_alternative(long):
    wide = row_per_task(long.assign(chosen=long["choice"])).drop(columns="choice")
    assert content(read(wide)) == content(read(long))


def test_best_and_worst_by_item(rng):
    sets = written.random_sets(rng)
    wide = row_per_task(sets).drop(columns="choice")
    wide["best"], wide["worst"] = (sets.loc[sets["choice"] == mark, "item"].to_numpy() for mark in (1, -1))
    assert content(read(wide)) == content(read(sets))


def test_numbered_alternatives_get_part_worths_on_request(long):
    study = read(row_per_task(long, "{attribute}_{name}", "ABC"), part_worth="alternative")
    assert content(study) == content(read(labelled(long, list("ABC")), part_worth="alternative"))


def test_headers_that_count_from_zero(long):
    assert content(read(row_per_task(long, names=[0, 1, 2], answers=[0, 1, 2]))) == content(read(long))
    with pytest.warns(HbpplWarning, match="count from 1"):
        assert content(read(row_per_task(long, names=[0, 1, 2]))) == content(read(long))


def test_two_alternatives_in_sorted_columns_get_a_warning(rng):
    wide = row_per_task(written.random_choices(rng, concepts=2), "{attribute}_{name}", ["car", "bus"])
    with pytest.warns(HbpplWarning, match="alphabetical"):
        read(wide[sorted(wide)])


def test_holdouts_blank_opt_outs_and_repeated_rows(long):
    wide = row_per_task(long)
    assert (
        read(wide.assign(holdout=wide["task"] == 4)).is_holdout.tolist() == [False, False, False, True] * 12
    )
    assert read(wide.assign(brand3=None, price3=None)).is_none.tolist() == (long["concept"] == 3).tolist()
    with pytest.raises(HbpplError, match="repeats"):
        read(pd.concat([wide, wide[:2]]))


def test_labels_that_hold_the_name_of_an_attribute(trips):
    names = ["brand_x", "brand_y", "store_brand"]
    assert content(read(row_per_task(trips, "{attribute}_{name}", names, names))) == content(
        read(labelled(trips, names), part_worth="alternative")
    )


def test_a_study_file_of_the_first_release_keeps_its_reading(long, save):
    save(row_per_task(long))
    with pytest.warns(HbpplWarning) as caught:
        study = read(save('format_version = 1\ndata = "data.csv"\n', "study.toml"))
    assert study.model == "linear"
    assert "seems to have one row per task" in str(caught[0].message)


def test_long_tables_with_numbered_headers_stay_long(rng):
    levels = {f"{name}_{number}": [3, 5, 8] for name in ("x", "z") for number in (1, 2)}
    long = written.random_choices(rng, levels, concepts=2).drop(columns="concept")
    assert [attribute.name for attribute in read(long).attributes] == list(levels)
    rated = long.drop(columns=["task", "choice"]).assign(rating=rng.integers(1, 4, len(long)))
    assert read(rated).model == "linear"
