import dataclasses
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import hbppl
from hbppl.coding.prepare import prepare
from hbppl.methods.chance import chance_warning
from hbppl.options.fitting import FitOptions


def warning(study):
    return chance_warning(prepare(study, FitOptions()), SimpleNamespace(study=study))


def with_another_design(study):
    """The same answers, to the concepts of other tasks."""
    concepts = np.flatnonzero(~study.is_none)
    size = len(concepts) // study.num_tasks
    others = np.random.default_rng(0).permutation(concepts.reshape(-1, size)).ravel()
    values = study.values.copy()
    values[concepts] = values[others]
    return dataclasses.replace(study, values=values)


def answered(model, taste, usual, concepts=3, tasks=10):
    """A study in which each respondent has this taste for level 1 of `a`, and this usual answer."""
    rng, people = np.random.default_rng(0), len(taste)
    keys = pd.MultiIndex.from_product(map(range, (people, tasks, concepts + 1 if model == "choice" else 1)))
    frame = keys.to_frame(index=False, name=["respondent", "task", "concept"])
    for name in "abc":
        frame[name] = rng.choice(["x", "y", "z"], len(frame))
    utility = taste[frame["respondent"]] * (frame["a"] == "x") + usual[frame["respondent"]]
    if model == "linear":
        frame["rating"] = utility + rng.normal(size=len(frame))
        return hbppl.read(frame.drop(columns="concept"), model="linear", id="respondent")
    is_none = frame["concept"] == concepts
    frame.loc[is_none, list("abc")] = None
    utility = utility.mask(is_none, 0) + rng.gumbel(size=len(frame))
    best = utility.groupby([frame["respondent"], frame["task"]]).transform("max")
    return hbppl.read(
        frame.assign(choice=(utility == best).astype(int), none=is_none.astype(int)), id="respondent"
    )


@pytest.mark.parametrize(
    ("model", "none"),
    [("choice", False), ("choice", True), ("allocation", False), ("maxdiff", False), ("linear", False)],
)
def test_answers_to_another_design_are_no_better_than_chance(model, none):
    study, _ = hbppl.simulate_study(model, respondents=60, tasks=8, none=none, seed=1)
    assert warning(study) is None
    assert "may have been misread" in warning(with_another_design(study))


@pytest.mark.parametrize(("model", "concepts"), [("choice", 3), ("choice", 1), ("linear", 1)])
def test_opposed_tastes_count_and_constants_do_not(model, concepts):
    usual = np.linspace(-2, 2, 200)
    assert warning(answered(model, np.tile([2.0, -2.0], 100), usual, concepts)) is None
    assert warning(answered(model, np.zeros(200), usual, concepts))


@pytest.mark.filterwarnings("ignore:Every respondent")
@pytest.mark.parametrize("model", ["choice", "linear"])
def test_one_task_per_respondent_is_enough(model):
    assert warning(answered(model, np.full(400, 2.0), np.zeros(400), tasks=1)) is None
    assert warning(answered(model, np.zeros(400), np.zeros(400), tasks=1))


def test_a_study_that_is_too_small_to_tell_does_not_warn():
    assert warning(answered("choice", np.zeros(5), np.zeros(5))) is None


def test_a_large_study_is_judged_on_a_sample():
    study, _ = hbppl.simulate_study(respondents=2500, tasks=10, seed=1)
    assert warning(study) is None
    assert warning(with_another_design(study))
