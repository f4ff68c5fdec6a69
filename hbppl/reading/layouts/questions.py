"""Files with a row a respondent: which columns answer which task."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options import base
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import Table
from hbppl.study.names import counted


@dataclass(frozen=True)
class Question:
    """The columns that answer one task."""

    number: int
    parts: dict[str, Column]
    """`b` holds the choice or rating, `w` the worst, `none` the dual response, a number a concept's chips."""
    fixed: bool = False


@dataclass(frozen=True)
class Questionnaire:
    table: Table
    layout: str
    ids: Column | None
    version: Column | None
    questions: list[Question]
    about: list[Column]
    by_number: bool = False
    """Questions name their task's number in the design, and not only its place."""


def only_complete(table: Table, complete: np.ndarray, ids: Column | None, why: str, notes: Notes) -> Table:
    if not complete.any():
        raise HbpplError(f"Nobody in {table.name} completed the survey ({why}). Delete that column to go on.")
    if not complete.all():
        who = ids.texts[ids.codes][~complete] if ids else [f"row {n}" for n in table.row_numbers[~complete]]
        notes.append(f"Left out {counted(len(who), 'incomplete respondent')} ({why}): {listing(who)}.")
    return table.take(np.flatnonzero(complete))


def by_position(table: Table, design: Rows, options: ReadOptions) -> Questionnaire:
    """An id and a version, if there are any, then the answers in the order of the design's tasks."""
    sizes = task_sizes(design)
    ids = table.named(options.id, "--id") if options.id else roles.by_name(table.columns, roles.ID)
    versions = [column for column in table.columns if "version" in column.name.lower() and column is not ids]
    version = roles.by_name(table.columns, roles.VERSION + " block") or next(iter(versions), None)
    rest = [column for column in table.columns if column not in (ids, version)]
    stems = Counter(_stem(column) for column in rest)
    has_id = len(rest) > 1 and len(rest[0].cells) == len(table) and stems[_stem(rest[0])] == 1
    widths = _widths(sizes)
    unnamed_version = version is None and len(design.respondent.cells) > 1
    if ids is None and rest and (len(rest) - 1 - unnamed_version in widths or (has_id and len(table) > 20)):
        ids = rest.pop(0)
    if unnamed_version and rest:
        version = rest.pop(0)
    if options.response:
        answers = [table.named(name, "--response") for name in base.names(options.response)]
    else:
        families = [column for column in rest if stems[_stem(column)] >= max(len(sizes), 2)]
        answers = _in_task_order(families if len(families) in widths else rest, len(sizes))
    if len(answers) not in widths:
        raise HbpplError(
            f"{design.source} has {counted(len(sizes), 'task')} a version, but {table.name} has "
            f"{counted(len(answers), 'column')} of answers ({listing((c.name for c in answers), 4)}). "
            "List the columns of answers with --response, or check --design."
        )
    questions = _questions(table, answers, sizes, options)
    about = [column for column in rest if column not in answers]
    return Questionnaire(table, "a row of answers a respondent", ids, version, questions, about)


def task_sizes(design: Rows) -> np.ndarray:
    """Of the longest version."""
    versions = design.respondent.codes[design.starts]
    return np.asarray(design.sizes[versions == np.bincount(versions).argmax()])


def _widths(sizes: np.ndarray) -> tuple[int, ...]:
    tasks, concepts = len(sizes), int(sizes.sum())
    return (tasks,) if concepts == tasks else (tasks, 2 * tasks, concepts, concepts + tasks)


def _stem(column: Column) -> str:
    return re.sub(r"\d+", "#", column.name.casefold())


def _in_task_order(columns: list[Column], tasks: int) -> list[Column]:
    """Headers that number the tasks from 1 outrank the order of the columns."""
    numbers = {column: [int(n) for n in re.findall(r"\d{1,9}", column.name)] for column in columns}
    if {found[0] if found else 0 for found in numbers.values()} != set(range(1, tasks + 1)):
        return columns
    return sorted(columns, key=lambda column: (numbers[column], _says(column) is not None))


def _says(column: Column) -> str | None:
    if re.search(r"none|buy", column.name, re.I):
        return "none"
    return "w" if re.search(r"worst|least|[\d_]w$", column.name, re.I) else None


def _questions(
    table: Table, answers: list[Column], sizes: np.ndarray, options: ReadOptions
) -> list[Question]:
    tasks = len(sizes)
    if len(answers) == tasks:
        if options.answers in ("best-worst", "dual-none"):
            raise HbpplError(
                f"--answers {options.answers} needs two columns a task, and {table.name} has one."
            )
        return [Question(number + 1, {"b": column}) for number, column in enumerate(answers)]
    if len(answers) == 2 * tasks and (second := _second_part(table, answers, sizes, options)):
        pairs = zip(answers[::2], answers[1::2], strict=True)
        return [
            Question(number + 1, {"b": first, second: other}) for number, (first, other) in enumerate(pairs)
        ]
    remaining, extra = iter(answers), len(answers) > sizes.sum()
    return [
        Question(number + 1, {str(concept + 1): next(remaining) for concept in range(size + extra)})
        for number, size in enumerate(sizes)
    ]


def _second_part(table: Table, answers: list[Column], sizes: np.ndarray, options: ReadOptions) -> str | None:
    """What the second of each task's two columns holds. None stands for a second concept's chips."""
    two_concepts = sizes.sum() == len(answers)
    if two_concepts and options.model in ("allocation", "linear"):
        return None
    told = {"dual-none": "none", "best-worst": "w", "positions": "w", "items": "w"}.get(options.answers or "")
    if part := told or _says(answers[1]):
        return part
    first, second = (np.concatenate([c.truths[c.codes] for c in answers[start::2]]) for start in (0, 1))
    if not two_concepts and not (first == second).any():
        return "w"
    if not two_concepts and not (second > 2).any():
        return "none"
    raise HbpplError(
        f"{table.name} has two columns a task, such as {answers[0].name} and {answers[1].name}. "
        "Say what they "
        "are: --answers dual-none, --answers best-worst or, for two concepts' chips, --model allocation."
    )
