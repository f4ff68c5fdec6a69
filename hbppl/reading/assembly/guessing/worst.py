"""Finding best and worst answers that have a column each."""

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.guessing.evidence import are_exclusive, is_marked, marks_one_per_task
from hbppl.reading.assembly.guessing.response import choice_columns, label_columns
from hbppl.reading.assembly.guessing.search import Search
from hbppl.reading.tables.column import Column


def guess_worst(search: Search) -> None:
    """Take a column for the worst concept, and one for the best, where headers and cells agree."""
    options, found = search.options, search.found
    if "worst" in found or "task" not in found or options.model in ("linear", "allocation"):
        return
    is_asked = options.answers == "best-worst"
    if options.first_rules or (options.response and options.attributes and not is_asked):
        return
    worsts = [c for c in search.free() if roles.is_called_worst(c) and _picks_one(search, c)]
    best = found.get("response")
    if best is None:
        bests = [c for c in search.free() if roles.is_called_best(c) and _picks_one(search, c)]
        if len(bests) == 1 and len(worsts) == 1:
            found["response"], found["worst"] = bests[0], worsts[0]
        return
    if (best.truths == -1).any():
        return
    if is_asked and not worsts:
        worsts = choice_columns(search) + label_columns(search)
    worsts = [column for column in worsts if _goes_with(search, best, column)]
    if len(worsts) == 1:
        found["worst"] = worsts[0]
    elif is_asked and len(worsts) > 1:
        raise HbpplError(
            f"Either {worsts[0].name} or {worsts[1].name} could hold the worst in {search.table.name}. "
            f"Call the right one worst, or leave out {spell('answers')}."
        )


def _picks_one(search: Search, column: Column) -> bool:
    """Whether the column marks one row of most tasks that it answers, or has one answer per task."""
    tasks, column = search.tasks(), search.answers_in(column)
    if len(column.cells) < 2:
        return False
    if column.is_constant_within(tasks):
        return not column.is_constant_within(search.found["id"].codes) or tasks.max() < len(
            search.found["id"].cells
        )
    marks = np.bincount(tasks, is_marked(column))
    return bool(marks.any() and np.mean(marks[marks > 0] == 1) > 0.5 and (marks > 0).mean() > 0.25)


def _goes_with(search: Search, best: Column, worst: Column) -> bool:
    """Whether the two columns hold answers of one form, which hardly ever pick the same concept."""
    tasks = search.tasks()
    best, worst = search.answers_in(best), search.answers_in(worst)
    if best.is_constant_within(tasks) and worst.is_constant_within(tasks):
        return 2 * len(set(best.texts) & set(worst.texts)) > len(worst.cells)
    return (
        marks_one_per_task(tasks, best) and not worst.is_constant_within(tasks) and are_exclusive(best, worst)
    )
