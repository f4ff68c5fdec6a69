"""A run's settings and a slope's unit outlive the run, and options without effect get a warning."""

import json

import pytest

import hbppl
from hbppl.cli.check import check


@pytest.fixture
def path(tmp_path):
    study, _ = hbppl.simulate_study(respondents=30, tasks=8, seed=1)
    study.to_frame().to_csv(tmp_path / "data.csv", index=False)
    return tmp_path / "data.csv"


@pytest.mark.filterwarnings("error:.*It has no effect")
def test_the_settings_of_a_run_under_the_first_rules_repeat_it(path, tmp_path):
    (tmp_path / "old.toml").write_text('format_version = 1\ndata = "data.csv"\nmethod = "logit"\nseed = 1')
    first = hbppl.fit(tmp_path / "old.toml", out=tmp_path / "run", report=False)
    settings = json.loads((tmp_path / "run" / "run.json").read_text())["settings"]
    data = settings.pop("data")
    for source in (data, hbppl.read(data, **settings)):
        again = hbppl.fit(source, **settings)
        assert again.study.options["rules_version"] == 1
        assert again.utilities().equals(first.utilities())


def test_among_whole_settings_only_a_changed_option_is_warned_of(path, tmp_path):
    hbppl.fit(path, method="logit", out=tmp_path / "run", report=False)
    settings = json.loads((tmp_path / "run" / "run.json").read_text())["settings"]
    with pytest.warns(hbppl.HbpplWarning, match="no effect") as caught:
        hbppl.fit(settings.pop("data"), **settings | {"best_worst": "sequential"})
    assert [str(each.message).split("`")[1] for each in caught] == ["best_worst"]


def test_a_saved_slope_keeps_its_unit(path, tmp_path):
    hbppl.fit(path, method="logit", linear="Price", out=tmp_path / "run", report=False)
    assert hbppl.load(tmp_path / "run").study.attributes[-1].unit == "$"


def test_the_default_error_under_another_rule_warns(path):
    result = hbppl.fit(path, method="logit", attributes="Brand")
    products = result.study.to_frame()[["Brand"]].drop_duplicates()
    with pytest.warns(hbppl.HbpplWarning, match="attribute_error.* has no effect"):
        result.simulate(products, attribute_error=1.0)


def test_check_warns_of_an_ignored_option(path, capsys):
    check(path, draws=100, max_draws=500)
    assert "It has no effect" in capsys.readouterr().err
