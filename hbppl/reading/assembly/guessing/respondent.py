"""Guessing the column of respondents, or finding that the table has none."""

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.alternatives import are_counted
from hbppl.reading.assembly.guessing.evidence import marks_one_per_task
from hbppl.reading.assembly.guessing.search import Search
from hbppl.reading.tables.column import Column, joint_ranks
from hbppl.reading.tables.rows import changes

_MOST_TASKS_OF_ONE = 50
"""More tasks than these are not taken for the work of one respondent."""
_USUAL_TASKS = 30
"""Few studies ask one respondent for more choices than these."""
_MOST_LEVELS = 12
"""A first column with no more values than these could be an attribute."""


def guess_id(search: Search) -> None:
    """Take the first column for the respondents. If it cannot hold ids, the table may have none."""
    if "id" in search.found:
        return
    table = search.table
    first = table.columns[0]
    is_design = roles.is_named(first, roles.VERSION)
    could_be_ids = first in search.free() and not is_design and not (first.numbers % 1 > 0).any()
    could_be_ids = could_be_ids and not _cuts_tasks(search, first)
    if _is_one_ranking(search) and not (could_be_ids and search.options.first_rules):
        search.notes.append(f"The ranks run from 1 to {len(table)} once, so they are one respondent's.")
        if could_be_ids and len(first.cells) == len(table):
            search.found.setdefault("task", first)
        _take_one_respondent(search)
    elif could_be_ids and _numbers_cards(search, first):
        search.found["task"] = first
        _read_without_ids(search)
    elif could_be_ids:
        search.found["id"] = first
        search.id_is_by_place = True
    elif is_design or not _read_without_ids(search):
        raise HbpplError(
            f"{table.name} has no column of respondents among {search.headers()}. "
            f"Name it with {spell('id')}. "
            f"If this file is a design, give it as {spell('design')} beside the file of answers."
        )


def warn_of_doubtful_id(search: Search) -> None:
    """Warn if only its place speaks for the column of ids, and it could as well be an attribute."""
    respondent, task = search.found["id"], search.found.get("task")
    if not search.id_is_by_place or not 1 < len(respondent.cells) <= _MOST_LEVELS:
        return
    if len(respondent.cells) == len(search.table):
        return
    if task is not None and (len(task.cells) <= search.tasks().max() or len(task.cells) < len(search.table)):
        return  # Tasks lie within ids, or start again with each, as they would not with an attribute.
    columns = [c.name for c in search.table.columns if c is respondent or c not in search.found.values()]
    search.notes.warn(
        f"{respondent.name} ({listing(respondent.texts, 3)}) was taken for the respondents of "
        f"{search.table.name}, only because it comes first. "
        f"Confirm that with {spell('id', respondent.name)}. If it is an attribute, and one respondent "
        f"gave all the answers, give {spell('attributes', columns)}."
    )


def warn_of_exchanged_keys(search: Search) -> None:
    """Warn if ids and tasks were both taken by their places, and the cells suggest the other order."""
    respondent, task = search.found["id"], search.found.get("task")
    if not search.id_is_by_place or task is None or search.options.task or roles.is_named(task, roles.TASK):
        return
    ids, tasks = len(respondent.cells), len(task.cells)
    if not 1 < ids < tasks <= search.tasks().max() or ids > _MOST_TASKS_OF_ONE or not are_counted(respondent):
        return
    is_sorted_by_id = np.count_nonzero(changes(respondent.codes)) == ids
    if tasks > _USUAL_TASKS or not is_sorted_by_id:
        search.notes.warn(
            f"By their places, {respondent.name} was taken for {ids} respondents of {search.table.name}, and "
            f"{task.name} for their {tasks:,} tasks. Confirm that with {spell('id', respondent.name)}, "
            f"or give {spell('id', task.name)} and {spell('task', respondent.name)}."
        )


def _numbers_cards(search: Search, column: Column) -> bool:
    """Whether the column numbers the rows of a short list of rated cards. Respondents rate several each."""
    if search.options.first_rules or "task" in search.found or "response" not in search.found:
        return False
    return len(column.cells) == len(search.table) <= _MOST_TASKS_OF_ONE and are_counted(column)


def _cuts_tasks(search: Search, column: Column) -> bool:
    """Whether the column changes within tasks that are whole without it, as an attribute does."""
    task = search.found.get("task")
    if task is None or search.options.first_rules or column.is_constant_within(task.codes):
        return False
    return _is_one_task_each(search, task)


def _is_one_ranking(search: Search) -> bool:
    """Whether the answers use each of the numbers from 1 to the number of rows."""
    answers, count = search.found.get("response"), len(search.table)
    if answers is None or len(answers.cells) != count or count < 6:
        return False
    return bool(np.array_equal(np.sort(answers.numbers), np.arange(count) + 1))


def _read_without_ids(search: Search) -> bool:
    """Take the table for one respondent's, or each task for a respondent, if the rows allow it."""
    table, found = search.table, search.found
    task, answers = found.get("task"), found.get("response")
    name_it = f"If a column holds the respondents, name it with {spell('id')}."
    if task is None or len(task.cells) == len(table):
        if answers is None or len(table) > _MOST_TASKS_OF_ONE:
            return False
        _take_one_respondent(search)
        said = f"{table.name} has no column of respondents, so one respondent gave all its answers."
        if search.options.attributes and not search.free():
            search.notes.append(said)
        else:
            search.notes.warn(f"{said} {name_it}")
        return True
    if not _is_one_task_each(search, task):
        return False
    if len(task.cells) > _MOST_TASKS_OF_ONE:
        found["id"] = task
        search.notes.warn(
            f"{table.name} has no column of respondents, so each task was taken for a respondent. "
            f"Confirm that with {spell('id', task.name)}. {name_it}"
        )
    else:
        _take_one_respondent(search)
        search.notes.warn(
            f"{table.name} has no column of respondents, so one respondent answered all its tasks. "
            f"If each task is another person's, give {spell('id', task.name)}. {name_it}"
        )
    return True


def _is_one_task_each(search: Search, task: Column) -> bool:
    """Whether each value of the column stands for one task, and not for one of every respondent."""
    concept, answers = search.found.get("concept"), search.found.get("response")
    if concept is not None:
        return len(np.unique(joint_ranks(task.codes, concept.codes))) == len(search.table)
    return any(marks_one_per_task(task.codes, column) for column in ([answers] if answers else search.free()))


def _take_one_respondent(search: Search) -> None:
    search.found["id"] = Column.of_values("(no column)", np.ones(len(search.table), int))
