"""Part of a study."""

import dataclasses
from itertools import compress
from typing import Any

import numpy as np

from hbppl.study.study import Study


def select_respondents(study: Study, keep: np.ndarray) -> Study:
    """The respondents where `keep` is true. The attributes keep all their levels."""
    tasks = keep[study.task_respondent]
    masks = {
        ("values", "response", "is_none"): tasks[study.row_task],
        ("task_label", "would_buy", "is_holdout"): tasks,
        ("anchors", "demographics", "weights"): keep,
    }
    parts: dict[str, Any] = {
        name: getattr(study, name)[mask]
        for names, mask in masks.items()
        for name in names
        if getattr(study, name) is not None
    }
    return dataclasses.replace(
        study,
        respondents=tuple(compress(study.respondents, keep)),
        task_start=np.append(0, np.cumsum(study.task_size[tasks])),
        task_respondent=(np.cumsum(keep) - 1)[study.task_respondent[tasks]],
        **parts,
    )
