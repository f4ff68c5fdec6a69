"""A study as Sawtooth's .cho or .chs, with its labels as .att."""

import dataclasses
from pathlib import Path

import numpy as np
import pyarrow as pa

from hbppl.reading.tables.rows import within
from hbppl.sawtooth.fields import append_lines, joined, one_line, spaceless_ids
from hbppl.study.names import a_study
from hbppl.study.study import Attribute, Study


def obstacle(study: Study, chips: bool) -> str | None:
    """Why the layout cannot hold this study."""
    if not study.num_tasks:
        return "the result holds no tasks"
    if (study.model == "allocation") != chips or study.model == "linear":
        return f"it cannot hold {a_study(study.model)}"
    if study.anchors is not None or (study.model == "choice" and (study.response < 0).any()):
        return "it has no place for anchors or for worst concepts"
    if not chips and study.is_none.sum() not in (0, study.num_tasks):
        return "it offers None in every task or in none"
    return None


def write_cho(study: Study, path: Path) -> None:
    """Choices, or for an allocation study chips. An absent attribute is 0, and so are durations."""
    study = _as_choices(study) if study.model == "maxdiff" else study
    chips = study.model == "allocation"
    order = np.lexsort((study.is_none, study.row_task))
    rows = order if chips else order[~study.is_none[order]]
    sizes = np.bincount(study.row_task[rows])
    tasks = np.arange(study.num_tasks)
    flag = 2 if study.would_buy is not None else int(study.is_none.any())
    counts = np.bincount(study.task_respondent)
    cells = [*np.nan_to_num(study.values[rows]).T, *[study.response[rows]] * chips]
    parts = [
        (
            np.cumsum(counts) - counts,
            joined(pa.array(spaceless_ids(study)), 0, len(study.attributes), counts, flag),
        ),
        (tasks, joined(sizes) if chips else joined(sizes, 1)),
        (study.row_task[rows], joined(*cells)),
    ]
    if not chips:
        chosen = within(study.task_size)[study.response[order] == 1] + 1
        dual = () if study.would_buy is None else (np.array([2, 1, 0])[study.would_buy], 0)
        parts.append((tasks, joined(chosen, 0, *dual)))
    place = np.argsort(np.concatenate([task for task, _ in parts]), kind="stable")
    path.write_bytes(b"")
    append_lines(path, pa.concat_arrays([text for _, text in parts]).take(place))


def has_att(study: Study) -> bool:
    """A reader counts the labels off against the highest level numbers in the data."""
    counts = [len(attribute.levels) or -1 for attribute in study.attributes]
    return study.model != "maxdiff" and bool((np.nan_to_num(study.values).max(axis=0) == counts).all())


def write_att(study: Study, path: Path) -> None:
    lines: list[str] = []
    for number, attribute in enumerate(study.attributes, 1):
        levels = (f"{number} {level} {label}" for level, label in enumerate(attribute.levels, 1))
        lines += map(one_line, [attribute.name, *levels])
    path.write_text("\n".join([*lines, ""]), encoding="utf-8")


def _as_choices(study: Study) -> Study:
    """A MaxDiff set as a best and a worst task, in dummies of +1 and -1 for all items but the last."""
    has_worst = np.add.reduceat(study.response < 0, study.task_start[:-1], dtype=int) > 0
    task = np.repeat(np.arange(study.num_tasks), 1 + has_worst)
    sizes = study.task_size[task]
    sign = np.repeat(1 - 2 * within(1 + has_worst), sizes)
    rows = np.repeat(study.task_start[task], sizes) + within(sizes)
    items = study.attributes[0].levels[:-1]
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
