"""Whether the interactions in a file of utilities multiply a slope's value, or that value less its mean.

hbppl writes the first kind. Other programs and earlier releases of hbppl write the second, under the same
headers. The study's answers tell them apart, since only the right reading predicts them well.
"""

import numpy as np
import pandas as pd

from hbppl.coding.coding import Coding
from hbppl.reading.tables.notes import Notes
from hbppl.study.study import Study

_MOST_TASKS = 5_000
# The log likelihood by which the centred reading must be the better one.
_LEAST_GAIN = 3.0


def parameters_of(values: np.ndarray, study: Study, coding: Coding, source: str, notes: Notes) -> np.ndarray:
    """(respondents, parameters), from a file's (respondents, utilities). The coding omits no level."""
    if np.array_equal(coding.uncentred_expansion, coding.expansion):
        return values
    uncentred = values @ np.linalg.inv(coding.uncentred_expansion).T
    gain = _log_likelihood(values, study, coding) - _log_likelihood(uncentred, study, coding)
    if not gain > _LEAST_GAIN:
        return uncentred
    notes.append(
        f"The interactions in {source} multiply a slope's value less its mean: the answers fit that reading "
        "best. The raw utilities of this result are restated for the value itself."
    )
    return values


def _log_likelihood(parameters: np.ndarray, study: Study, coding: Coding) -> float:
    """That of the first tasks. For ratings, each respondent's utilities may have any origin and unit."""
    tasks = min(study.num_tasks, _MOST_TASKS)
    first, last = study.task_start[:tasks], study.task_start[1 : tasks + 1] - 1
    rows = slice(study.task_start[tasks])
    task, answers = study.row_task[rows], study.response[rows]
    design = coding.indicators(study.values[rows], study.is_none[rows])
    utility = np.vecdot(design, parameters[study.task_respondent[task]])
    if study.model != "linear":
        log_share = utility - np.logaddexp.reduceat(np.nan_to_num(utility), first)[task]
        chosen = answers.clip(0)
        return float(np.nansum(log_share * chosen / np.bincount(task, chosen)[task].clip(1e-12)))

    predicted = utility[last] - utility[first] if coding.paired else utility[last]
    respondent = study.task_respondent[:tasks]
    both = pd.DataFrame({"x": predicted, "y": answers[last]})
    both -= both.groupby(respondent).transform("mean")
    sums = (
        both.assign(xx=both["x"] ** 2, xy=both["x"] * both["y"], yy=both["y"] ** 2).groupby(respondent).sum()
    )
    unexplained = (sums["yy"] - sums["xy"].clip(0) ** 2 / sums["xx"]).sum()
    return float(-tasks / 2 * np.log(max(unexplained, 1e-12)))
