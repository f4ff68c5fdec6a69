"""Expanding every type of question into plain observations."""

from typing import NamedTuple

import numpy as np
import psutil

from hbppl.coding.coding import INTERCEPT_COLUMN, Coding
from hbppl.coding.design_matrix import ANCHOR, BEST, NO_BUY, WORST, Design, chunks
from hbppl.coding.lookups import Concepts, encode_with_lookups
from hbppl.errors import HbpplError
from hbppl.mcmc.model.sparse_rows import Rows
from hbppl.options.fitting import FitOptions
from hbppl.options.spelling import spell
from hbppl.study.study import Study


class _Questions(NamedTuple):
    """Questions as runs of rows, before they are coded. Each field has one entry per row."""

    respondent: np.ndarray
    task: np.ndarray
    part: np.ndarray
    is_first: np.ndarray
    """True where a question begins."""
    values: np.ndarray
    """(rows, attributes)."""
    is_none: np.ndarray
    y: np.ndarray

    @property
    def question(self) -> np.ndarray:
        """Each row's question, counted from 0."""
        return np.cumsum(self.is_first) - 1

    def keeping(self, keep: np.ndarray) -> "_Questions":
        """The rows where `keep` is true."""
        kept = _Questions(*(field[keep] for field in self))
        return kept._replace(is_first=np.diff(self.question[keep], prepend=-1) > 0)


def expand(
    study: Study, coding: Coding, tasks: np.ndarray, options: FitOptions, dtype: type, *, anchors: bool = True
) -> Design:
    """The observations of the tasks where `tasks` is true, and with `anchors` any anchor questions."""
    if study.model == "linear":
        return _linear(study, coding, np.flatnonzero(tasks), dtype)
    asked = _choices(study, tasks, options.worst_among_rest)
    if study.model == "allocation":
        shares = asked.y / np.bincount(asked.question, asked.y)[asked.question]
        asked = asked._replace(y=options.task_weight * shares)
    if anchors and study.anchors is not None:
        asked = _with_anchors(asked, study.anchors)

    first = np.flatnonzero(asked.is_first)
    start = np.append(first, len(asked.y))
    rows = _encode(coding, Concepts(asked.values, asked.is_none, start), asked.part == WORST, dtype)
    respondent, task, part = asked.respondent[first], asked.task[first], asked.part[first]
    return Design(rows, asked.y, start, respondent, task, part, study.num_respondents, is_linear=False)


def _choices(study: Study, tasks: np.ndarray, worst_among_rest: bool) -> _Questions:
    task, part = _questions(study, tasks)
    # A dual response adds None as a last row: to the choice if they would buy, else to a second question.
    adds_none = part == NO_BUY
    if study.would_buy is not None:
        adds_none |= (part == BEST) & (study.would_buy[task] == 1)
    size = study.task_size[task] + adds_none
    position = np.arange(size.sum()) - np.repeat(np.cumsum(size) - size, size)
    task, part = np.repeat(task, size), np.repeat(part, size)
    is_added = position == study.task_size[task]
    row = study.task_start[task] + np.where(is_added, 0, position)

    answer = np.where(is_added, 0, study.response[row])
    y = np.select([part == BEST, part == WORST], [np.maximum(answer, 0), answer < 0], is_added)
    is_none = is_added | study.is_none[row]
    asked = _Questions(study.task_respondent[task], task, part, position == 0, study.values[row], is_none, y)

    is_offered = np.ones(len(y), bool)
    # None is on offer as the worst concept only in a study where somebody took it as such.
    none_as_worst = is_none & (part == WORST)
    if not y[none_as_worst].any():
        is_offered &= ~none_as_worst
    if worst_among_rest:
        is_offered &= ~((part == WORST) & (answer > 0))
        # Where one concept remains, naming it the worst says nothing.
        is_offered &= (part != WORST) | (np.bincount(asked.question, is_offered)[asked.question] > 1)
    return asked if is_offered.all() else asked.keeping(is_offered)


def _with_anchors(asked: _Questions, anchors: np.ndarray) -> _Questions:
    """Add, after each respondent's tasks, a choice between each item asked about and a row of zeros."""
    respondent, item = np.nonzero(anchors >= 0)
    matters = anchors[respondent, item] == 1
    added = _Questions(
        respondent=np.repeat(respondent, 2),
        task=np.repeat(-1 - item, 2),
        part=np.full(2 * len(item), ANCHOR),
        is_first=np.tile([True, False], len(item)),
        values=np.column_stack([item + 1, np.full(len(item), np.nan)]).reshape(-1, 1),
        is_none=np.zeros(2 * len(item), bool),
        y=np.column_stack([matters, ~matters]).ravel(),
    )
    before = np.searchsorted(asked.respondent, added.respondent, side="right")
    return _Questions(*(np.insert(old, before, new, axis=0) for old, new in zip(asked, added, strict=True)))


def _encode(coding: Coding, concepts: Concepts, is_negated: np.ndarray, dtype: type) -> Rows:
    """(rows, parameters). The rows of a question about the worst are negated."""
    sparse = encode_with_lookups(coding, concepts, dtype) if len(is_negated) else None
    if sparse is not None:
        for part in (sparse.dense, sparse.value):
            np.negative(part, out=part, where=is_negated[:, None])
        return sparse
    x = _allocate(len(is_negated), coding, dtype)
    for chunk in chunks(*x.shape):
        x[chunk] = coding.encode(concepts.values[chunk], concepts.is_none[chunk], dtype)
    return np.negative(x, out=x, where=is_negated[:, None])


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
