"""A study: who was shown what, and what they answered."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Any, Literal

import numpy as np
import pandas as pd

from hbppl.study.amounts import parse_amounts

Model = Literal["choice", "allocation", "maxdiff", "linear"]
Kind = Literal["levels", "piecewise", "linear", "log-linear", "raw"]
HIGH_IS_BEST = "hbppl_high_is_best"
"""Set in a frame's `attrs`, so that ranks which were reversed once are not reversed again."""
ABSENT = "(absent)"
"""In a table, the cell of an attribute that a concept does not show."""
UNNUMBERED = "No column numbers the concepts, so their places on the screen are unknown. The fit needs none."
"""The note of a study whose concepts stand in the order of their levels. Saved studies hold these words."""
NOT_USED = "not used"
"""The role of a column that was left out."""

_DIGITS_KEPT = 13
_PUBLIC_MEMBERS = (
    "attributes", "demographics", "model", "notes", "num_respondents", "num_tasks", "respondents", "to_frame",
)  # fmt: skip


@dataclass(frozen=True)
class Attribute:
    """One column of the concepts: labelled levels with one part-worth each, or a number with a slope.

    The levels of a piecewise attribute are its knots: rising amounts, between which a concept may lie.
    """

    name: str
    kind: Kind = "levels"
    levels: tuple[str, ...] = ()
    unit: str = field(default="", compare=False, repr=False)
    """Of a slope whose values were amounts, such as $10. Empty if they were bare numbers."""

    @property
    def knots(self) -> np.ndarray:
        """(levels,): the amounts that the levels of a piecewise attribute stand for. Empty for others."""
        return parse_amounts(self.levels if self.kind == "piecewise" else ())

    def amounts(self, values: np.ndarray) -> np.ndarray:
        """The amounts that a piecewise attribute's level numbers stand for."""
        knots = self.knots
        between = np.interp(values, np.arange(len(knots)) + 1, knots)
        # Rounding gives back 19.99 for 19.990000000000002.
        decimals = _DIGITS_KEPT - int(np.ceil(np.log10(np.abs(knots).max())))
        return np.clip(np.round(between, decimals), knots.min(), knots.max())


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A checked study: who was shown what, and what they answered. Make one with `hbppl.read`.

    Respondents are in the natural order of their ids, tasks in order within a respondent, and
    concepts in order within a task, whatever the order of the file was.

    Attributes
    ----------
    model : str
        "choice", "allocation", "maxdiff" or "linear".
    attributes : tuple
        Each has a `name`, a `kind` and `levels`. MaxDiff has one attribute, whose levels are the items.
    respondents : tuple of str
        The respondents' ids.
    demographics : DataFrame or None
        One row per respondent, indexed by id.
    notes : tuple of str
        What was guessed, dropped or suspect while reading, one sentence each.

    Examples
    --------
    The examples of the members go on from this one.

    >>> import hbppl
    >>> study, _ = hbppl.simulate_study(respondents=50, tasks=8, seed=1)
    >>> [attribute.name for attribute in study.attributes]
    ['Brand', 'Battery', 'Noise cancelling', 'Price']
    """

    model: Model
    attributes: tuple[Attribute, ...]
    respondents: tuple[str, ...]

    # One row per concept.
    values: np.ndarray
    """(rows, attributes) float64: a level's number from 1, or a slope's value. NaN where absent.

    Only a piecewise attribute has level numbers with a fraction: 1.25 is a quarter of the way to level 2.
    """
    response: np.ndarray
    """(rows,), by model:

    - choice and maxdiff: 1 on the best concept, -1 on the worst where that was asked, else 0;
    - allocation: the points given;
    - linear: the outcome, after any reversal and recode, on the task's last row. A task has one
      row, or two for a paired comparison, where a higher outcome favours the second.
    """
    is_none: np.ndarray
    """(rows,): true on an ordinary None concept, whose values are all NaN."""

    # One row per task.
    task_start: np.ndarray
    """(tasks + 1,): task t has the rows from task_start[t] up to task_start[t + 1]."""
    task_respondent: np.ndarray
    """(tasks,): the position of the task's respondent in `respondents`."""
    task_label: np.ndarray
    """(tasks,) text: the task's id as the user knows it."""
    would_buy: np.ndarray | None = None
    """(tasks,), for dual-response None: 1 would buy, 0 would not, -1 not asked."""
    is_holdout: np.ndarray | None = None
    """(tasks,): true on those that the data themselves mark as fixed or held out."""

    anchors: np.ndarray | None = None
    """Direct anchoring of MaxDiff, (respondents, items): 1 matters, 0 does not, -1 not asked."""
    demographics: pd.DataFrame | None = None
    """One row per respondent, in order, indexed by id. Columns are float64 or text; blanks are missing."""
    weights: np.ndarray | None = None
    """(respondents,). Weights enter shares and averages. Only latent class is estimated with them."""
    cards: bool = False
    """A CVA study, whose intercept is spread over the levels."""
    raw_response: bool = False
    """The outcome of a linear model enters the fit unscaled."""

    source: str = "the study"
    """What to call the data in a message: the file's name."""
    notes: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    """Options given to `read`, and `data`, the file's path. Those of a fit are its defaults."""
    column_roles: tuple[tuple[str, str], ...] = ()
    """Pairs of a header and its role in words, for columns other than attributes and demographics."""

    @property
    def num_respondents(self) -> int:
        """The number of respondents.

        Returns
        -------
        int
            It leaves out those who were dropped while reading.

        Examples
        --------
        >>> study.num_respondents
        50
        """
        return len(self.respondents)

    @property
    def num_tasks(self) -> int:
        """The number of tasks.

        Returns
        -------
        int
            The total over all respondents.

        Examples
        --------
        >>> study.num_tasks
        400
        """
        return len(self.task_respondent)

    @cached_property
    def task_size(self) -> np.ndarray:
        """(tasks,): the number of concepts in each task."""
        return np.diff(self.task_start)

    @cached_property
    def row_task(self) -> np.ndarray:
        """(rows,): the task that each concept belongs to."""
        return np.repeat(np.arange(self.num_tasks), self.task_size)

    @property
    def has_none(self) -> bool:
        """Whether a None utility is estimated, from None concepts or from dual responses."""
        return self.would_buy is not None or bool(self.is_none.any())

    def to_frame(self) -> pd.DataFrame:
        """The study as a long table, in its own labels and units.

        Returns
        -------
        DataFrame
            One row per concept: `respondent`, `task`, `concept`, the attributes and `response`, and where
            they apply `none`, `would_buy` and `holdout`. `hbppl.read` takes it back.

        Examples
        --------
        >>> list(study.to_frame().columns)
        ['respondent', 'task', 'concept', 'Brand', 'Battery', 'Noise cancelling', 'Price', 'response']
        """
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
            # Files say 1 for would buy and 2 for would not.
            would_buy = self.would_buy[task]
            answers["would_buy"] = np.select([would_buy == 1, would_buy == 0], [1.0, 2.0], np.nan)
        if self.is_holdout is not None:
            answers["holdout"] = self.is_holdout[task].astype(int)
        frame = pd.concat([pd.DataFrame(part) for part in (roles, shown, answers)], axis=1)
        if self.model == "linear":
            frame.attrs[HIGH_IS_BEST] = True
        return frame

    def __dir__(self) -> list[str]:
        """The public members. The arrays are the package's own."""
        return list(_PUBLIC_MEMBERS)

    def __repr__(self) -> str:
        return (
            f"<Study: {self.model}, {self.num_respondents:,} respondents, {self.num_tasks:,} tasks, "
            f"{len(self.attributes)} attributes>"
        )


def _cells(attribute: Attribute, values: np.ndarray, absent: np.ndarray) -> np.ndarray | pd.Categorical:
    """An attribute's column of the long table, (rows,). It is blank on None concepts."""
    if attribute.kind == "piecewise":
        values = attribute.amounts(values)
    if attribute.kind != "levels":
        if absent.any():
            return np.where(absent, ABSENT, values.astype(object))
        return values
    labels = list(attribute.levels)
    codes = np.nan_to_num(values).astype(int) - 1  # NaN becomes -1, which pandas reads as a blank.
    if absent.any():
        codes[absent] = len(labels)
        labels.append(ABSENT)
    return pd.Categorical.from_codes(codes, labels)


def level_weights(values: np.ndarray, levels: int) -> np.ndarray:
    """(rows, levels): 1 on a row's level, or shared by the two that it lies between. 0 where it is absent."""
    distance = np.abs(np.nan_to_num(values)[:, None] - np.arange(1, levels + 1))
    return np.maximum(1 - distance, 0)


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
