"""A design that nobody has answered yet. It can be described and checked, but not fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from hbppl.study.study import Attribute, Model, Study


@dataclass(frozen=True, eq=False)
class UnansweredDesign:
    """Versions of tasks of concepts. The arrays are those of a `Study`, with versions for respondents."""

    model: Model
    """The model that answers to it would call for."""
    attributes: tuple[Attribute, ...]
    versions: tuple[str, ...]

    values: np.ndarray
    """(rows, attributes)"""
    is_none: np.ndarray
    """(rows,)"""
    task_start: np.ndarray
    """(tasks + 1,)"""
    task_version: np.ndarray
    """(tasks,): an index into `versions`."""
    task_label: np.ndarray
    """(tasks,)"""
    is_holdout: np.ndarray | None
    """(tasks,)"""

    source: str
    notes: tuple[str, ...] = ()
    options: Mapping[str, object] = field(default_factory=dict)

    def as_blank_study(self) -> Study:
        """A study with one respondent per version and every response 0, from which to choose a coding."""
        return Study(
            self.model,
            self.attributes,
            self.versions,
            values=self.values,
            response=np.zeros(len(self.values)),
            is_none=self.is_none,
            task_start=self.task_start,
            task_respondent=self.task_version,
            task_label=self.task_label,
            is_holdout=self.is_holdout,
            cards=self.model == "linear",
            source=self.source,
        )
