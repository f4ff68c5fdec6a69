"""Lighthouse Studio's exports, whose headers name each answer's exercise and task."""

import re

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.joining.design_file import given_design, task_sizes
from hbppl.reading.joining.join import join_to_design
from hbppl.reading.joining.questions import BEST, Question, Questionnaire, only_complete, respondent_ids
from hbppl.reading.layouts.layout import Claim, Layout, Source, Strength
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import Table

_CBC = re.compile(
    r"(?P<exercise>.+)_(?P<kind>random|fixed)(?P<number>\d{1,6})(?:_(?P<part>none|b|w|\d+))?", re.I
)
_MAXDIFF = re.compile(r"(?P<exercise>.+)_(?P<kind>)(?P<number>\d{1,6})_(?P<part>b|w)", re.I)
_COMPLETE = 5


def _claim(source: Source) -> Claim | None:
    if source.options.response:
        return None
    names = [column.name for column in source.table.columns]
    marks = [name for name in names if _CBC.fullmatch(name) or name.lower().startswith("sys_mxdversion")]
    if not marks:
        return None
    # Another tool's file may have a column such as group_random1, but none of Lighthouse's own.
    strength = Strength.SIGNATURE if any(map(_is_system, names)) else Strength.PATTERN
    return Claim("a Lighthouse export", strength, f"it has the column {marks[0]}")


def _long_table(source: Source) -> Rows:
    source.refuse_options("alternatives")
    table, options, notes = source.table, source.options, source.notes
    design = given_design(table, options, notes)
    if design is None:
        raise HbpplError(
            f"{table.name} is a Lighthouse export of answers. Give its design with {spell('design')}."
        )
    table = _completed(table, options, notes)
    return join_to_design(_questionnaire(table, design, options, notes), design, options, notes)


LIGHTHOUSE = Layout(_claim, _long_table)


def _is_system(name: str) -> bool:
    return name.lower().startswith("sys_")


def _completed(table: Table, options: ReadOptions, notes: Notes) -> Table:
    status = roles.by_name(table.columns, "sysrespstatus")
    if status is None:
        return table
    complete = (status.numbers == _COMPLETE) | (np.char.lower(status.texts.astype(str)) == "complete")
    why = f"{status.name} is not {_COMPLETE}"
    return only_complete(table, complete[status.codes], respondent_ids(table, options), why, notes)


def _questionnaire(table: Table, design: Rows, options: ReadOptions, notes: Notes) -> Questionnaire:
    ids = respondent_ids(table, options)
    pattern = _MAXDIFF if design.model == "maxdiff" else _CBC
    matches = {column: match for column in table.columns if (match := pattern.fullmatch(column.name))}
    exercises = {match["exercise"].casefold(): match["exercise"] for match in matches.values()}
    exercise = (options.exercise or next(iter(exercises), "")).casefold()
    if exercise not in exercises or (len(exercises) > 1 and not options.exercise):
        raise HbpplError(
            f"The exercises in {table.name} that could go with {design.source} are: "
            f"{listing(exercises.values()) or 'none'}. "
            f"Choose with {spell('exercise')}, or check {spell('design')}."
        )
    notes.append(f"The exercise is {exercises[exercise]}.")

    questions: dict[tuple[bool, int], Question] = {}
    for column, match in matches.items():
        if match["exercise"].casefold() == exercise:
            fixed, number = match["kind"].lower() == "fixed", int(match["number"])
            question = questions.setdefault((fixed, number), Question(number, {}, fixed))
            question.parts[(match["part"] or BEST).lower()] = column
    asked = sum(not question.fixed for question in questions.values())
    designed = len(task_sizes(design))
    if asked < designed:
        notes.warn(
            f"{design.source} has {designed} tasks per version, but {table.name} answers {asked}. "
            "Check that this is the design that was fielded."
        )
    own = (f"sys_cbcversion_{exercise}", f"sys_mxdversion_{exercise}")
    versions = [column for column in table.columns if column.name.casefold() in own]
    version = versions[0] if versions else roles.by_name(table.columns, roles.VERSION)
    used = {ids, version, *matches}
    about = [column for column in table.columns if column not in used and not _is_system(column.name)]
    return Questionnaire(table, ids, version, list(questions.values()), about, by_number=True)
