"""One study as different people save it: each form is read alike, or says what is in doubt."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from hbppl import HbpplError, HbpplWarning
from hbppl.reading.read import read
from tests.reading.written import (
    content,
    labelled,
    qualtrics_embedded,
    random_choices,
    random_sets,
    row_per_task,
)

pytestmark = pytest.mark.filterwarnings("error::hbppl.HbpplWarning")

MODES = ["bus", "car", "rail"]


@pytest.fixture
def long():
    return random_choices(np.random.default_rng(0), respondents=40, tasks=5)


@pytest.fixture
def sets():
    return random_sets(np.random.default_rng(0))


@pytest.fixture
def spss(tmp_path):
    def write(frame, name="data.sav", **labels):
        pyreadstat.write_sav(frame, tmp_path / name, variable_value_labels=labels)
        return tmp_path / name

    return write


def kinds(study):
    return {attribute.name: attribute.kind for attribute in study.attributes}


def per_task(long, column, answer=1):
    return long.loc[long["choice"] == answer, column].repeat(3).to_numpy()


@pytest.mark.parametrize("apart", [False, True])
def test_a_demographic_keeps_labels_that_hold_its_codes(apart, long, spss):
    long["region"] = long.index // 15 % 2 + 1
    regions = {1: "Region 1", 2: "Region 2"}
    if apart:
        people = spss(long[["id", "region"]].drop_duplicates(), region=regions)
        study = read(long.drop(columns="region"), demographics=people)
    else:
        study = read(spss(long, region=regions))
    assert list(study.demographics["region"][:3]) == ["Region 1", "Region 2", "Region 1"]


@pytest.mark.parametrize("middle", ["Mid", "In between"])
def test_value_labels_for_sides(middle, long, spss):
    path = spss(row_per_task(long, "{attribute}_{name}"), choice={1: "Left", 2: middle, 3: "Right"})
    assert content(read(path)) == content(read(long))


@pytest.mark.parametrize("sides", [["Left", "Middle", "Right"], ["links", "mitte", "rechts"]])
def test_three_sides_are_places(sides, long):
    expected = content(read(long))
    assert content(read(row_per_task(long, answers=sides))) == expected
    assert content(read(row_per_task(long, "{attribute}_{name}", sides, sides))) == expected
    export = qualtrics_embedded(long, np.random.default_rng(0), label=lambda place: sides[place - 1])
    assert content(read(export)) == expected


def test_a_labelled_maxdiff_design_answered_by_item_number(spss):
    items = dict(enumerate(["Taste", "Price", "Size", "Colour", "Smell"], 1))
    design = pd.DataFrame({"Version": 1, "Set": [1, 2], "Item1": [1, 5], "Item2": [4, 2], "Item3": [3, 4]})
    answers = pd.DataFrame([[1, 1, 4, 1, 5, 2], [2, 1, 3, 4, 4, 5]], columns=["id", "version", *"abcd"])
    path = spss(design, Item1=items, Item2=items, Item3=items)
    frame = read(answers, design=path, answers="items").to_frame()
    assert list(frame.loc[frame["response"] == 1, "item"]) == ["Colour", "Smell", "Size", "Colour"]
    assert list(frame.loc[frame["response"] == -1, "item"]) == ["Taste", "Price", "Colour", "Smell"]


@pytest.mark.parametrize("option", ["linear", "raw"])
def test_all_spares_labelled_alternatives(option, long):
    study = read(labelled(long.drop(columns="brand"), MODES), **{option: "all"})
    assert kinds(study) == {"alternative": "levels", "price": option}


@pytest.mark.parametrize(
    "names",
    [
        ["brand_x", "brand_y", "store_brand"],
        ["Brand A", "Brand B", "Brand C"],
        ["Pixel 7", "Pixel 8", "Pixel 9"],
    ],
)
def test_names_that_seem_to_count_get_part_worths(names, long):
    assert read(labelled(long, names)).attributes[0].levels == tuple(names)


def test_prices_of_their_own_beside_labels_under_any_header(long):
    long["price"] += 100 * long["concept"]
    study = read(labelled(long, MODES).rename(columns={"alternative": "mode"}))
    assert kinds(study) == {"mode": "levels", "brand": "levels", "price": "linear"}


def test_best_worst_without_a_worst_warns(long):
    with pytest.warns(HbpplWarning, match="no answer in .* marks a worst concept"):
        read(long, answers="best-worst")


def test_tasks_before_respondents_under_unknown_headers(long):
    frame = long[["task", "id", *long.columns[2:]]].rename(columns={"task": "Aufgabe", "id": "Befragter"})
    with pytest.warns(HbpplWarning, match='give id="Befragter" and task="Aufgabe"'):
        read(frame)
    assert content(read(frame, id="Befragter", task="Aufgabe")) == content(read(long))


@pytest.mark.parametrize("code", [-1, -99, 9999])
def test_a_code_among_amounts_warns(code, long):
    long["price"] = np.where(long.index % 50, 10 + long.index % 31 * 1.5, code)
    with pytest.warns(HbpplWarning, match=f"price is {code}, which looks like a code"):
        read(long)


def test_an_answer_labelled_as_no_answer_warns(long, spss):
    rated = long.drop(columns="choice").assign(rating=long.index % 6 + 1)
    path = spss(rated, rating={1: "Poor", 5: "Good", 6: "Don't know"})
    with pytest.warns(HbpplWarning, match='missing="6"'):
        read(path)
    assert read(path, missing=6).response.max() == 5
    wide = row_per_task(long)
    wide.loc[::10, "choice"] = 4
    path = spss(wide, choice={1: "This", 2: "That", 3: "The other", 4: "Refused"})
    with pytest.warns(HbpplWarning, match='missing="4"'):
        read(path)
    assert not read(path, missing=4).has_none


def test_many_answers_of_zero_warn(long):
    long["choice"] = np.where(long["task"] == 2, 0, per_task(long, "concept"))
    with pytest.warns(HbpplWarning, match="The answer 0 was taken for no answer, in 40 tasks"):
        read(long)
    assert read(long, missing=0).num_tasks == 160
    assert read(long.replace({"choice": {0: 4}})).has_none


def test_a_skipped_code_is_not_silently_none(long):
    export = qualtrics_embedded(long, np.random.default_rng(0), label=lambda place: [1, 2, 4][place - 1])
    with pytest.warns(HbpplWarning, match="No answer in .* is 3, yet 4 was taken for None"):
        read(export)


@pytest.mark.parametrize("cells", [["-", "-"], ["keine", "keine"], ["No thanks", ""], ["None of these", "-"]])
def test_none_written_with_fillers(cells, long):
    long = long.astype({"price": object})
    blank = long.copy()
    blank.loc[long["concept"] == 3, ["brand", "price"]] = ""
    long.loc[long["concept"] == 3, ["brand", "price"]] = cells
    assert content(read(long)) == content(read(blank))


def test_a_column_that_numbers_the_rows_is_no_attribute(long):
    assert content(read(long.assign(Zeile=long.index + 1))) == content(read(long))


@pytest.mark.parametrize("marks", [("tak", "nie"), ("Sim", "Não"), ("✓", ""), ("100%", "0%")])
def test_other_marks(marks, long):
    assert content(read(long.assign(choice=np.where(long["choice"], *marks)))) == content(read(long))


def test_yes_or_no_to_one_of_two_alternatives():
    pairs = random_choices(np.random.default_rng(0), concepts=2)
    wide = row_per_task(pairs, "{attribute}_{name}", ["A", "B"], [1, 0])
    assert content(read(wide.rename(columns={"choice": "chose_A"}))) == content(read(pairs))


@pytest.mark.parametrize(("best", "worst"), [("most_important", "least_important"), ("liked", "disliked")])
def test_best_and_worst_in_one_row_per_task(best, worst, sets):
    wide = row_per_task(sets).rename(columns={"choice": best})
    wide[worst] = sets.loc[sets["choice"] == -1, "concept"].to_numpy()
    assert content(read(wide)) == content(read(sets))


def test_two_columns_of_item_names_under_unknown_headers(sets):
    frame = sets.drop(columns="choice").assign(q1=per_task(sets, "item"), q2=per_task(sets, "item", -1))
    with pytest.raises(HbpplError, match="q1 and q2 each mark one concept"):
        read(frame)
    assert content(read(frame, response="q1", answers="best-worst")) == content(read(sets))


def test_numbered_cards_are_one_respondents(long):
    cards = long.loc[:11, ["brand", "price"]].assign(rating=np.arange(12) % 5 + 1)
    with pytest.warns(HbpplWarning, match="one respondent gave all its answers"):
        study = read(cards.rename_axis("Karte").reset_index())
    assert (study.num_respondents, study.num_tasks) == (1, 12)


def test_round_figures_with_a_point_warn(long, save):
    path = save(long.assign(price=long["price"].map({15: "1.000", 25: "1.500", 40: "2.000", 55: "3.000"})))
    with pytest.warns(HbpplWarning, match="a point may mark decimals or thousands"):
        read(path, linear="price")
    assert read(path, linear="price", decimal="comma").values[:, 1].max() == 3000
    assert read(path, linear="price", decimal="point").values[:, 1].max() == 3


def test_amounts_with_a_plus_sign(long):
    long["price"] = long["price"].map({15: "-$5", 25: "$0", 40: "+$5", 55: "+$10"})
    study = read(long, linear="price")
    assert set(study.values[:, 1]) == {-5, 0, 5, 10}
    assert study.attributes[1].unit == "$"


@pytest.mark.parametrize("header", ["usual_mode", "mode"])
def test_a_demographic_that_names_alternatives_is_not_the_choice(header, long):
    trips = labelled(long, MODES)
    habit = np.array(MODES)[long.index // 15 % 3]
    wide = row_per_task(long, "{attribute}_{name}", MODES, MODES).assign(**{header: habit[::3]})
    assert content(read(wide.rename(columns={"choice": "Q5"}))) == content(read(trips))
    named = trips.drop(columns="choice").assign(Q5=per_task(trips, "alternative"), **{header: habit})
    assert content(read(named)) == content(read(trips))


def test_an_outcome_per_respondent_is_not_the_choice(long):
    frame = long.rename(columns={"choice": "Q5"}).assign(outcome=long.index // 15 % 3 + 1)
    with pytest.raises(HbpplError, match="Either outcome or Q5"):
        read(frame)
    assert content(read(frame, response="Q5")) == content(read(long))


def test_numbers_for_labels_in_alphabetical_order_warn(long):
    with pytest.warns(HbpplWarning, match="count bus, car, rail in that order"):
        read(labelled(long.assign(choice=per_task(long, "concept")), MODES))


def test_labels_whose_levels_are_listed_downwards(long):
    labels = pd.DataFrame({"level": [3, 2, 1], "brand": ["Cirrus", "Boreal", "Aria"]})
    coded = long.assign(brand=long["brand"].map({"Aria": 1, "Boreal": 2, "Cirrus": 3}))
    assert list(read(coded, labels=labels).to_frame()["brand"]) == list(long["brand"])
