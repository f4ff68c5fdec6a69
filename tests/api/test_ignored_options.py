"""An option is honoured, refused or warned of, even when its value is the default."""

import dataclasses
import warnings

import numpy as np
import pytest
from typer.testing import CliRunner

import hbppl
from hbppl.api import compare as compare_module
from hbppl.api import fit as fit_module
from hbppl.cli.app import app
from hbppl.coding.applicable import inapplicable
from hbppl.methods.hb.checkpoint import Checkpoint
from hbppl.options.fitting import FitOptions
from hbppl.reading.study_file import write_study_file

CLASSIC = {"sampler": "metropolis", "max_draws": 20_000}
ORDER = "Price: $49 > $99"


class Started(Exception):
    """Stands for the fit itself, and carries its options."""


@pytest.fixture(scope="module")
def studies():
    made = {model: hbppl.simulate_study(model, respondents=20, seed=0)[0] for model in ("choice", "linear")}
    made["maxdiff"] = hbppl.simulate_study("maxdiff", respondents=20, seed=0)[0]
    made["slopes"] = hbppl.read(made["choice"].to_frame(), attributes="Price", linear="Price")
    return made


@pytest.fixture
def start(monkeypatch):
    """Call a function up to where it would fit. Gives the fit's options, and the names warned of."""

    def stop(problem, *_):
        raise Started(problem.options)

    monkeypatch.setattr(fit_module, "estimate", stop)
    monkeypatch.setattr(compare_module, "estimate", stop)

    def call(function, *arguments, **options):
        with warnings.catch_warnings(record=True) as caught, pytest.raises(Started) as started:  # noqa: PT012
            warnings.simplefilter("always")
            function(*arguments, **options)
        messages = [str(each.message) for each in caught if each.category is hbppl.HbpplWarning]
        return started.value.args[0], [text.split("`")[1] for text in messages if "no effect" in text]

    return call


def test_the_default_cap_makes_the_classic_sampler_run_to_convergence(studies, start, tmp_path):
    study = studies["choice"]
    study.to_frame().to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "a.toml").write_text('data = "a.csv"\nsampler = "metropolis"\nmax-draws = 20000\n')
    runs = [
        start(hbppl.fit, study, out=tmp_path / "out", **CLASSIC),
        start(hbppl.resume, tmp_path / "out"),
        start(hbppl.fit, tmp_path / "a.csv", **CLASSIC),
        start(hbppl.fit, hbppl.read(tmp_path / "a.csv", **CLASSIC)),
        start(hbppl.fit, tmp_path / "a.toml"),
        start(hbppl.compare, study, "metropolis,nuts", max_draws=20_000),
    ]
    _, stored, options = Checkpoint.open(tmp_path / "out")
    write_study_file(tmp_path / "again.toml", stored, options)
    runs.append(start(hbppl.fit, tmp_path / "again.toml"))
    for options, warned in runs:
        assert (options.sampler, options.draws, options.max_draws, warned) == ("metropolis", None, 20_000, [])


@pytest.mark.parametrize(
    ("study", "options", "expected"),
    [
        ("choice", {"covariance_prior": "half-t", "prior_df": 9}, ["prior_df"]),
        ("choice", {"covariance_prior": "half-t", "prior_df": 5}, ["prior_df"]),
        ("choice", {"draws": 100, "max_draws": 50}, ["max_draws"]),
        ("choice", {"draws": 100, "max_draws": 20_000}, ["max_draws"]),
        ("choice", {"method": "logit", "chains": 4, "prior_df": 5}, ["prior_df", "chains"]),
        ("choice", {"task_weight": 5, "error_variance": "shared"}, ["task_weight", "error_variance"]),
        ("choice", {"tying": "simultaneous"}, ["tying"]),
        ("choice", {"method": "logit", "constraint": ORDER, "tying": "simultaneous"}, ["tying"]),
        ("choice", {"warmup": 0, "target_acceptance": 0.5}, ["target_acceptance"]),
        ("choice", {"method": "logit", "devices": 2}, ["devices"]),
        ("choice", {"overwrite": True}, ["overwrite"]),
        ("linear", {"target_acceptance": 0.5}, ["target_acceptance"]),
        ("slopes", {"coding": "dummy"}, ["coding"]),
        ("choice", {"method": "hb", "prior_df": 5, "max_draws": 20_000, "target_acceptance": 0.5}, []),
        ("choice", {"covariance_prior": "half-t", "prior_variance": "auto", "draws": 100}, []),
        ("choice", {"method": "logit", "covariates": [], "chains": None, "coding": "dummy"}, []),
        ("choice", {"constraint": ORDER, "tying": "simultaneous"}, []),
        ("linear", {"program": lambda data: None, "target_acceptance": 0.5}, []),
        ("linear", {"sampler": "nuts", "target_acceptance": 0.5}, []),
        ("linear", {"sampler": "metropolis", "metropolis_step": True, "target_acceptance": 0.5}, []),
    ],
)
def test_an_option_without_effect_is_warned_of_once(study, options, expected, studies, start):
    _, warned = start(hbppl.fit, studies[study], **options)
    assert warned == expected


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"methods": "hb,logit", "chains": 4, "prior_df": 5, "sampler": "nuts"}, []),
        ({"methods": "log-het,logit", "chains": 4}, ["chains"]),
        ({"methods": "hb,logit", "draws": 100, "max_draws": 50}, ["max_draws"]),
        ({"covariance_prior": "half-t", "prior_df": 9}, ["prior_df"]),
        ({"sampler": "nuts"}, ["sampler"]),
        ({"method": "hb", "methods": "log-het,logit"}, ["method"]),
    ],
)
def test_a_comparison_warns_of_what_no_fit_uses(options, expected, studies, start):
    _, warned = start(hbppl.compare, studies["choice"], **options)
    assert warned == expected


@pytest.mark.parametrize(
    ("options", "is_sequential"),
    [
        ({}, False),
        ({"covariance_prior": "learned"}, True),
        ({"components": 2}, True),
        ({"covariance_prior": "learned", "best_worst": "independent"}, False),
    ],
)
def test_the_fits_compared_share_one_likelihood_of_worsts(options, is_sequential, studies, start):
    logit, _ = start(hbppl.compare, studies["maxdiff"], methods="logit,hb", **options)
    assert (logit.method, logit.worst_among_rest) == ("logit", is_sequential)


def test_a_program_with_components_is_refused_for_what_the_user_gave(studies):
    with pytest.raises(hbppl.HbpplError, match="`components` is for the built-in model"):
        hbppl.fit(studies["choice"], program=lambda data: None, components=2)


@pytest.mark.parametrize(
    ("flags", "warns"), [([], True), (["--components", "2"], False), (["--program", "mine.py"], False)]
)
def test_check_warns_of_the_default_prior_only_where_a_fit_would_use_it(flags, warns, studies, tmp_path):
    studies["choice"].to_frame().to_csv(tmp_path / "a.csv", index=False)
    checked = CliRunner().invoke(app, ["check", str(tmp_path / "a.csv"), *flags])
    assert checked.exit_code == 0
    assert ("the default prior will carry" in checked.output) == warns


def test_a_run_that_the_first_release_extended_repeats_without_a_warning(studies, start, tmp_path):
    studies["choice"].to_frame().to_csv(tmp_path / "a.csv", index=False)
    text = 'data = "a.csv"\nwarmup = 200\ndraws = 900\nmax_draws = 500\nseed = 1\n'
    (tmp_path / "written.toml").write_text(f"format_version = 1\n{text}")
    (tmp_path / "typed.toml").write_text(text)
    assert start(hbppl.fit, tmp_path / "written.toml")[1] == []
    assert start(hbppl.fit, tmp_path / "typed.toml")[1] == ["max_draws"]


@pytest.mark.parametrize(
    "option",
    [
        {"sheet": "Data"},
        {"separator": ";"},
        {"encoding": "cp1250"},
        {"exercise": "CBC"},
        {"scale": "1,9"},
        {"recode": "none"},
        {"best": "low"},
    ],
)
def test_an_option_of_reading_without_effect_is_warned_of(option, studies):
    (name,) = option
    with pytest.warns(hbppl.HbpplWarning, match=f"`{name}` is for .* no effect") as caught:
        study = hbppl.read(studies["choice"].to_frame(), model="choice", **option)
    assert [str(each.message) for each in caught] == [study.notes[-1]]


def test_options_of_reading_that_apply_are_not_warned_of(studies, tmp_path):
    studies["linear"].to_frame().to_csv(tmp_path / "a.csv", index=False)
    options = {"separator": ",", "encoding": "cp1250", "scale": "-99,99", "recode": "none", "best": "low"}
    assert not any("no effect" in note for note in hbppl.read(tmp_path / "a.csv", **options).notes)


def test_the_learned_prior_refuses_a_search_for_the_variance():
    options = FitOptions(covariance_prior="learned", prior_variance="auto")
    assert "learns its own scales" in inapplicable(options, "choice")["prior_variance"]


def test_a_fit_at_chance_warns_and_keeps_a_note(studies):
    study = studies["choice"]
    shuffled = dataclasses.replace(study, values=np.random.default_rng(0).permutation(study.values))
    with pytest.warns(hbppl.HbpplWarning, match="no better than chance") as caught:
        result = hbppl.fit(shuffled, method="logit")
    assert str(caught[0].message) in result.notes
