"""From a coded problem to the padded arrays that a user's own model takes."""

from typing import NamedTuple

import numpy as np
import psutil

from hbppl.coding.coding import INTERCEPT
from hbppl.coding.design_matrix import Design, chunks
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError
from hbppl.mcmc.model.study_arrays import StudyArrays
from hbppl.methods.hb.inputs import pack_answers
from hbppl.options.spelling import spell


class Places(NamedTuple):
    """Where each row of a design goes in the arrays."""

    respondent: np.ndarray
    task: np.ndarray
    concept: np.ndarray

    @classmethod
    def of(cls, design: Design) -> "Places":
        task = np.arange(design.num_observations) - np.searchsorted(design.respondent, design.respondent)
        observation = design.row_observation
        concept = np.arange(len(observation)) - design.start[observation]
        return cls(design.respondent[observation], task[observation], concept)


def study_arrays(problem: Problem) -> StudyArrays:
    """The fitted observations. Each question of a task, such as its best and its worst, is a task here."""
    design, places = problem.design, Places.of(problem.design)
    shape = (design.num_respondents, int(places.task.max()) + 1, int(design.size.max()))
    dtype = design.rows.dtype
    _check_memory(int(np.prod(shape)) * design.num_parameters * dtype.itemsize)
    x, y, shown = (
        np.zeros((*shape, design.num_parameters), dtype),
        np.zeros(shape, dtype),
        np.zeros(shape, bool),
    )
    for rows in chunks(len(design.y), design.num_parameters):
        x[tuple(index[rows] for index in places)] = design.rows[rows]
    y[places], shown[places] = design.y, True
    for array in (x, y, shown):
        array.flags.writeable = False  # The tuned likelihood would not see a change.
    names = problem.covariates.names if problem.covariates else (INTERCEPT,)
    tuned = pack_answers(problem, design.num_respondents)
    return StudyArrays(
        x, y, shown, problem.z.astype(dtype), problem.coding.parameters, names, design.is_linear, tuned
    )


def _check_memory(needed: int) -> None:
    free = psutil.virtual_memory().available
    if needed > free / 2:
        raise HbpplError(
            f"Padded to the respondent with the most tasks, the design takes {needed / 1e9:.1f} GB, and "
            f"{free / 1e9:.1f} GB are free. Fit a subgroup with {spell('filter')}."
        )
