"""Screening, on studies in which careless respondents were planted."""

import dataclasses
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy.special import log_softmax, logsumexp
from typer.testing import CliRunner

import hbppl
from hbppl.cli.app import app
from hbppl.results.screening.choices import product_choices
from hbppl.results.screening.evidence import Normal, evidence
from hbppl.results.screening.times import hurried, seconds_in

pytestmark = pytest.mark.filterwarnings("ignore:This design cannot")


def table_of(model="choice", **more):
    study, _ = hbppl.simulate_study(model, seed=1, **more)
    return study.to_frame().astype({"respondent": int, "task": int})


def at_random(frame, who):
    """The frame with these respondents' answers shuffled within each task."""
    lots = np.where(frame["respondent"].isin(who), np.random.default_rng(2).random(len(frame)), 0)
    order = np.lexsort((lots, frame["task"], frame["respondent"]))
    return frame.assign(response=frame["response"].to_numpy()[order])


def always(frame, who, concept, points=1):
    own = frame["respondent"].isin(who)
    return frame.assign(response=np.where(own, points * frame["concept"].isin(concept), frame["response"]))


def screened(frame, times=None, **options):
    table = hbppl.fit(frame, **{"method": "logit"} | options).screen(times)
    return table.rename(index=int)


def flagged_by(table, column):
    return table.index[table[column]].tolist()


def assert_rate(flags, stated):
    """The stated rate has about the same sampling error as the one counted, hence the factor 2."""
    assert abs(flags.mean() - stated) < 3 * np.sqrt(2 * stated * (1 - stated) / len(flags))


@pytest.mark.parametrize(
    ("model", "more"),
    [
        ("choice", {"none": True, "tasks": 16}),
        ("maxdiff", {"tasks": 12}),
        ("allocation", {"tasks": 10}),
    ],
)
def test_the_stated_rates_are_true_when_a_fifth_answers_at_random(model, more):
    table = screened(at_random(table_of(model, respondents=600, **more), range(1, 121)), model=model)
    judged = table[table["cutoff"].notna()]
    assert len(judged) > 500
    assert table.attrs["random_passed"] == pytest.approx(0.05, abs=0.005)
    assert_rate(~judged.loc[:120, "random"], table.attrs["random_passed"])
    assert_rate(judged.loc[121:, "random"], table.attrs["honest_flagged"])
    assert table.attrs["honest_flagged"] < 0.25


def test_each_number_of_tasks_has_its_own_cutoff_and_too_few_are_not_judged():
    frame = at_random(table_of(respondents=1500, tasks=20), range(1, 301))
    table = screened(frame[frame["task"] <= np.array([2, 10, 20])[frame["respondent"] % 3]])
    assert not table.loc[table["answers"] == 2, "flagged"].any()
    assert "500 respondents chose among products too seldom" in table.attrs["summary"]
    for tasks in (10, 20):
        assert_rate(~table[table["answers"] == tasks].loc[:300, "random"], 0.05)
    assert_rate(table[table["answers"] > 2].loc[301:, "random"], table.attrs["honest_flagged"])


def test_the_evidence_is_near_the_ratio_of_the_two_probabilities():
    result = hbppl.fit(table_of(respondents=5, attributes=[3]), method="logit")
    rng = np.random.default_rng(0)
    design = product_choices(result.study, result.coding, rng).design
    honest = Normal(np.array([0.5, -0.2]), np.array([[1.0, 0], [-0.4, 0.7]]))
    log_shares = log_softmax((honest.draws(20_000, rng) @ design.x.T).reshape(-1, 5, 12, 3), axis=3)
    log_likelihood = (log_shares * design.y.reshape(5, 12, 3)).sum(axis=(2, 3))
    expected = logsumexp(log_likelihood, axis=0) - np.log(20_000) + 12 * np.log(3)
    np.testing.assert_allclose(evidence(design, honest), expected, atol=0.1)


def test_a_short_design_says_that_it_cannot_tell_and_spares_a_constant_position():
    frame = always(table_of(respondents=100, tasks=4, concepts=2), [1], [1])
    with pytest.warns(hbppl.HbpplWarning, match="cannot tell random respondents from honest"):
        table = screened(frame)
    assert table.attrs["honest_flagged"] > 0.5
    assert table.loc[1, "same_position_chance"] == pytest.approx(2 / 2**4, abs=0.01)
    assert not table["flagged"].any()


def test_a_weak_design_flags_nobody_as_random_if_nearly_all_of_them_would_be_honest():
    frame = table_of(respondents=400, tasks=7)
    clean, mixed = screened(frame), screened(at_random(frame, range(1, 161)))
    assert 0.25 < clean.attrs["honest_flagged"] < 0.5
    assert not clean["random"].any()
    assert "cannot reliably tell" in mixed.attrs["summary"]
    assert_rate(~mixed.loc[:160, "random"], 0.05)


def test_a_constant_position_and_always_none_are_flagged():
    frame = always(always(table_of(respondents=100, none=True), [3, 4], [2]), [5], [4])
    table = screened(frame)
    assert flagged_by(table, "same_position") == [3, 4]
    assert flagged_by(table, "always_none") == [5]
    assert table.loc[5, ["answers", "none_share", "random", "flagged"]].tolist() == [0, 1, False, True]


def test_loyalty_to_a_brand_that_keeps_its_place_is_not_flagged():
    frame = table_of(respondents=150, attributes=[3, 3], heterogeneity=2.5)
    frame = frame.sort_values(["respondent", "task", "a1"]).assign(concept=frame["concept"].to_numpy())
    table = screened(frame)
    assert table["same_position_chance"].notna().sum() > 10
    assert not table["same_position"].any()
    assert "same_position" not in screened(frame.drop(columns="concept"))


def test_an_even_split_and_all_chips_on_none_are_flagged():
    frame = table_of("allocation", respondents=60, none=True)
    table = screened(always(always(frame, [3], [1, 2, 3], 2), [5], [4], 5), model="allocation")
    assert flagged_by(table, "same_position") == [3]
    assert flagged_by(table, "always_none") == [5]


def test_a_dual_response_is_judged_on_the_choices_and_flags_one_who_never_buys():
    frame = table_of(respondents=60)
    would_buy = np.where((frame["respondent"] == 7) | (frame["task"] % 3 == 0), 2, 1)
    table = screened(frame.assign(would_buy=would_buy))
    assert flagged_by(table, "always_none") == [7]
    assert (table["answers"] == 12).all()


def test_ratings_are_checked_for_one_answer_throughout():
    frame = table_of("linear", respondents=30, tasks=20).round({"response": 0})
    frame["response"] = frame["response"].clip(0, 10)
    frame.loc[frame["respondent"] == 4, "response"] = 5
    table = screened(frame, model="linear", method="rr-het", gamma=1)
    assert flagged_by(table, "flagged") == flagged_by(table, "same_rating") == [4]
    assert "not checked for random answers" in table.attrs["summary"]


def test_a_handful_of_respondents_is_not_checked_for_random_answers():
    table = screened(always(table_of(respondents=10), [2], [1]))
    assert "random" not in table
    assert "needs 30 respondents" in table.attrs["summary"]
    assert flagged_by(table, "flagged") == [2]


def test_utilities_without_answers_are_refused(known):
    with pytest.raises(hbppl.HbpplError, match="no answers"):
        known({"brand": ["a", "b"]}, [[1.0]]).screen()


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("0h 17m 15s", 1035),
        ("17:15", 1035),
        ("1:02:03.5", 3723.5),
        ("1 day, 0:00:10", 86_410),
        ("0 days 00:17:15", 1035),
        ("2,5 Min", 150),
        *((text, None) for text in ("soon", "5 kg", "2024-01-05 10:00:00", "10:30 PM", "12", "1:2:03:04")),
    ],
)
def test_lengths_of_time(text, seconds):
    assert seconds_in(text) == seconds


def with_times(times):
    frame = table_of(respondents=6)
    study = hbppl.read(frame[(frame["respondent"] != 6) | (frame["task"] <= 3)])
    return dataclasses.replace(study, demographics=pd.DataFrame({"time": times}, list(study.respondents)))


@pytest.mark.parametrize("written", [float, str, "{} s".format])
def test_hurry_is_against_the_median_and_allows_for_fewer_tasks(written):
    with pytest.warns(hbppl.HbpplWarning, match="1 respondent, whose speed is not judged: 5"):
        found = hurried(with_times([written(time) for time in (100, 100, 39, 900, 0, 25)]), "Time")
    np.testing.assert_allclose(found.share_of_usual, [1, 1, 0.39, 9, np.nan, 1])
    assert found.is_flagged.tolist() == [False, False, True, False, False, False]


@pytest.mark.parametrize(
    ("times", "name", "message"),
    [
        ([1] * 6, "tim", "Did you mean 'time'"),
        (["1", "2", "late", "4", "5", "6"], "time", "'late' for respondent 3"),
        (["1 min", "2 min", "3 min", "40", "5 min", None], "time", "'40' for respondent 4"),
        ([0] * 6, "time", "no time above 0"),
    ],
)
def test_unclear_times_are_refused(times, name, message):
    with pytest.raises(hbppl.HbpplError, match=message):
        hurried(with_times(times), name)


def test_the_printed_command_fits_again_without_those_flagged(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    at_random(table_of(respondents=80), range(1, 9)).to_csv("choices.csv", index=False)
    pd.DataFrame({"id": range(1, 81), "time": ["5m 0s"] * 79 + ["1m 0s"]}).to_csv("times.csv", index=False)
    hbppl.fit("choices.csv", method="logit", out="my run", exclude=[40], report=False)

    def run(line):
        ending = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert ending.exit_code == 0
        return ending.stdout

    printed = run('screen "my run" --times time --demographics times.csv')
    assert "Honest respondents who are flagged" in printed
    table = pd.read_csv("my run/screening.csv", index_col=0)
    assert flagged_by(table, "hurried") == [80]
    run(printed.splitlines()[-1].strip().removeprefix("hbppl ") + " --no-report")
    kept = [str(name) for name in table.index[~table["flagged"]]]
    assert list(hbppl.load("my run-screened").study.respondents) == kept
    (tmp_path / "my run/screening.csv").unlink()
    assert list(hbppl.read("my run-screened/study.toml").respondents) == kept
