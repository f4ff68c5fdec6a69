import dataclasses
import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hbppl import HbpplError, fit, load, simulate_study
from hbppl.options.fitting import FitOptions
from hbppl.reading import read as reading
from hbppl.reading.read import read
from hbppl.reading.study_file import write_study_file


def test_paths_are_relative_and_keywords_override(choices, save):
    data = save(choices)
    path = save('data = "data.csv"\nlinear = "price"\nseed = 1\n[prior]\nprior-variance = 0.5\n', "s.toml")
    study = read(path, seed=2, linear=None)
    assert study.attributes[2].kind == "linear"
    expected = {"data": str(data.resolve()), "linear": ["price"], "prior_variance": 0.5, "seed": 2}
    assert json.loads(json.dumps(study.options)) == expected


def test_a_written_file_repeats_the_run_from_a_moved_folder(choices, save, tmp_path, assert_same):
    (tmp_path / "a" / "out").mkdir(parents=True)
    study = read(save(choices, "a/data.csv"), linear="price", seed=5)
    options = FitOptions(seed=7, constraint=("price < 0",), prior_covariance=((1.0, 0.0), (0.0, 1.0)))
    write_study_file(tmp_path / "a/out/study.toml", study, options)
    shutil.move(tmp_path / "a", tmp_path / "b")
    again = read(tmp_path / "b/out/study.toml")
    assert_same(again, study)
    assert FitOptions.parse({name: again.options.get(name) for name in FitOptions.names()}) == options


def test_data_from_no_file_are_written_beside_it(choices, save, tmp_path, assert_same):
    people = pd.DataFrame({"id": choices["id"].unique(), "town": list("aabbcc"), "weights": range(6)})
    awkward = choices.rename(columns={"brand": "response", "size": "none"}).assign(
        holdout=choices["task"] // 4
    )
    path = save(awkward)
    study = read(path, attributes="response,none,price", log_linear="price", demographics=people)
    write_study_file(tmp_path / "study.toml", study, FitOptions())
    path.unlink()
    again = read(tmp_path / "study.toml")
    assert_same(again, study)
    pd.testing.assert_frame_equal(again.demographics, study.demographics)


def test_anchors_are_written_too(tmp_path, assert_same):
    study = simulate_study("maxdiff", respondents=5, seed=0)[0]
    study = dataclasses.replace(study, anchors=np.random.default_rng(0).integers(-1, 2, (5, 12)))
    write_study_file(tmp_path / "study.toml", study, FitOptions())
    assert_same(read(tmp_path / "study.toml"), study)


@pytest.mark.parametrize("raw", [(), "all", "rating"])
def test_the_scaling_of_an_outcome_is_repeated(raw, tmp_path, assert_same):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"id": np.arange(40) % 4, "a": rng.choice([-1, 1], 40), "rating": rng.random(40)})
    study = read(frame, raw=raw)
    write_study_file(tmp_path / "study.toml", study, FitOptions())
    assert_same(read(tmp_path / "study.toml"), study)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('format_version = 3\ndata = "a.csv"', "upgrade hbppl"),
        ('format_version = "new"\ndata = "a.csv"', "Give a whole number from 1 to 2"),
        ('data = "a.csv"\nrules_version = 1', "There is no option 'rules_version'"),
        ("data = a.csv", "not valid TOML"),
        ("seed = 1", "names no data file"),
        ('data = "a.csv"\nseeds = 1', "s.toml: There is no option 'seeds'"),
        ('data = "a.csv"', "There is no file"),
    ],
)
def test_bad_study_files(text, message, save):
    with pytest.raises(HbpplError, match=message):
        read(save(text, "s.toml"))


@pytest.fixture
def rules_used(monkeypatch):
    """Read a study, and say whether that was by the first release's rules."""
    seen, choose_layout = [], reading.choose_layout

    def spy(source):
        seen.append(source.options.first_rules)
        return choose_layout(source)

    def are_first(path):
        read(path)
        return seen.pop()

    monkeypatch.setattr(reading, "choose_layout", spy)
    return are_first


@pytest.mark.parametrize(
    ("line", "is_first"), [("format_version = 1", True), ("format_version = 2", False), ("", False)]
)
def test_the_rules_survive_fitting_saving_and_loading(line, is_first, save, tmp_path, rules_used):
    save(simulate_study(respondents=20, seed=0)[0].to_frame())
    path = save(f'{line}\ndata = "data.csv"\nmethod = "logit"\n', "s.toml")
    fit(path, out=tmp_path / "first", report=False)
    load(tmp_path / "first").save(tmp_path / "second", report=False)
    for each in (path, tmp_path / "first/study.toml", tmp_path / "second/study.toml"):
        assert rules_used(each) is is_first
    assert any("today's rules" in note for note in read(path).notes) is is_first
    written = tomllib.loads((tmp_path / "second/study.toml").read_text())
    assert written["format_version"] == (1 if is_first else 2)
    assert written.get("model") == (None if is_first else "choice")


def test_a_result_of_the_first_release_keeps_its_rules_when_saved_again(tmp_path, rules_used):
    load(Path(__file__).parents[1] / "release/stored/format-1/results/maxdiff").save(tmp_path, report=False)
    assert rules_used(tmp_path / "study.toml")
    load(tmp_path).save(tmp_path, overwrite=True, report=False)
    assert rules_used(tmp_path / "study.toml")


@pytest.mark.filterwarnings("ignore::hbppl.HbpplWarning")
def test_a_file_of_the_first_release_keeps_a_guess_that_has_since_changed(save, tmp_path):
    """That release took labelled alternatives for positions, and gave them no part-worths."""
    frame = simulate_study(respondents=30, concepts=3, attributes=[3], seed=0)[0].to_frame()
    save(frame.assign(alt=frame["concept"].map({1: "bus", 2: "car", 3: "train"})).drop(columns="concept"))

    def attributes(path):
        return {attribute.name for attribute in read(path).attributes}

    assert attributes(save('data = "data.csv"', "typed.toml")) == {"a1", "alt"}
    stored = save('format_version = 1\ndata = "data.csv"\nmethod = "logit"\n', "stored.toml")
    fit(stored, out=tmp_path / "out", report=False)
    load(tmp_path / "out").save(tmp_path / "again", report=False)
    assert attributes(stored) == attributes(tmp_path / "again/study.toml") == {"a1"}
