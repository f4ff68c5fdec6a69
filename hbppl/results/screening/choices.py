"""A study reduced to its choices among products, and copies of it with simulated answers.

Nobody knows how often a careless respondent takes None, or how evenly they spread their chips. So those
answers are set aside, and only the best and the worst product are kept. At random, all are equally likely.
"""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hbppl.coding.coding import Coding, Factor
from hbppl.coding.design_matrix import Design
from hbppl.coding.expand import expand
from hbppl.options.fitting import FitOptions
from hbppl.reading.tables.rows import within
from hbppl.results.rescale import span
from hbppl.study.study import Study

# The worst is never the best, and simulated answers must follow the same rule as real ones.
_SEQUENTIAL = FitOptions(best_worst="sequential")


@dataclass(frozen=True, eq=False)
class Choices:
    """Tasks of products alone, each with a best, a worst or both. A respondent may have none."""

    study: Study
    coding: Coding
    position: np.ndarray
    """(rows,): each product's place in its task as it was shown, from 1."""

    @cached_property
    def design(self) -> Design:
        every_task = np.ones(self.study.num_tasks, bool)
        return expand(self.study, self.coding, every_task, _SEQUENTIAL, np.float64)

    @cached_property
    def answers(self) -> np.ndarray:
        """(respondents,): the number of bests and worsts."""
        study = self.study
        answered = study.row_task[study.response != 0]
        return np.bincount(study.task_respondent[answered], minlength=study.num_respondents)

    def of(self, respondents: np.ndarray) -> Self:
        """The choices of these respondents, who may repeat. They are numbered anew, in this order."""
        study = self.study
        first = np.searchsorted(study.task_respondent, respondents)
        count = np.searchsorted(study.task_respondent, respondents, side="right") - first
        tasks = np.repeat(first, count) + within(count)
        size = study.task_size[tasks]
        rows = np.repeat(study.task_start[tasks], size) + within(size)
        chosen = _study_of_rows(study, rows, tasks, size)
        chosen = dataclasses.replace(
            chosen,
            respondents=tuple(study.respondents[index] for index in respondents),
            task_respondent=np.repeat(np.arange(len(respondents)), count),
        )
        return dataclasses.replace(self, study=chosen, position=self.position[rows])

    def answered_by(self, beta: np.ndarray | None, rng: np.random.Generator) -> Self:
        """The same questions, answered by the logit of (respondents, parameters), or with None at random."""
        study = self.study
        utility = np.zeros(len(study.response))
        if beta is not None:
            owner = study.task_respondent[study.row_task]
            utility = np.vecdot(self.coding.encode(study.values), beta[owner])
        response = np.zeros(len(utility))
        for mark in (1, -1):
            drawn = np.where(response == 0, mark * utility + rng.gumbel(size=len(utility)), -np.inf)
            was_asked = study.row_task[study.response == mark]
            response[_highest(study, drawn)[was_asked]] = mark
        return dataclasses.replace(self, study=dataclasses.replace(study, response=response))


def product_choices(study: Study, coding: Coding, rng: np.random.Generator) -> Choices:
    """The study's choices among products, holdouts included. An allocation counts as a best and a worst."""
    response = _best_and_worst(study, rng) if study.model == "allocation" else study.response
    is_product = ~study.is_none
    products = np.bincount(study.row_task, is_product).astype(int)
    has_answer = np.bincount(study.row_task, is_product & (response != 0)) > 0
    is_kept = has_answer & (products > 1)
    rows = np.flatnonzero(is_product & is_kept[study.row_task])
    answered = dataclasses.replace(study, response=response)
    reduced = _study_of_rows(answered, rows, np.flatnonzero(is_kept), products[is_kept])
    factors = tuple(map(_on_unit_scale, coding.factors))
    return Choices(reduced, Coding(factors, coding.interactions), within(study.task_size)[rows] + 1)


def top_products(study: Study) -> np.ndarray:
    """(rows,): true on the product that was chosen, or on those with the most chips, if they got any."""
    response = np.where(study.is_none, 0, study.response)
    most = np.maximum.reduceat(response, study.task_start[:-1])
    return np.asarray((response == most[study.row_task]) & (response > 0))


def _best_and_worst(study: Study, rng: np.random.Generator) -> np.ndarray:
    """(rows,): 1 on the product with the most chips, by lot among equals, and -1 on the one with fewest.

    An even split has no best, and a tie for the fewest has no worst.
    """
    task, is_top = study.row_task, top_products(study)
    chips = np.where(study.is_none, np.nan, study.response)
    is_bottom = chips == np.fmin.reduceat(chips, study.task_start[:-1])[task]
    products, bottoms = np.bincount(task, ~study.is_none), np.bincount(task, is_bottom)
    # Of two products, the worst follows from the best.
    has_worst = (bottoms == 1) & (products > 2)
    response = np.where(is_bottom & has_worst[task], -1.0, 0.0)
    winners = _highest(study, is_top + rng.random(len(chips)))
    response[winners[bottoms < products]] = 1
    return response


def _highest(study: Study, scores: np.ndarray) -> np.ndarray:
    """(tasks,): the row with the highest of the scores, (rows,), in each task."""
    return np.lexsort((-scores, study.row_task))[study.task_start[:-1]]


def _study_of_rows(study: Study, rows: np.ndarray, tasks: np.ndarray, size: np.ndarray) -> Study:
    """A plain study of choices from these rows, which make up these tasks with this many rows each."""
    return Study(
        "choice",
        study.attributes,
        study.respondents,
        values=study.values[rows],
        response=study.response[rows],
        is_none=np.zeros(len(rows), bool),
        task_start=np.append(0, np.cumsum(size)),
        task_respondent=study.task_respondent[tasks],
        task_label=study.task_label[tasks],
    )


def _on_unit_scale(factor: Factor) -> Factor:
    """The factor with a raw column scaled to a range of 1, so that one starting population suits all."""
    if factor.is_slope and factor.scale == 1 and factor.high > factor.low:
        return dataclasses.replace(factor, scale=span(factor))
    return factor
