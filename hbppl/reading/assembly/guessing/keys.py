"""Guessing the columns of respondents, tasks and concepts. Sawtooth puts them first, in that order."""

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.guessing.evidence import MOST, marks_one_per_task, numbers_concepts, task_numbers
from hbppl.reading.assembly.guessing.search import Search
from hbppl.reading.tables.column import Column, joint_ranks


def guess_id(search: Search) -> None:
    """Take the first column for the respondents, unless it cannot hold ids."""
    if "id" in search.found:
        return
    first = search.table.columns[0]
    has_fractions = (first.numbers % 1 > 0).any()
    if first not in search.free() or roles.is_named(first, roles.VERSION) or has_fractions:
        raise HbpplError(
            f"{search.table.name} has no column of respondents among {search.headers()}. "
            f"Name it with {spell('id')}. "
            f"If this file is a design, give it as {spell('design')} beside the file of answers."
        )
    search.found["id"] = first


def guess_task(search: Search) -> None:
    """Take the first free column for the tasks, and the next for the concepts, if their cells fit."""
    free = search.free()
    if "task" in search.found or search.options.model == "linear" or not free:
        return
    candidate, *later = free
    if roles.is_named(candidate, roles.ID):
        return
    tasks = task_numbers(search.found["id"], candidate)
    if not _could_be_task(search, candidate, tasks):
        return
    search.found["task"] = candidate
    if "concept" not in search.found and later and numbers_concepts(tasks, later[0]):
        search.found["concept"] = later[0]


def guess_concept(search: Search) -> None:
    """Take a column such as `position` for the concepts, if it numbers the rows of the tasks."""
    if "concept" in search.found or "task" not in search.found:
        return
    for column in search.free():
        if not roles.is_named(column, roles.POSITION):
            continue
        if numbers_concepts(task_numbers(search.found["id"], search.found["task"]), column):
            search.found["concept"] = column
            return


def _could_be_task(search: Search, column: Column, tasks: np.ndarray) -> bool:
    """Whether the groups of rows that the column makes, `tasks`, have distinct concepts or one choice."""
    table, found = search.table, search.found
    if "concept" in found:
        return len(np.unique(joint_ranks(tasks, found["concept"].codes))) > MOST * len(table)
    answers = found.get("response", table.columns[-1])
    if marks_one_per_task(tasks, answers):
        return True
    following = table.columns.index(column) + 1
    return following < len(table.columns) and numbers_concepts(tasks, table.columns[following])
