"""One row of answers per respondent, in the order of a design's tasks: Sawtooth's dual CSV, and CVA."""

import re
from collections import Counter

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.base import names
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.joining.design_file import given_design, task_sizes
from hbppl.reading.joining.join import join_to_design
from hbppl.reading.joining.questions import BEST, DUAL_NONE, WORST, Question, Questionnaire, respondent_ids
from hbppl.reading.layouts.layout import Claim, Layout, Source, Strength
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import Table
from hbppl.study.names import counted

_SECOND_PARTS = {"dual-none": DUAL_NONE, "best-worst": WORST, "positions": WORST, "items": WORST}
"""What the second of a task's two columns holds, by the option `answers`."""


def _claim(source: Source) -> Claim | None:
    if source.options.design is None:
        return None
    return Claim("one row of answers per respondent", Strength.FALLBACK)


def _long_table(source: Source) -> Rows:
    source.refuse_options("alternatives")
    table, options, notes = source.table, source.options, source.notes
    design = given_design(table, options, notes)
    assert design is not None
    return join_to_design(_questionnaire(table, design, options), design, options, notes)


ROW_PER_RESPONDENT = Layout(_claim, _long_table)


def _questionnaire(table: Table, design: Rows, options: ReadOptions) -> Questionnaire:
    """An id and a version, if there are any, then the answers in the order of the design's tasks."""
    sizes = task_sizes(design)
    widths = _widths(sizes)
    ids = respondent_ids(table, options)
    versions = [column for column in table.columns if "version" in column.name.lower() and column is not ids]
    version = roles.by_name(table.columns, roles.VERSION + " block") or next(iter(versions), None)
    rest = [column for column in table.columns if column not in (ids, version)]
    stems = Counter(_stem(column) for column in rest)

    # Under unknown headers, the id comes first and the version second.
    unnamed_version = version is None and len(design.respondent.cells) > 1
    if ids is None and rest:
        first = rest[0]
        leading = 2 if unnamed_version else 1
        is_unique = len(first.cells) == len(table) > 20 and stems[_stem(first)] == 1
        if len(rest) - leading in widths or (is_unique and len(rest) > 1):
            ids = rest.pop(0)
    if unnamed_version and rest:
        version = rest.pop(0)

    if options.response:
        answers = [table.named(name, "response") for name in names(options.response)]
    else:
        families = [column for column in rest if stems[_stem(column)] >= max(len(sizes), 2)]
        answers = _in_task_order(families if len(families) in widths else rest, len(sizes))
    if len(answers) not in widths:
        raise HbpplError(
            f"{design.source} has {counted(len(sizes), 'task')} per version, but {table.name} has "
            f"{counted(len(answers), 'column')} of answers ({listing((c.name for c in answers), 4)}). "
            f"List the columns of answers with {spell('response')}, or check {spell('design')}."
        )
    about = [column for column in rest if column not in answers]
    return Questionnaire(table, ids, version, _questions(table, answers, sizes, options), about)


def _widths(sizes: np.ndarray) -> tuple[int, ...]:
    """How many columns may answer tasks of these sizes: one or two each, or one per concept and None."""
    tasks, concepts = len(sizes), int(sizes.sum())
    if concepts == tasks:
        return (tasks,)
    return (tasks, 2 * tasks, concepts, concepts + tasks)


def _stem(column: Column) -> str:
    """The header without its numbers, so that choice1 and choice2 are alike."""
    return re.sub(r"\d+", "#", column.name.casefold())


def _in_task_order(columns: list[Column], tasks: int) -> list[Column]:
    """The columns in the order of their headers' numbers if those count the tasks from 1, else unchanged."""
    numbers = {column: [int(n) for n in re.findall(r"\d{1,9}", column.name)] for column in columns}
    first_numbers = {found[0] if found else 0 for found in numbers.values()}
    if first_numbers != set(range(1, tasks + 1)):
        return columns
    return sorted(columns, key=lambda column: (numbers[column], _part_in_header(column) is not None))


def _part_in_header(column: Column) -> str | None:
    if re.search(r"none|buy", column.name, re.I):
        return DUAL_NONE
    if re.search(r"worst|least|[\d_]w$", column.name, re.I):
        return WORST
    return None


def _questions(
    table: Table, answers: list[Column], sizes: np.ndarray, options: ReadOptions
) -> list[Question]:
    tasks = len(sizes)
    if len(answers) == tasks:
        if options.answers in ("best-worst", "dual-none"):
            raise HbpplError(
                f"{spell('answers', options.answers)} needs two columns per task, and {table.name} has one."
            )
        return [Question(number, {BEST: column}) for number, column in enumerate(answers, 1)]
    second_part = _second_part(table, answers, sizes, options) if len(answers) == 2 * tasks else None
    if second_part:
        pairs = zip(answers[::2], answers[1::2], strict=True)
        return [
            Question(number, {BEST: first, second_part: second})
            for number, (first, second) in enumerate(pairs, 1)
        ]
    has_none_column = len(answers) > sizes.sum()
    widths = sizes + 1 if has_none_column else sizes
    remaining = iter(answers)
    return [
        Question(number, {str(concept + 1): next(remaining) for concept in range(width)})
        for number, width in enumerate(widths, 1)
    ]


def _second_part(table: Table, answers: list[Column], sizes: np.ndarray, options: ReadOptions) -> str | None:
    """What the second of each task's two columns holds. None stands for a second concept's chips."""
    two_concepts = sizes.sum() == len(answers)
    if two_concepts and options.model in ("allocation", "linear"):
        return None
    part = _SECOND_PARTS.get(options.answers or "") or _part_in_header(answers[1])
    if part:
        return part
    if not two_concepts:
        first = np.concatenate([column.truths[column.codes] for column in answers[::2]])
        second = np.concatenate([column.truths[column.codes] for column in answers[1::2]])
        if not (first == second).any():
            return WORST
        if not (second > 2).any():
            return DUAL_NONE
    raise HbpplError(
        f"{table.name} has two columns per task, such as {answers[0].name} and {answers[1].name}. "
        f"Say what they are: {spell('answers', 'dual-none')}, {spell('answers', 'best-worst')} or, "
        f"for two concepts' chips, {spell('model', 'allocation')}."
    )
