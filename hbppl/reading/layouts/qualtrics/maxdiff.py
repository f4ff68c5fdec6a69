"""The export of a Qualtrics MaxDiff project.

`t.k_MAXDIFF` is the item in place k of set t, and `Ct_k` says whether it was marked best or worst.
"""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.base import names
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.missing import without_missing
from hbppl.reading.joining.design_file import given_design, task_sizes
from hbppl.reading.joining.join import join_to_design
from hbppl.reading.joining.questions import BEST, WORST, Question, Questionnaire
from hbppl.reading.layouts.layout import Claim, Layout, Source, Strength
from hbppl.reading.layouts.qualtrics.conjoint import conjoint_columns
from hbppl.reading.layouts.qualtrics.export import Export, has_one_row_each, open_export
from hbppl.reading.layouts.qualtrics.marks import marked_parts
from hbppl.reading.layouts.qualtrics.shown import Line, Position, own_versions, shown_design
from hbppl.reading.tables.column import Column, folded, key
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import Table
from hbppl.study.names import counted

# R, SPSS and Stata put a sign before a header that begins with a digit.
_ITEM = re.compile(r"[X@_v]?(?P<task>\d{1,6})[._ ](?P<concept>\d{1,6})[_ ]MAXDIFF", re.IGNORECASE)
_MARK = re.compile(r"(?P<question>.+)[_ ](?P<concept>\d{1,6})")


def _claim(source: Source) -> Claim | None:
    options, table = source.options, source.table
    marks = [c for c in table.columns if _ITEM.fullmatch(c.name) or key(c.name) == "versmaxdiff"]
    if not marks or options.first_rules or not has_one_row_each(table):
        return None
    if conjoint_columns(table) and options.model != "maxdiff":
        return None
    # Answers that were rewritten as best and worst columns, beside a design, may keep the version's header.
    if not any(_ITEM.fullmatch(column.name) for column in marks) and not roles.by_name(table.columns, "c11"):
        return None
    return Claim("a Qualtrics MaxDiff export", Strength.SIGNATURE, f"it has the column {marks[0].name}")


def _long_table(source: Source) -> Rows:
    source.refuse_options("would_buy", "scale", "recode", "answers", "exercise")
    notes = source.notes
    if source.options.model not in (None, "maxdiff"):
        raise HbpplError(f"{source.name} is a MaxDiff export. Leave out {spell('model')}.")
    # Here `best` says which mark is the best, and does not ask for a model of ratings.
    options = replace(source.options, model="maxdiff", best=None, answers="positions")
    design = given_design(source.table, options, notes)
    export = open_export(source, _maxdiff_columns(source.table))
    table = export.table
    version = roles.by_name(table.columns, "versmaxdiff")
    if design is None:
        source.refuse_options("task", "concept", "none")
        version = own_versions(table)
        advice = f"Give the design with {spell('design')}."
        design = shown_design(table, {"item": _items(table)}, advice, notes)
    free = export.others([*_maxdiff_columns(table), *conjoint_columns(table)])
    sets = _mark_columns(export, free, task_sizes(design))
    answers = {column for columns in sets for column in columns}
    about = [column for column in free if column not in answers]
    asked = Questionnaire(table, export.ids, version, _questions(export, sets, source), about)
    return join_to_design(asked, design, replace(options, missing=()), notes)


QUALTRICS_MAXDIFF = Layout(_claim, _long_table)


def _maxdiff_columns(table: Table) -> list[Column]:
    return [column for column in table.columns if column.name.upper().endswith(("_MAXDIFF", " MAXDIFF"))]


def _items(table: Table) -> Line:
    line = Line({}, {})
    for column in table.columns:
        if match := _ITEM.fullmatch(column.name):
            line.levels[Position(int(match["task"]), int(match["concept"]))] = column
    return line


def _mark_columns(export: Export, free: list[Column], sizes: np.ndarray) -> list[list[Column]]:
    """For each set, one column per item. `response` may list the questions, or all of their columns."""
    questions: dict[str, dict[int, Column]] = defaultdict(dict)
    for column in free:
        if match := _MARK.fullmatch(column.name):
            questions[match["question"].casefold()][int(match["concept"])] = column
    listed = [name.casefold() for name in names(export.options.response or "")]
    wanted = list(dict.fromkeys(name if name in questions else name.rpartition("_")[0] for name in listed))
    wanted = wanted or [f"c{task + 1}" for task in range(len(sizes))]
    if [len(questions.get(name, ())) for name in wanted] != sizes.tolist():
        fitting = [name.upper() for name, columns in questions.items() if len(columns) in sizes]
        found = f" These could be the questions: {listing(fitting, 20)}." if fitting else ""
        raise HbpplError(
            f"{export.table.name} has {counted(len(sizes), 'set')} of {sizes.max()} items, and each needs "
            f"one column of answers per item, such as C1_1 and C1_2.{found} "
            f"List one question per set, in order, as in {spell('response', 'Q1,Q2,Q3')}."
        )
    return [[questions[name][concept] for concept in sorted(questions[name])] for name in wanted]


def _as_words(column: Column) -> Column:
    """The column with its value labels, if it has any, and with Most, MOST and "most." alike."""
    column = column.as_labels().as_plain()
    return column.with_cells([folded(text).capitalize() for text in column.texts])


def _questions(export: Export, sets: list[list[Column]], source: Source) -> list[Question]:
    """For each set, the position of the best item and of the worst."""
    table = export.table
    marks = [[without_missing(column, export.options) for column in columns] for columns in sets]
    if export.options.best is None:
        marks = [[_as_words(column) for column in columns] for columns in marks]
    else:
        marks = [[column.as_codes().as_plain() for column in columns] for columns in marks]
    parts = marked_parts(table, marks, export.options, source.notes)
    questions = []
    for number, columns in enumerate(marks, 1):
        cells = np.column_stack([column.spelt[column.codes] for column in columns])  # (respondents, items)
        header = f"{columns[0].name} to {columns[-1].name}"
        question = Question(number, {})
        for part in (BEST, WORST):
            if part not in parts:
                continue
            is_marked = cells == parts[part]
            twice = is_marked.sum(axis=1) > 1
            if twice.any():
                raise HbpplError(
                    f"{table.place(np.argmax(twice))}: {header} mark two items as {parts[part]!r}. Keep one."
                )
            positions = np.where(is_marked.any(axis=1), is_marked.argmax(axis=1) + 1, np.nan)
            question.parts[part] = Column.of_values(header, positions)
        questions.append(question)
    return questions
