"""Part of a study."""

import dataclasses
from itertools import compress

import numpy as np

from hbppl.study.study import Study


def select_respondents(study: Study, keep: np.ndarray) -> Study:
    """The respondents where `keep`, (respondents,), is true. Attributes keep all their levels."""
    tasks = keep[study.task_respondent]
    rows = tasks[study.row_task]
    new_position = np.cumsum(keep) - 1
    return dataclasses.replace(
        study,
        respondents=tuple(compress(study.respondents, keep)),
        values=study.values[rows],
        response=study.response[rows],
        is_none=study.is_none[rows],
        task_start=np.append(0, np.cumsum(study.task_size[tasks])),
        task_respondent=new_position[study.task_respondent[tasks]],
        task_label=study.task_label[tasks],
        would_buy=_select(study.would_buy, tasks),
        is_holdout=_select(study.is_holdout, tasks),
        anchors=_select(study.anchors, keep),
        demographics=None if study.demographics is None else study.demographics[keep],
        weights=_select(study.weights, keep),
    )


def _select(values: np.ndarray | None, keep: np.ndarray) -> np.ndarray | None:
    return None if values is None else values[keep]
