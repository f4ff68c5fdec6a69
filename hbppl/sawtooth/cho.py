"""A study as Sawtooth's .cho or .chs, with its labels as .att."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hbppl.reading.tables.rows import within
from hbppl.sawtooth.fields import append_lines, joined, one_line, spaceless_ids
from hbppl.study.names import a_study
from hbppl.study.study import Attribute, Study


class _Lines(NamedTuple):
    """Lines of the file, and the task that each belongs to."""

    task: np.ndarray
    text: pa.Array


def obstacle(study: Study, chips: bool) -> str | None:
    """Why the layout cannot hold this study, or None if it can. `chips` asks about .chs, not .cho."""
    if not study.num_tasks:
        return "the result holds no tasks"
    if (study.model == "allocation") != chips or study.model == "linear":
        return f"it cannot hold {a_study(study.model)}"
    if study.anchors is not None or (study.model == "choice" and (study.response < 0).any()):
        return "it has no place for anchors or for worst concepts"
    if not chips and study.is_none.sum() not in (0, study.num_tasks):
        return "it needs None to be offered in every task or in no task"
    return None


def write_cho(study: Study, path: Path) -> None:
    """Write choices, or the chips of an allocation study. Absent attributes and durations are 0."""
    if study.model == "maxdiff":
        study = _as_choices(study)
    chips = study.model == "allocation"
    none_last = np.lexsort((study.is_none, study.row_task))
    rows = none_last if chips else none_last[~study.is_none[none_last]]
    concepts_per_task = np.bincount(study.row_task[rows])
    tasks_per_respondent = np.bincount(study.task_respondent)
    first_tasks = np.cumsum(tasks_per_respondent) - tasks_per_respondent
    tasks = np.arange(study.num_tasks)
    ids = pa.array(spaceless_ids(study))
    cells = [
        np.nan_to_num(attribute.amounts(values) if attribute.kind == "piecewise" else values)
        for attribute, values in zip(study.attributes, study.values[rows].T, strict=True)
    ]
    if chips:
        cells.append(study.response[rows])

    # Each kind of line is made at once. A stable sort by task then puts them in the order of the file.
    kinds = [
        _Lines(first_tasks, joined(ids, 0, len(study.attributes), tasks_per_respondent, _none_flag(study))),
        _Lines(tasks, joined(concepts_per_task) if chips else joined(concepts_per_task, 1)),
        _Lines(study.row_task[rows], joined(*cells)),
    ]
    if not chips:
        kinds.append(_Lines(tasks, _answer_lines(study, none_last)))
    order = np.argsort(np.concatenate([lines.task for lines in kinds]), kind="stable")
    path.write_bytes(b"")
    append_lines(path, pa.concat_arrays([lines.text for lines in kinds]).take(order))


def _none_flag(study: Study) -> int:
    """0 for no None, 1 for a None concept, and 2 for a dual response."""
    if study.would_buy is not None:
        return 2
    return 1 if study.is_none.any() else 0


def _answer_lines(study: Study, row_order: np.ndarray) -> pa.Array:
    chosen = within(study.task_size)[study.response[row_order] == 1] + 1
    if study.would_buy is None:
        return joined(chosen, 0)
    would_buy = np.select([study.would_buy == 1, study.would_buy == 0], [1, 2], default=0)
    return joined(chosen, 0, would_buy, 0)


def has_att(study: Study) -> bool:
    """Whether an .att can label the study: a reader takes the number of levels from the highest one shown."""
    if study.model == "maxdiff" or any(attribute.kind != "levels" for attribute in study.attributes):
        return False
    highest_shown = np.nan_to_num(study.values).max(axis=0)
    return highest_shown.tolist() == [len(attribute.levels) for attribute in study.attributes]


def write_att(study: Study, path: Path) -> None:
    """Write each attribute's name, followed by its numbered levels."""
    lines = []
    for number, attribute in enumerate(study.attributes, 1):
        lines.append(one_line(attribute.name))
        for level, label in enumerate(attribute.levels, 1):
            lines.append(one_line(f"{number} {level} {label}"))
    path.write_text("\n".join([*lines, ""]), encoding="utf-8")


def _as_choices(study: Study) -> Study:
    """Each MaxDiff set as a task for the best item and, if it was asked, one for the worst.

    Every item but the last has a column, which holds +1 in a best task and -1 in a worst task.
    """
    has_worst = np.add.reduceat(study.response < 0, study.task_start[:-1], dtype=int) > 0
    tasks_per_set = np.where(has_worst, 2, 1)
    task = np.repeat(np.arange(study.num_tasks), tasks_per_set)
    sizes = study.task_size[task]
    is_best_task = within(tasks_per_set) == 0
    sign = np.repeat(np.where(is_best_task, 1, -1), sizes)
    rows = np.repeat(study.task_start[task], sizes) + within(sizes)
    (attribute,) = study.attributes
    items = attribute.levels[:-1]
    return dataclasses.replace(
        study,
        model="choice",
        attributes=tuple(Attribute(item, "raw") for item in items),
        values=sign[:, None] * (study.values[rows] == np.arange(len(items)) + 1),
        response=(study.response[rows] == sign).astype(float),
        is_none=study.is_none[rows],
        task_start=np.append(0, np.cumsum(sizes)),
        task_respondent=study.task_respondent[task],
    )
