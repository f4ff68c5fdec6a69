"""A study: who was shown what, and what they answered."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

Model = Literal["choice", "allocation", "maxdiff", "linear"]
Kind = Literal["levels", "linear", "log-linear", "raw"]
HIGH_IS_BEST = "hbppl_high_is_best"
"""Set in a frame's `attrs`, so that ranks which were reversed once are not reversed again."""
ABSENT = "(absent)"
"""In a table, the cell of an attribute that a concept does not show."""
UNNUMBERED = "No column numbers the concepts, so their places on the screen are unknown. The fit needs none."
"""The note of a study whose concepts stand in the order of their levels."""


@dataclass(frozen=True)
class Attribute:
    """One column of the concepts: labelled levels with a part-worth each, or a number with a slope."""

    name: str
    kind: Kind = "levels"
    levels: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A checked study, as flat arrays. Make one with `hbppl.read`.

    Respondents are in the natural order of their ids, tasks in order within a respondent, and
    concepts in order within a task, whatever the order of the file was.

    `response` depends on the model:

    - choice and maxdiff: 1 on the best concept, -1 on the worst where that was asked, else 0;
    - allocation: the points given;
    - linear: the outcome, after any reversal and recode, on the task's last row. A task has one
      row, or two for a paired comparison, where a higher outcome favours the second.

    MaxDiff has one attribute, whose levels are the items.
    """

    model: Model
    attributes: tuple[Attribute, ...]
    respondents: tuple[str, ...]

    # A row a concept.
    values: np.ndarray
    """(rows, attributes) float64: a level's number from 1, or a slope's value. NaN where absent."""
    response: np.ndarray
    is_none: np.ndarray
    """True on an ordinary None concept, whose values are all NaN."""

    # A row a task.
    task_start: np.ndarray
    """(tasks + 1,): task t has the rows from task_start[t] up to task_start[t + 1]."""
    task_respondent: np.ndarray
    task_label: np.ndarray
    """Text: the task's id as the user knows it."""
    would_buy: np.ndarray | None = None
    """Dual-response None: 1 would buy, 0 would not, -1 not asked."""
    is_holdout: np.ndarray | None = None
    """Tasks that the data themselves mark as fixed or held out."""

    anchors: np.ndarray | None = None
    """Direct anchoring of MaxDiff, (respondents, items): 1 matters, 0 does not, -1 not asked."""
    demographics: pd.DataFrame | None = None
    """A row a respondent, in order, indexed by id. Columns are float64 or text; blanks are missing."""
    weights: np.ndarray | None = None
    """Respondent weights. They enter shares, never the estimation."""
    cards: bool = False
    """A CVA study, whose intercept is spread over the levels."""
    raw_response: bool = False
    """The outcome of a linear model enters the fit unscaled."""

    source: str = "the study"
    """What to call the data in a message: the file's name."""
    notes: tuple[str, ...] = ()
    """What was guessed, dropped or doubted while reading, a sentence each."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """Options given to `read`, and `data`, the file's path. Those of a fit are its defaults."""

    @property
    def num_respondents(self) -> int:
        return len(self.respondents)

    @property
    def num_tasks(self) -> int:
        return len(self.task_respondent)

    @cached_property
    def task_size(self) -> np.ndarray:
        return np.diff(self.task_start)

    @cached_property
    def row_task(self) -> np.ndarray:
        return np.repeat(np.arange(self.num_tasks), self.task_size)

    @property
    def has_none(self) -> bool:
        """Whether a None utility is estimated, from None concepts or from dual responses."""
        return self.would_buy is not None or bool(self.is_none.any())

    def to_frame(self) -> pd.DataFrame:
        """The study as a long table with a row a concept, in its own labels and units."""
        task = self.row_task
        # A linear study has a task for each rating, and several ratings may share one screen's label.
        screen = pd.DataFrame({"respondent": self.task_respondent[task], "task": self.task_label[task]})
        roles = {
            "respondent": np.asarray(self.respondents, dtype=object)[self.task_respondent[task]],
            "task": self.task_label[task],
            "concept": screen.groupby(["respondent", "task"]).cumcount().to_numpy() + 1,
        }
        shown = {}
        for attribute, values in zip(self.attributes, self.values.T, strict=True):
            shown[attribute.name] = _cells(attribute, values, np.isnan(values) & ~self.is_none)
        answers = {"response": self.response}
        if self.model == "linear":
            is_last = np.arange(len(task)) == self.task_start[task + 1] - 1
            answers["response"] = np.where(is_last, self.response, np.nan)
        if self.is_none.any():
            answers["none"] = self.is_none.astype(int)
        if self.would_buy is not None:
            answers["would_buy"] = np.array([2, 1, np.nan])[self.would_buy[task]]
        if self.is_holdout is not None:
            answers["holdout"] = self.is_holdout[task].astype(int)
        frame = pd.concat([pd.DataFrame(part) for part in (roles, shown, answers)], axis=1)
        if self.model == "linear":
            frame.attrs[HIGH_IS_BEST] = True
        return frame

    def __dir__(self) -> list[str]:
        """The public members. The arrays are the package's own."""
        facts = ["model", "attributes", "respondents", "demographics", "notes"]
        return [*facts, "num_respondents", "num_tasks", "to_frame"]

    def __repr__(self) -> str:
        return (
            f"<Study: {self.model}, {self.num_respondents:,} respondents, {self.num_tasks:,} tasks, "
            f"{len(self.attributes)} attributes>"
        )


def _cells(attribute: Attribute, values: np.ndarray, absent: np.ndarray) -> Any:
    if not attribute.levels:
        return np.where(absent, ABSENT, values.astype(object)) if absent.any() else values
    codes = np.where(absent, len(attribute.levels), np.nan_to_num(values).astype(int) - 1)
    return pd.Categorical.from_codes(codes, [*attribute.levels, *[ABSENT] * bool(absent.any())])
