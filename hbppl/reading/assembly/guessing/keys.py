"""Guessing the columns of tasks and concepts. Sawtooth puts them after the respondents, in that order."""

import numpy as np

from hbppl.reading.assembly import roles
from hbppl.reading.assembly.alternatives import are_places
from hbppl.reading.assembly.guessing.evidence import MOST, marks_one_per_task, numbers_concepts, task_numbers
from hbppl.reading.assembly.guessing.search import Search
from hbppl.reading.tables.column import Column, joint_ranks


def guess_task(search: Search) -> None:
    """Take the first free column for the tasks if its cells fit, or else the ids if each has one task."""
    if "task" in search.found or search.options.model == "linear":
        return
    if search.options.first_rules or not _concepts_never_repeat(search):
        _take_first_free(search)
    if "task" not in search.found and _has_one_task_per_id(search):
        search.found["task"] = search.found["id"]


def guess_concept(search: Search) -> None:
    """Take a column such as `position` for the concepts, if it numbers the rows of the tasks."""
    if "task" not in search.found:
        return
    if "concept" in search.found:
        _prefer_position(search)
        return
    for column in search.free():
        if roles.is_named(column, roles.POSITION) and numbers_concepts(search.tasks(), column):
            search.found["concept"] = column
            return


def _prefer_position(search: Search) -> None:
    """Beside a column of labels such as `alt`, take `position` for the concepts."""
    options, found = search.options, search.found
    position = roles.by_name(search.free(), "position pos")
    if (
        position is None
        or options.first_rules
        or options.concept
        or options.attributes
        or "alternative" in found
    ):
        return
    if not are_places(found["concept"]) and numbers_concepts(search.tasks(), position):
        found["alternative"], found["concept"] = found["concept"], position


def _take_first_free(search: Search) -> None:
    """The column after the tasks is taken too, if it numbers their concepts."""
    free = search.free()
    if not free or roles.is_named(free[0], roles.ID):
        return
    candidate, *later = free
    tasks = task_numbers(search.found["id"], candidate)
    if not _could_be_task(search, candidate, tasks):
        return
    search.found["task"] = candidate
    if "concept" not in search.found and later and numbers_concepts(tasks, later[0]):
        search.found["concept"] = later[0]


def _could_be_task(search: Search, column: Column, tasks: np.ndarray) -> bool:
    """Whether the groups of rows that the column makes, `tasks`, have distinct concepts or one choice."""
    table, found = search.table, search.found
    if "concept" in found:
        return len(np.unique(joint_ranks(tasks, found["concept"].codes))) > MOST * len(table)
    answers = found.get("response", table.columns[-1])
    if marks_one_per_task(tasks, answers):
        return True
    has_words = np.count_nonzero(np.isnan(answers.truths) & ~answers.missing) > 1
    if has_words and np.bincount(tasks).min() > 1 and answers.is_constant_within(tasks):
        return not answers.is_constant_within(found["id"].codes)
    following = table.columns.index(column) + 1
    return following < len(table.columns) and numbers_concepts(tasks, table.columns[following])


def _concepts_never_repeat(search: Search) -> bool:
    """Whether each respondent has each concept once, so that the concepts say nothing of the tasks."""
    respondent, concept = search.found["id"], search.found.get("concept")
    if concept is None or len(concept.cells) < np.bincount(respondent.codes).max():
        return False
    if len(np.unique(joint_ranks(respondent.codes, concept.codes))) < len(search.table):
        return False
    # Concepts may be numbered on through a respondent's tasks. Each task then has a choice.
    answers = search.found.get("response", search.table.columns[-1])
    free = search.free()
    if not free or marks_one_per_task(respondent.codes, answers):
        return True
    return not marks_one_per_task(task_numbers(respondent, free[0]), answers)


def _has_one_task_per_id(search: Search) -> bool:
    """Whether the rows of each id hold one choice: a mark on one of them, or one answer on all."""
    respondent, answers = search.found["id"], search.found.get("response")
    if len(respondent.cells) == len(search.table):
        return False
    if answers is None:
        return any(marks_one_per_task(respondent.codes, column) for column in search.free())
    if marks_one_per_task(respondent.codes, answers):
        return True
    if search.options.model in ("choice", "allocation", "maxdiff") and _concepts_never_repeat(search):
        return True
    is_amount = roles.is_named(answers, roles.AMOUNT)
    return not is_amount and len(answers.cells) > 1 and answers.is_constant_within(respondent.codes)
