"""Expanding every type of question into plain observations."""

import numpy as np
import psutil

from hbppl.coding.coding import INTERCEPT_COLUMN, Coding
from hbppl.coding.design_matrix import ANCHOR, BEST, NO_BUY, WORST, Design, chunks
from hbppl.errors import HbpplError
from hbppl.options.spelling import spell
from hbppl.study.study import Study


def expand(study: Study, coding: Coding, tasks: np.ndarray, task_weight: float, dtype: type) -> Design:
    """The observations of the tasks where `tasks` is true."""
    if study.model == "linear":
        return _linear(study, coding, np.flatnonzero(tasks), dtype)
    task, part = _questions(study, tasks)
    # A dual response adds None as a last row: to the choice if they would buy, else to a second question.
    adds_none = part == NO_BUY
    if study.would_buy is not None:
        adds_none |= (part == BEST) & (study.would_buy[task] == 1)
    size = study.task_size[task] + adds_none
    observation = np.repeat(np.arange(len(task)), size)
    position = np.arange(len(observation)) - np.repeat(np.cumsum(size) - size, size)
    is_added = position == study.task_size[task][observation]
    row = study.task_start[task][observation] + np.where(is_added, 0, position)

    answer = np.where(is_added, 0, study.response[row])
    row_part = part[observation]
    y = np.select([row_part == BEST, row_part == WORST], [np.maximum(answer, 0), answer < 0], is_added)
    is_none = is_added | study.is_none[row]
    # None is on offer as the worst concept only in a study where somebody took it as such.
    offered_worst = is_none & (row_part == WORST)
    if offered_worst.any() and not y[offered_worst].any():
        kept = ~offered_worst
        observation, row, row_part = observation[kept], row[kept], row_part[kept]
        y, is_none = y[kept], is_none[kept]
    weight = task_weight if study.model == "allocation" else 1.0
    y = weight * y / np.bincount(observation, y)[observation]

    x = _allocate(len(row), coding, dtype)
    for chunk in chunks(*x.shape):
        x[chunk] = coding.encode(study.values[row[chunk]], is_none[chunk], dtype)
    np.negative(x, out=x, where=(row_part == WORST)[:, None])
    start = np.searchsorted(observation, np.arange(len(task) + 1))
    return Design(
        x, y, start, study.task_respondent[task], task, part, study.num_respondents, is_linear=False
    )


def with_anchors(design: Design, anchors: np.ndarray, coding: Coding) -> Design:
    """Add, after each respondent's tasks, a choice between each item asked about and a row of zeros."""
    respondent, item = np.nonzero(anchors >= 0)
    matters = anchors[respondent, item] == 1
    x = _allocate(2 * len(item), coding, design.x.dtype.type)
    (items,) = coding.main_effects
    x[2 * np.arange(len(item)), items.parameters.start + item] = 1
    before = np.searchsorted(design.respondent, respondent, side="right")
    rows = np.repeat(design.start[before], 2)
    return Design(
        x=np.insert(design.x, rows, x, axis=0),
        y=np.insert(design.y, rows, np.column_stack([matters, ~matters]).ravel()),
        start=np.concatenate([[0], np.cumsum(np.insert(design.size, before, 2))]),
        respondent=np.insert(design.respondent, before, respondent),
        task=np.insert(design.task, before, -1 - item),
        part=np.insert(design.part, before, ANCHOR),
        num_respondents=design.num_respondents,
        is_linear=False,
    )


def _questions(study: Study, tasks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The task and the part of every question that was answered, in order."""
    asked = np.zeros((study.num_tasks, len((BEST, WORST, NO_BUY))), bool)
    asked[study.row_task[study.response > 0], BEST] = True
    asked[study.row_task[study.response < 0], WORST] = True
    if study.would_buy is not None:
        asked[:, NO_BUY] = study.would_buy == 0
    task, part = np.nonzero(asked & tasks[:, None])
    return task, part.astype(np.int8)


def _linear(study: Study, coding: Coding, task: np.ndarray, dtype: type) -> Design:
    last = study.task_start[task + 1] - 1
    x = _allocate(len(task), coding, dtype)
    for chunk in chunks(*x.shape):
        x[chunk] = coding.encode(study.values[last[chunk]], dtype=dtype)
        if coding.paired:
            left = coding.encode(study.values[last[chunk] - 1], dtype=dtype)
            if coding.intercept:
                left[:, INTERCEPT_COLUMN] = 0
            x[chunk] -= left
    y = (study.response[last] - coding.outcome_centre) / coding.outcome_scale
    start, part = np.arange(len(task) + 1), np.zeros(len(task), np.int8)
    return Design(x, y, start, study.task_respondent[task], task, part, study.num_respondents, is_linear=True)


def _allocate(rows: int, coding: Coding, dtype: type) -> np.ndarray:
    columns = len(coding.parameters)
    needed = rows * columns * np.dtype(dtype).itemsize
    free = psutil.virtual_memory().available
    if needed > free / 2:
        raise HbpplError(
            f"The design of {rows:,} rows and {columns:,} parameters takes {needed / 1e9:.1f} GB, a fit "
            f"needs it at least twice, and {free / 1e9:.1f} GB are free. Fit fewer respondents, "
            f"attributes or interactions, or give a numeric attribute one slope with {spell('linear')}."
        )
    return np.zeros((rows, columns), dtype)
