"""Fixed tasks: those that so many respondents saw that their concepts have observed shares."""

import numpy as np
import pandas as pd

from hbppl.study.study import Study

# A task is fixed when this many respondents saw it, or all of them.
_RESPONDENTS = 30


def by_content(study: Study, rows: np.ndarray) -> pd.DataFrame:
    """One row for each of these rows of the study, which make up whole tasks and are in order.

    `concept` and `screen` are keys that are equal where the concept, or the whole task, has the same content.
    `is_fixed` says whether the task is fixed among the respondents who have any of these rows.
    """
    task = study.row_task[rows]
    concept = pd.util.hash_pandas_object(pd.DataFrame(study.values[rows]), index=False).to_numpy()
    # The sum of a task's keys is the same in any order on the screen.
    is_first = rows == study.task_start[task]
    screen = np.add.reduceat(concept, np.flatnonzero(is_first))[is_first.cumsum() - 1]
    respondent = pd.Series(study.task_respondent[task])
    seen_by = respondent.groupby(screen).transform("nunique")
    is_fixed = seen_by >= max(2, min(_RESPONDENTS, respondent.nunique()))
    return pd.DataFrame({"screen": screen, "concept": concept, "is_fixed": is_fixed})
