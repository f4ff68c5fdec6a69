"""Guesses about the columns of a long table: each is right, or gives advice that leads to what is right."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import hbppl
from hbppl import HbpplError, HbpplWarning, read
from hbppl.reading.layouts import choose
from hbppl.reading.layouts.long import LONG
from hbppl.results.archive import load_study, write_study
from hbppl.study.describe import describe_columns

pytestmark = pytest.mark.filterwarnings("error")

MODES = ("rail", "car", "bus")


def trips(people=40, tasks=8, liking=(3, 1.5, 0)):
    """Three modes, of which the dearest is liked best. Price has the slope -0.6."""
    rng = np.random.default_rng(0)
    count = people * tasks
    price = np.array([8.5, 5.5, 2.5]) + rng.integers(-1, 2, (count, 3))
    promo = rng.integers(2, size=(count, 3))
    best = (np.array(liking) - 0.6 * price + 0.5 * promo + rng.gumbel(size=(count, 3))).argmax(axis=1)
    return pd.DataFrame(
        {
            "id": np.repeat(np.arange(people) + 1, 3 * tasks),
            "task": np.tile(np.repeat(np.arange(tasks) + 1, 3), people),
            "alt": MODES * count,
            "price": price.ravel(),
            "promo": promo.ravel(),
            "choice": np.eye(3, dtype=int)[best].ravel(),
        }
    )


def relabelled(frame, labels):
    return frame.assign(alt=frame["alt"].map(dict(zip(MODES, labels, strict=True))))


def on_each_row(frame, column, mark="choice"):
    """The chosen row's cell, repeated on every row of its task."""
    return np.repeat(frame.loc[frame[mark] == 1, column].to_numpy(), 3)


def names(study):
    return [attribute.name for attribute in study.attributes]


def advice(message):
    """The keywords that a message spells out, in order."""
    pairs = re.findall(r'(\w+)=("[^"]*"|\[[^]]*\])', str(message))
    return [{name: ast.literal_eval(value)} for name, value in pairs]


def warned(data, match, **options):
    with pytest.warns(HbpplWarning, match=match) as caught:
        study = read(data, **options)
    return study, advice(caught[0].message)


@pytest.fixture
def first_release(save):
    """Read as a study file of the first release does. Returns the study and its warnings."""

    def read_stored(frame):
        save(frame)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            study = read(save('format_version = 1\ndata = "data.csv"\n', "study.toml"))
        return study, " ".join(str(warning.message) for warning in caught)

    return read_stored


# Labelled alternatives


@pytest.mark.parametrize("labels", [MODES, ("Zug", "Auto", "Fähre"), (300, 20, 110)])
@pytest.mark.parametrize("options", [{}, {"linear": "price"}, {"concept": "alt"}])
def test_labels_get_part_worths(labels, options):
    study = read(relabelled(trips(), labels).sample(frac=1, random_state=0), **options)
    assert set(study.attributes[0].levels) == set(map(str, labels))
    assert [attribute.kind for attribute in study.attributes] == ["levels", "linear", "raw"]


def price_slope(study):
    return hbppl.fit(study, method="logit").utilities()["price"].mean()


@pytest.mark.parametrize("labels", [(1, 2, 3), "ABC", ("Hotel 1", "Hotel 2", "Hotel 3")])
def test_numbered_alternatives_warn_and_the_advice_gives_the_right_slope(labels):
    frame = relabelled(trips(), labels)
    _, (fix,) = warned(frame, "alt .* predicts the choices", linear="price")
    assert price_slope(read(frame, linear="price", **fix)) == pytest.approx(-0.6, abs=0.2)


@pytest.mark.parametrize("labels", [(1, 2, 3), "ABC", ("left", "middle", "right"), ("altA", "altB", "altC")])
def test_places_that_predict_nothing_are_only_places(labels):
    assert names(read(relabelled(trips(liking=(0, 0, 0)), labels))) == ["price", "promo"]


def test_labels_that_the_attributes_code_already_are_not_added():
    frame = trips()
    frame = frame.assign(asc_car=frame["alt"].eq("car") * 1, asc_bus=frame["alt"].eq("bus") * 1)
    assert "alt" not in names(read(frame))
    assert "alt" not in names(read(trips().assign(mode=trips()["alt"].str.upper()), linear="price"))
    _, (part_worth, attributes) = warned(frame.drop(columns="asc_bus"), "predicts the choices")
    study = read(frame.drop(columns="asc_bus"), **part_worth, **attributes)
    assert names(study) == ["alt", "price", "promo"]


def test_labels_left_out_of_the_listed_attributes_warn():
    warned(trips(), "alt .* predicts", attributes="price,promo")


def test_a_column_dropped_for_its_header_warns_if_it_predicts():
    frame = trips().rename(columns={"alt": "mode", "price": "index"})
    warned(
        frame.assign(index=frame["choice"] + np.random.default_rng(0).normal(size=960)), "index .* predicts"
    )


@pytest.mark.parametrize(("label", "cell"), [("none", 0), ("Opt-out", None), ("neither", 0), ("stay", None)])
def test_none_as_a_label(label, cell):
    frame = trips()
    frame.loc[:2, "choice"] = 0
    none = frame[frame["alt"] == "bus"].assign(alt=label, price=cell, promo=cell, choice=0)
    none.loc[2, "choice"] = 1
    study = read(pd.concat([frame, none.astype({"price": float, "promo": float})]))
    assert study.attributes[0].levels == ("bus", "car", "rail")
    assert (study.is_none.sum(), study.response[study.is_none].sum()) == (320, 1)


def test_labels_beside_positions_and_prices_in_dollars(assert_same):
    frame = trips().assign(position=np.tile([1, 2, 3], 320))
    study = read(frame.assign(choice=on_each_row(frame, "position")))
    assert (names(study), study.response.tolist()) == (["alt", "price", "promo"], frame["choice"].tolist())
    assert_same(read(trips().assign(price=frame["price"].map("${:.2f}".format))), read(trips()))


def test_rated_labels_get_part_worths():
    frame = trips(tasks=1).drop(columns=["task", "choice"]).assign(rating=np.arange(120) % 7 + 1)
    assert names(read(frame, best="high")) == ["alt", "price", "promo"]


# Availability


def with_availability(frame):
    offered = (frame["choice"] == 1) | (np.random.default_rng(1).random(len(frame)) < 0.8)
    offered |= frame["alt"] == "bus"
    offered |= (frame["alt"] == "car") & (on_each_row(frame, "alt") == "bus")
    return frame.assign(avail=offered * 1), frame[offered]


@pytest.mark.parametrize("header", ["avail", "AV", "Available", "availability"])
@pytest.mark.parametrize("filler", ["kept", 0, np.nan])
def test_unavailable_rows_neither_compete_nor_become_none(header, filler, assert_same):
    frame, offered = with_availability(trips())
    if filler != "kept":
        frame = frame.astype({"promo": float})
        frame.loc[frame["avail"] == 0, ["price", "promo"]] = filler
    assert_same(read(frame.rename(columns={"avail": header})), read(offered))


def test_availability_with_other_answers(assert_same):
    frame, offered = with_availability(trips())
    assert_same(
        read(frame.assign(choice=on_each_row(frame, "alt"), avail=frame["avail"] == 1)), read(offered)
    )
    assert_same(read(frame.assign(choice=frame["choice"].where(frame["avail"] == 1))), read(offered))
    numbered = relabelled(frame, (1, 2, 3))
    options = {"concept": "alt", "part_worth": "alt"}
    study = read(numbered.assign(choice=on_each_row(numbered, "alt")), **options)
    assert_same(study, read(relabelled(offered, (1, 2, 3)), **options))
    listed = {"attributes": "alt,price"}
    assert_same(read(frame, **listed), read(offered, **listed))


def test_availability_under_another_header_warns(assert_same):
    frame, offered = with_availability(trips())
    frame = frame.rename(columns={"avail": "dostępny"})
    _, (fix,) = warned(frame, "No concept whose dostępny is 0 was ever chosen")
    assert_same(read(frame, **fix), read(offered))


def test_availability_that_is_chosen_against():
    frame = trips().rename(columns={"promo": "availability"})
    assert "availability" in names(read(frame))
    frame, _ = with_availability(trips())
    frame.loc[frame["choice"].idxmax(), "avail"] = 0
    with pytest.raises(HbpplError, match=r"row \d: the concept has an answer although avail"):
        read(frame)


def test_a_task_with_one_available_concept_is_dropped():
    frame = trips()
    study = read(frame.assign(av=np.where(frame.index < 3, frame["choice"], 1)))
    assert study.num_tasks == 319


def test_empty_rows_that_are_never_chosen_warn():
    frame, _ = with_availability(trips())
    frame.loc[frame.pop("avail") == 0, ["price", "promo"]] = 0
    warned(frame, "never chosen. If it was not on offer")


# Respondents


@pytest.mark.parametrize("headers", [{}, {"alt": "mode"}, {"id": "Nr", "choice": "Wahl"}])
@pytest.mark.parametrize("labelled", [False, True])
def test_one_task_per_respondent(headers, labelled, assert_same):
    frame = trips(200, 1).assign(income=lambda f: f["id"] * 7 % 31)
    expected = read(frame.rename(columns={"alt": headers.get("alt", "alt")}))
    if labelled and "choice" not in headers:
        frame["choice"] = on_each_row(frame, "alt")
    study = read(frame.drop(columns="task").rename(columns=headers))
    assert_same(study, expected)
    assert (study.num_respondents, list(study.demographics)) == (200, ["income"])


def test_ids_of_tasks_beside_ids_of_people(assert_same):
    frame = trips().drop(columns="task").assign(Kunde=lambda f: f["id"], id=np.arange(960) // 3)
    _, (ids, tasks) = warned(frame, "Every respondent .* has one task")
    assert_same(read(frame, **ids, **tasks), read(trips()))


@pytest.mark.parametrize(("people", "respondents"), [(2, 1), (40, 320)])
def test_tasks_without_ids(people, respondents):
    frame = trips(people).drop(columns="id").assign(task=lambda f: f.index // 3 + 1)
    study, (fix,) = warned(frame, "no column of respondents")
    assert study.num_respondents == respondents
    assert read(frame, **fix).num_respondents == people * 8


def test_an_attribute_before_the_tasks_is_not_the_id():
    frame = trips(1, 12).rename(columns={"alt": "brand"})[["brand", "price", "task", "choice"]]
    study, _ = warned(frame, "one respondent answered all")
    assert (study.num_tasks, names(study)) == (12, ["brand", "price"])


def test_several_respondents_without_ids_are_refused():
    with pytest.raises(HbpplError, match="no column of respondents"):
        read(trips().drop(columns="id"))


CARDS = pd.MultiIndex.from_product(
    [["Ash", "Birch", "Cedar"], ["$1", "$2"], ["S", "L"]], names=["brand", "price", "size"]
).to_frame(index=False)
RANKS = [1, 2, 5, 7, 3, 4, 6, 9, 8, 10, 11, 12]


@pytest.mark.parametrize("number", [None, "card", "Nr"])
def test_one_respondents_ranks(number):
    frame = CARDS.assign(rank=RANKS)
    if number:
        frame.insert(0, number, frame.index + 1)
    study = read(frame, answers="ranks")
    assert (study.num_respondents, study.num_tasks, names(study)) == (1, 12, ["brand", "price", "size"])


def test_a_first_column_that_could_be_an_attribute():
    frame = CARDS.assign(rating=np.array(RANKS) // 2 + 2)
    _, (as_id, as_attribute) = warned(frame, "only because it comes first")
    assert read(frame, **as_id).num_respondents == 3
    study = read(frame, **as_attribute)
    assert (study.num_respondents, names(study)) == (1, ["brand", "price", "size"])


def with_weights(header, values):
    frame = trips()
    return frame.assign(**{header: np.linspace(*values, 40)[frame["id"] - 1]})


def test_weights_rest_on_evidence():
    assert read(with_weights("weight", (0.5, 1.5))).weights[0] == 0.5
    assert read(with_weights("sample_weight", (500, 9000))).weights[0] == 500
    study, (fix,) = warned(with_weights("Weight", (50, 110)), "kept as a demographic")
    assert study.weights is None
    assert read(with_weights("Weight", (50, 110)), **fix).weights[0] == 50
    assert warned(with_weights("wt", (2, 9)), "yet it weights the shares")[0].weights[0] == 2


@pytest.mark.parametrize("values", [(0.5, 1.5), (50, 110)])
@pytest.mark.parametrize("options", [{"covariates": "weight"}, {"filter": "weight > 0"}])
def test_a_weight_that_is_named_as_a_demographic_is_one(values, options):
    study = read(with_weights("weight", values), **options)
    assert (study.weights, list(study.demographics)) == (None, ["weight"])


@pytest.mark.parametrize("header", ["weight", "wgt", "final_weight", "Gewicht"])
def test_a_likely_weight_among_demographics_is_pointed_out(header):
    people = pd.DataFrame({"id": np.arange(40) + 1, header: np.linspace(0.5, 1.5, 40)})
    study, (fix,) = warned(trips(), "To weight the shares", demographics=people)
    assert study.weights is None
    assert read(trips(), demographics=people, **fix).weights[0] == 0.5


# The forms of answers


@pytest.mark.parametrize("header", ["choice", "Score", "rating", "Wahl"])
@pytest.mark.parametrize(
    ("mark", "other"), [(100, 0), (2, 0), (0.5, 0), (10, None), ("X", None), ("chosen", 0)]
)
def test_any_constant_marks_a_choice(header, mark, other, assert_same):
    frame = trips()
    frame[header] = frame.pop("choice").map({1: mark, 0: other})
    assert_same(read(frame), read(trips()))


def test_chips_all_on_one_concept_stay_chips_when_asked():
    assert read(trips().assign(choice=lambda f: f["choice"] * 100), model="allocation").response.max() == 100


def test_one_for_yes_and_two_for_no_are_not_chips():
    with pytest.raises(HbpplError, match="answers 1, 2, 2, which look like codes"):
        read(trips().assign(choice=lambda f: 2 - f["choice"]))


@pytest.mark.parametrize(
    "headers", [{}, {"alt": "mode"}, {"task": "Frage", "alt": "Mittel", "choice": "gewählt"}]
)
def test_the_answer_is_a_label(headers, assert_same):
    frame = trips()
    labelled = frame.assign(choice=on_each_row(frame, "alt")).rename(columns=headers)
    assert_same(read(labelled.sample(frac=1, random_state=0)), read(frame.rename(columns=headers)))


@pytest.mark.parametrize("header", ["alt", "mode"])
@pytest.mark.parametrize("labels", [(300, 20, 110), (3, 1, 2), (0, 1, 2)])
def test_the_answer_is_an_alternatives_number(header, labels, assert_same):
    frame = relabelled(trips(liking=(0, 0, 0)), labels).rename(columns={"alt": header})
    assert_same(read(frame.assign(choice=on_each_row(frame, header))), read(frame))


def test_a_label_in_another_case_or_on_one_row(assert_same):
    frame = trips()
    labels = pd.Series(on_each_row(frame, "alt"))
    assert_same(read(frame.assign(choice=labels.str.upper().where(frame.index % 3 == 0))), read(frame))


def test_an_answer_that_names_no_concept():
    frame = trips().assign(choice=on_each_row(trips(), "alt"))
    frame.loc[3:5, "choice"] = "tram"
    with pytest.raises(HbpplError, match=r"respondent 1, task 2.*'tram'") as error:
        read(frame)
    assert read(frame, **advice(error.value)[0]).num_tasks == 319
    study = read(frame.replace("tram", "None of these"))
    assert study.response[study.is_none].tolist()[:3] == [0, 1, 0]


def test_a_number_does_not_count_labels_in_an_unknown_order():
    frame = trips().assign(place=np.tile([1, 2, 3], 320))
    with pytest.raises(HbpplError, match="are numbers, but alt holds labels"):
        read(frame.assign(choice=on_each_row(frame, "place")).drop(columns="place"))


def test_a_constant_of_an_alternative_is_not_the_answer():
    frame = trips().rename(columns={"choice": "Wahl"})
    frame = frame.assign(asc_car=frame["alt"].eq("car") * 1, asc_bus=frame["alt"].eq("bus") * 1)
    assert read(frame).response.reshape(-1, 3).std(axis=0).min() > 0


def test_a_copy_of_the_answer_is_no_attribute(assert_same):
    assert_same(warned(trips().assign(won=trips()["choice"]), "won repeats the answers")[0], read(trips()))


def best_and_worst():
    rng = np.random.default_rng(0)
    items = np.array([rng.choice(6, 3, replace=False) for _ in range(60)])
    order = (rng.gumbel(size=items.shape) - items).argsort(axis=1).argsort(axis=1).ravel()
    keys = {"id": np.repeat(np.arange(10), 18), "task": np.tile(np.repeat(np.arange(6), 3), 10)}
    return pd.DataFrame(
        keys | {"item": items.ravel() + 1, "best": (order == 2) * 1, "worst": (order == 0) * 1}
    )


def in_one_column(frame):
    return frame.drop(columns=["best", "worst"]).assign(choice=frame["best"] - frame["worst"])


@pytest.mark.parametrize(
    "headers", [("best", "worst"), ("MostImportant", "LeastImportant"), ("choice", "is_worst"), ("B", "W")]
)
@pytest.mark.parametrize("form", ["marks", "blanks", "items", "negative"])
def test_best_and_worst_in_two_columns(headers, form, assert_same):
    frame = best_and_worst()
    expected = read(in_one_column(frame))
    if form == "items":
        frame = frame.assign(
            best=on_each_row(frame, "item", "best"), worst=on_each_row(frame, "item", "worst")
        )
    elif form == "blanks":
        frame[["best", "worst"]] = frame[["best", "worst"]].replace(0, np.nan)
    elif form == "negative":
        frame["worst"] *= -1
    frame = frame[["id", "task", "worst", "item", "best"]]
    study = read(frame.rename(columns=dict(zip(("best", "worst"), headers, strict=True))))
    assert study.model == "maxdiff"
    assert_same(study, expected)


@pytest.mark.parametrize("label", ["{}", "item{:02}"])
def test_items_in_the_column_of_concepts(label, assert_same):
    frame = best_and_worst().assign(item=lambda f: f["item"].map(label.format))
    study = read(frame.rename(columns={"item": "alt"}))
    assert_same(study, read(in_one_column(frame)), but=["attributes"])


def test_best_and_worst_under_unknown_headers(assert_same):
    frame = best_and_worst().rename(columns={"best": "first", "worst": "last"})
    with pytest.raises(HbpplError, match="never the same") as error:
        read(frame)
    (fix,) = advice(error.value)
    _, (same_fix,) = warned(frame, "If it marks the worst", response="first")
    assert same_fix == fix
    assert_same(read(frame, response="first", **fix), read(in_one_column(best_and_worst())))


def test_more_columns_beside_best_and_worst():
    frame = best_and_worst()
    study = read(frame.assign(text=frame["item"].map("Claim {}".format)))
    assert (study.model, names(study)) == ("maxdiff", ["text"])
    study, _ = warned(frame.assign(score=frame["best"] - frame["worst"]), "repeats the answers")
    assert (study.model, names(study)) == ("maxdiff", ["item"])


def test_best_and_worst_as_words(assert_same):
    frame = in_one_column(best_and_worst())
    assert_same(read(frame.assign(choice=frame["choice"].map({1: "Best", -1: "Worst"}))), read(frame))


def ratings(points):
    frame = pd.concat([CARDS.assign(id=person) for person in range(10)], ignore_index=True)
    return frame.assign(rating=np.random.default_rng(0).choice(points, 120))


@pytest.mark.parametrize(
    ("points", "code"),
    [(range(1, 10), 99), (range(1, 6), 9), (range(11), -1), (range(101), 999), (range(-3, 4), -99)],
)
def test_a_missing_code_among_ratings(points, code, assert_same):
    frame = ratings(points)
    expected = read(frame.drop([4, 50]))
    frame.loc[[4, 50], "rating"] = code
    _, (missing, scale) = warned(frame, "stands for no answer")
    assert_same(read(frame, **missing), expected)
    assert read(frame, **scale).num_tasks == 120


@pytest.mark.parametrize("points", [range(1, 10), range(101), range(-2, 3), range(-5, 6), range(0, 101, 10)])
def test_a_whole_scale_has_no_missing_code(points):
    assert read(ratings(points)).num_tasks == 120


def test_a_missing_code_among_ranks():
    frame = ratings([1]).assign(rating=RANKS * 10).replace({"rating": {12: 99}})
    warned(frame, "If 99 stands", answers="ranks")
    assert read(frame, answers="ranks", missing=99).response.max() == 11


@pytest.mark.parametrize("code", [99, 9, -1, -99, "skipped"])
@pytest.mark.parametrize("rows", [3, 300])
def test_a_missing_code_among_choices(code, rows, assert_same):
    frame = trips().astype({"choice": object})
    frame.loc[: rows - 1, "choice"] = code
    with pytest.raises(HbpplError, match="stands for no answer") as error:
        read(frame)
    assert_same(read(frame, **advice(error.value)[-1]), read(trips()[rows:]))


@pytest.mark.parametrize("total", [10, 100])
def test_a_missing_code_among_chips(total, assert_same):
    chips = np.random.default_rng(0).multinomial(total, [1 / 3] * 3, 320).ravel()
    frame = trips().assign(choice=chips)
    expected = read(frame[3:])
    frame.loc[:2, "choice"] = 99
    _, (fix,) = warned(frame, "If 99 stands")
    assert_same(read(frame, **fix), expected)


# Columns that describe the task


def with_none(choices):
    none = choices[choices["concept"] == 1].assign(concept=4, brand=0, size=0, price=0, choice=0)
    return pd.concat([choices, none]).assign(t=lambda f: f["id"].astype(int) * 1.5 + f["task"] / 10)


def test_a_timing_does_not_hide_none(choices, assert_same):
    frame = with_none(choices)
    expected = read(frame.drop(columns="t"))
    assert_same(read(frame.rename(columns={"t": "Seconds"})), expected)
    assert_same(warned(frame, "t never differs within a task")[0], expected)
    assert_same(warned(frame.assign(none=frame["concept"] // 4), "t never differs")[0], expected)
    assert read(frame, attributes="brand,size,price,t", linear="t").has_none


def test_a_column_that_can_only_explain_none_warns(choices):
    frame = choices.assign(
        occasion=np.where(choices["task"] < 3, "work", "home"), would_buy=choices["task"] % 2
    )
    _, (without, confirmed) = warned(frame, "occasion .* can only explain None")
    assert "occasion" not in names(read(frame, **without))
    assert "occasion" in names(read(frame, **confirmed))


def test_a_timing_among_ratings_warns():
    warned(ratings(range(1, 10)).assign(seconds=np.arange(120) / 7), "seconds looks like the time")


@pytest.mark.parametrize("header", ["choice", "y"])
def test_the_number_of_a_chosen_alternative_is_no_silent_rating(header):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.random(60) for name in ("ta", "tb", "tc")}).assign(id=np.arange(60) // 6)
    frame[header] = rng.integers(1, 4, 60)
    _, (fix,) = warned(frame, "ratings or the numbers of chosen alternatives")
    assert read(frame, **fix).model == "linear"


def test_a_row_per_task_that_no_layout_claims_is_refused(monkeypatch):
    monkeypatch.setattr(choose, "LAYOUTS", (LONG,))
    wide = trips().pivot(index=["id", "task"], columns="alt", values="price").add_prefix("price_")
    wide = wide.join(wide.rename(columns=lambda name: name.replace("price", "time")) * 3)
    with pytest.raises(HbpplError, match="headers repeat for bus, car, rail"):
        read(wide.assign(y=np.arange(320) % 3 + 1))


# Stored study files, and what is printed


def test_a_stored_study_file_keeps_its_reading_and_warns(first_release, choices):
    study, said = first_release(trips().assign(price=lambda f: f["price"] + f.index / 1e4))
    assert names(study) == ["price", "promo"]
    assert "predicts the choices" in said
    study, said = first_release(choices.assign(choice=choices["choice"] * 100))
    assert (study.model, "taken for chips" in said) == ("allocation", True)
    study, said = first_release(with_availability(trips())[0])
    assert ("avail" in names(study), "not on offer" in said) == (True, True)
    study, said = first_release(best_and_worst())
    assert (names(study), "because it comes last" in said) == (["item", "best"], True)
    study, said = first_release(with_weights("weight", (50, 110)))
    assert (study.weights[0], "yet it weights" in said) == (50, True)
    study, said = first_release(CARDS.assign(rank=RANKS))
    assert (study.num_respondents, "comes first" in said) == (3, True)
    study, said = first_release(with_none(choices))
    assert (study.has_none, "t never differs" in said) == (False, True)


def test_the_table_of_columns_survives_saving(tmp_path):
    frame, _ = with_availability(with_weights("weights", (0.5, 1.5)))
    study = read(frame.assign(age=frame["id"] + 20, profileID=frame.index))
    assert describe_columns(study).splitlines() == [
        "Columns",
        "  id         respondent",
        "  task       task",
        "  choice     answer",
        "  avail      availability",
        "  weights    weight in shares",
        "  alt        attribute, 3 levels: bus, car, rail",
        "  price      attribute, one slope: 1.5 to 9.5",
        "  promo      attribute, entered unchanged: 0 to 1",
        "  age        demographic",
        "  profileID  not used",
    ]
    write_study(study, tmp_path / "study.npz")
    assert describe_columns(load_study(tmp_path / "study.npz")) == describe_columns(study)
