"""Fixtures with planted latent classes, and a mixture made without a sampler."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import hbppl
from hbppl.results.classes import CLASSES, Classes, classes_group
from hbppl.study.study import Study

# Attributes of 3, 2 and 3 levels.
PART_WORTHS = np.array(
    [
        [1.2, 0.0, -1.2, 0.5, -0.5, 0.6, 0.0, -0.6],
        [-1.0, 0.0, 1.0, 0.6, -0.6, -0.5, 1.0, -0.5],
        [0.0, 1.0, -1.0, -0.9, 0.9, -0.6, -0.4, 1.0],
    ]
)


class Planted(NamedTuple):
    study: Study
    member_of: np.ndarray
    """(respondents,)."""
    part_worths: np.ndarray
    """(classes, levels)."""


def plant(model="choice", sizes=(0.65, 0.35), respondents=200, tasks=10, seed=0, part_worths=None, **design):
    """A study answered by classes of these sizes. The demographic "region" goes with the class."""
    rng = np.random.default_rng(seed)
    levels = design.pop("attributes", [8] if model == "maxdiff" else [3, 2, 3])
    study, _ = hbppl.simulate_study(
        model, respondents=respondents, tasks=tasks, attributes=levels, seed=seed, **design
    )
    part_worths = PART_WORTHS[: len(sizes)] if part_worths is None else np.asarray(part_worths)
    member_of = rng.choice(len(sizes), respondents, p=sizes)
    column = np.nan_to_num(study.values - 1).astype(int) + np.cumsum([0, *levels[:-1]])
    row_class = member_of[study.task_respondent[study.row_task]]
    utility = np.where(study.is_none, 0, part_worths[row_class[:, None], column].sum(axis=1))
    utility = utility.reshape(study.num_tasks, -1)

    def choose(values):
        return np.eye(values.shape[1])[(values + rng.gumbel(size=values.shape)).argmax(axis=1)]

    answer = sum(choose(utility) for _ in range(5 if model == "allocation" else 1))
    if model == "maxdiff":
        answer -= choose(np.where(answer == 1, -np.inf, -utility))
    is_north = rng.random(respondents) < np.where(member_of == 0, 0.8, 0.2)
    demographics = pd.DataFrame(
        {"region": np.where(is_north, "North", "South"), "age": rng.normal(40 + 10 * member_of, 5)},
        pd.Index(study.respondents, name="respondent"),
    )
    study = dataclasses.replace(study, response=answer.ravel(), demographics=demographics)
    return Planted(study, member_of, part_worths)


@pytest.fixture(scope="session")
def planted():
    """The function that makes a `Planted` study."""
    return plant


@pytest.fixture(scope="session")
def latent():
    """Two planted classes, fitted with one to three classes and two holdouts per respondent."""
    return hbppl.fit(plant().study, method="latent-class", classes="1-3", holdout_random=2, seed=1)


@pytest.fixture(scope="session")
def made_mixture(simulated):
    """A result with draws of respondents, and with two components."""
    result = simulated()
    respondents, parameters = result.mean.shape
    first = np.linspace(0.2, 1, respondents)
    membership = np.column_stack([first, 1 - first])
    means = membership.T @ result.mean / membership.sum(axis=0)[:, None]
    covariance = np.array([0.01 * np.eye(parameters), 0.04 * np.eye(parameters)])
    classes = Classes(membership, membership.mean(axis=0), means, covariance)
    group = classes_group(classes, result.study.respondents, result.coding.parameters)
    options = dataclasses.replace(result.options, components=2)
    return dataclasses.replace(result, groups={**result.groups, CLASSES: group}, options=options)
