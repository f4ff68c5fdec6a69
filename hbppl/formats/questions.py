"""Files with a row a respondent: which columns answer which task."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.formats import roles
from hbppl.formats.column import Column
from hbppl.formats.notes import Notes, counted
from hbppl.formats.rows import Rows
from hbppl.formats.table import Table
from hbppl.options import base
from hbppl.options.reading import ReadOptions

_CBC = re.compile(
    r"(?P<exercise>.+)_(?P<kind>random|fixed)(?P<number>\d{1,6})(?:_(?P<part>none|b|w|\d+))?", re.I
)
_MAXDIFF = re.compile(r"(?P<exercise>.+)_(?P<kind>)(?P<number>\d{1,6})_(?P<part>b|w)", re.I)
_COMPLETE = 5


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


def is_lighthouse(table: Table) -> bool:
    names = [column.name for column in table.columns]
    return any(map(_CBC.fullmatch, names)) or any(name.lower().startswith("sys_mxdversion") for name in names)


def lighthouse(table: Table, design: Rows, options: ReadOptions, notes: Notes) -> Questionnaire:
    ids = table.named(options.id, "--id") if options.id else roles.by_name(table.columns, roles.ID)
    if status := roles.by_name(table.columns, "sysrespstatus"):
        complete = (status.numbers == _COMPLETE) | (np.char.lower(status.texts.astype(str)) == "complete")
        table = only_complete(table, complete[status.codes], ids, f"{status.name} is not {_COMPLETE}", notes)
        ids = ids and table.named(ids.name, "--id")
    pattern = _MAXDIFF if design.model == "maxdiff" else _CBC
    matches = {column: match for column in table.columns if (match := pattern.fullmatch(column.name))}
    exercises = {match["exercise"].casefold(): match["exercise"] for match in matches.values()}
    exercise = (options.exercise or next(iter(exercises), "")).casefold()
    if exercise not in exercises or (len(exercises) > 1 and not options.exercise):
        raise HbpplError(
            f"The exercises in {table.name} that could go with {design.source} are: "
            f"{listing(exercises.values()) or 'none'}. Choose with --exercise, or check --design."
        )
    questions: dict[tuple[bool, int], Question] = {}
    for column, match in matches.items():
        if match["exercise"].casefold() == exercise:
            fixed, number = match["kind"].lower() == "fixed", int(match["number"])
            question = questions.setdefault((fixed, number), Question(number, {}, fixed))
            question.parts[(match["part"] or "b").lower()] = column
    asked, designed = sum(not fixed for fixed, _ in questions), len(_task_sizes(design))
    if asked < designed:
        notes.warn(
            f"{design.source} has {designed} tasks a version, but {table.name} answers {asked}. "
            "Check that this is the design that was fielded."
        )
    own = (f"sys_cbcversion_{exercise}", f"sys_mxdversion_{exercise}")
    versions = [column for column in table.columns if column.name.casefold() in own]
    version = versions[0] if versions else roles.by_name(table.columns, roles.VERSION)
    others = [c for c in table.columns if c not in (ids, version, *matches) and c.name[:4].lower() != "sys_"]
    layout = f"a Lighthouse export of exercise {exercises[exercise]}"
    return Questionnaire(table, layout, ids, version, list(questions.values()), others, by_number=True)


def only_complete(table: Table, complete: np.ndarray, ids: Column | None, why: str, notes: Notes) -> Table:
    if not complete.any():
        raise HbpplError(f"Nobody in {table.name} completed the survey ({why}). Delete that column to go on.")
    if not complete.all():
        who = ids.texts[ids.codes][~complete] if ids else [f"row {n}" for n in table.row_numbers[~complete]]
        notes.append(f"Left out {counted(len(who), 'incomplete respondent')} ({why}): {listing(who)}.")
    return table.take(np.flatnonzero(complete))


def by_position(table: Table, design: Rows, options: ReadOptions) -> Questionnaire:
    """An id and a version, if there are any, then the answers in the order of the design's tasks."""
    sizes = _task_sizes(design)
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


def _task_sizes(design: Rows) -> np.ndarray:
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
