"""Respondents who give the same answer in every task."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hbppl.coding.softmax import ragged_log_shares
from hbppl.reading.tables.rows import within
from hbppl.results.screening.choices import Choices, top_products
from hbppl.results.screening.random_answers import Judges
from hbppl.study.study import Study

MOST_CHANCE = 0.005
"""A constant answer is flagged only if an honest respondent is less likely than this to give one."""
FEWEST_NONES = 3
_DRAWS = 1000


class Constant(NamedTuple):
    """The arrays are (respondents,)."""

    chance: np.ndarray
    """For one whose answer never changes, the probability of that from an honest respondent. Else NaN."""

    @property
    def is_flagged(self) -> np.ndarray:
        return self.chance < MOST_CHANCE


class Nones(NamedTuple):
    """The arrays are (respondents,)."""

    share: np.ndarray
    """Of the tasks that offered None. NaN for a respondent who was never offered it."""
    is_flagged: np.ndarray


def constant_rating(study: Study) -> Constant:
    """Those whose ratings are all the same."""
    return Constant(_chance_in_sample(study, study.response[study.task_start[1:] - 1], study.task_respondent))


def constant_position(study: Study, choices: Choices, judges: Judges, rng: np.random.Generator) -> Constant:
    """Those whose best product is always in the same place, or whose most chips are in the same places.

    The chance is the larger of two. One comes from how often the sample takes each place. The other comes
    from the honest population on the respondent's own tasks, in which one place may hold all that they like.
    """
    place = within(study.task_size)
    places = np.bincount(study.row_task, top_products(study) * 2.0**place)  # One number per set of places.
    chance = _chance_in_sample(study, places[places > 0], study.task_respondent[places > 0])
    for respondent in np.flatnonzero((chance < MOST_CHANCE) & (choices.answers > 0)):
        beta = judges.populations[judges.part[respondent]].draws(_DRAWS, rng)
        chance[respondent] = max(
            chance[respondent], _chance_in_model(choices.of(np.array([respondent])), beta)
        )
    return Constant(chance)


def always_none(study: Study) -> Nones:
    """Those who always take None, give it all their chips, or say that they would not buy."""
    if study.would_buy is not None:
        offered, taken = study.would_buy >= 0, study.would_buy == 0
    else:
        offered = np.bincount(study.row_task, study.is_none) > 0
        on_none = np.bincount(study.row_task, study.is_none & (study.response > 0)) > 0
        taken = on_none & (np.bincount(study.row_task, top_products(study)) == 0)
    offers, nones = (
        np.bincount(study.task_respondent, each, study.num_respondents) for each in (offered, taken)
    )
    return Nones(nones / np.where(offers > 0, offers, np.nan), (nones == offers) & (offers >= FEWEST_NONES))


def _chance_in_sample(study: Study, answer: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """The `chance` of `Constant`, if answers were drawn from the whole sample's. Both arrays are (tasks,)."""
    shares = pd.Series(answer).value_counts(normalize=True).to_numpy()
    own = pd.Series(answer).groupby(owner).agg(["nunique", "size"])
    tasks = own.loc[own["nunique"] == 1, "size"]
    chance = np.full(study.num_respondents, np.nan)
    chance[tasks.index] = tasks.map({count: np.sum(shares**count) for count in tasks.unique()})
    return chance


def _chance_in_model(own: Choices, beta: np.ndarray) -> float:
    """The probability that one respondent's bests share a place, over draws of (draws, parameters)."""
    study = own.study
    log_shares = ragged_log_shares(beta @ own.coding.encode(study.values).T, study.task_start)
    with_best = study.row_task[study.response > 0]
    chance = 0.0
    for place in np.unique(own.position):
        rows = (own.position == place) & np.isin(study.row_task, with_best)
        if rows.sum() == len(with_best):
            chance += np.exp(log_shares[:, rows].sum(axis=1)).mean()
    return chance
