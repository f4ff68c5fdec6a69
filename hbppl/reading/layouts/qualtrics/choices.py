"""Which columns of a conjoint export hold the choices, and which concept each answer names."""

import re
from collections import defaultdict

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.base import names
from hbppl.options.spelling import spell
from hbppl.reading.assembly.missing import without_missing
from hbppl.reading.assembly.none import is_none_label
from hbppl.reading.joining.questions import BEST, Question
from hbppl.reading.layouts.places import place_in
from hbppl.reading.layouts.qualtrics.export import Export
from hbppl.reading.tables.column import Column, as_text
from hbppl.reading.tables.notes import Notes
from hbppl.study.names import counted

_MOST = 0.8
"""The share of a column's answers that must name a concept. A few wrong codes should not hide it."""
_ENOUGH_RESPONDENTS = 20
"""So many do not all make the same choice. A column in which they agree is consent, or the like."""


def choice_columns(export: Export, free: list[Column], sizes: np.ndarray, notes: Notes) -> list[Column]:
    """One column per task, in order. `sizes`, (tasks,), counts the concepts."""
    table, tasks = export.table, len(sizes)
    example = spell("response", ",".join(f"Q{task + 1}" for task in range(min(tasks, 3))))
    fix = f"List one column of answers per task, in order, as in {example}."
    if export.options.response:
        columns = [table.named(header, "response") for header in names(export.options.response)]
        if len(set(columns)) != tasks or len(columns) != tasks:
            raise HbpplError(
                f"{table.name} has {counted(tasks, 'task')}, but {spell('response')} lists "
                f"{counted(len(set(columns)), 'column')}. {fix} "
                "Delete the levels of tasks that were not asked."
            )
        return columns
    candidates = [column for column in free if _could_be_choices(export, column, int(sizes.max()))]
    groups = _alike(export, candidates, tasks)
    if len(groups) != 1:
        found = (
            f" These could hold choices: {listing((c.name for c in candidates), 20)}." if candidates else ""
        )
        raise HbpplError(
            f"{table.name} has {counted(tasks, 'task')}, but does not show which columns answer them."
            f"{found} {fix}"
        )
    return _in_task_order(export, groups[0], notes)


def choice_questions(export: Export, columns: list[Column], sizes: np.ndarray) -> list[Question]:
    """The columns as questions whose answers are positions."""
    return [
        Question(task + 1, {BEST: _positions(without_missing(column, export.options), int(sizes[task]))})
        for task, column in enumerate(columns)
    ]


def _positions(column: Column, concepts: int) -> Column:
    """The column with 2 for "Candidate 2" or "Option B". "Neither" is one past the last concept."""
    if sum(place_in(label) is not None for label in column.value_labels.values()) > 1:
        column = column.as_labels().as_plain()  # The survey's author may have changed the codes.
    words = column.texts[np.isnan(column.numbers) & ~column.missing]
    places = {text: place for text in words if (place := place_in(text, with_middle=concepts == 3))}
    if len({place.wording for place in places.values()}) > 1:
        return column
    numbers = {text: place.number for text, place in places.items()}
    numbers |= {text: concepts + 1 for text in words if is_none_label(text)}
    if not numbers:
        return column
    cells = np.array([as_text(numbers.get(text, text)) for text in column.texts], object)
    return Column.of_values(column.name, cells[column.codes])


def _could_be_choices(export: Export, column: Column, concepts: int) -> bool:
    positions = _positions(without_missing(column, export.options), concepts)
    given = positions.numbers[positions.codes][~positions.missing[positions.codes]]
    if not len(given) or (len(given) >= _ENOUGH_RESPONDENTS and np.ptp(given) == 0):
        return False
    return bool(np.isin(given, np.arange(concepts + 1) + 1).mean() >= _MOST)


def _alike(export: Export, columns: list[Column], tasks: int) -> list[tuple[Column, ...]]:
    """Each group of one column per task whose headers, answers or question texts are worded alike."""
    groups: dict[tuple[str, str], list[Column]] = defaultdict(list)
    for column in columns:
        groups["header", _without_numbers(column.name)].append(column)
        labels = (place_in(text) for text in column.texts[np.isnan(column.numbers)])
        if place := next(filter(None, labels), None):
            groups["answers", place.wording].append(column)
        if column.name in export.wordings:
            groups["question", _without_numbers(export.wordings[column.name])].append(column)
    return list(dict.fromkeys(tuple(group) for group in groups.values() if len(group) == tasks))


def _without_numbers(text: str) -> str:
    return re.sub(r"\d+", "#", text.casefold())


def _in_task_order(export: Export, columns: tuple[Column, ...], notes: Notes) -> list[Column]:
    """The columns in the order of their headers' numbers, with a warning if the file has another order."""
    if len({_without_numbers(column.name) for column in columns}) > 1:
        return list(columns)
    ordered = sorted(columns, key=lambda column: [int(n) for n in re.findall(r"\d{1,9}", column.name)])
    # Qualtrics numbers questions as they are written, and exports them as they are asked.
    if ordered != list(columns) and re.match(r"q(id)?\d", columns[0].name, re.IGNORECASE):
        notes.warn(
            f"The answers in {export.table.name} do not stand in the order of their numbers. They were taken "
            f"as {spell('response', ','.join(column.name for column in ordered))}. Give that to confirm it, "
            "or list them in the order of the tasks."
        )
    return ordered
