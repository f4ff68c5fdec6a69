"""Lighthouse Studio's exports, whose headers name each answer's exercise and task."""

import re

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.layouts.questions import Question, Questionnaire, only_complete, task_sizes
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import Table

_CBC = re.compile(
    r"(?P<exercise>.+)_(?P<kind>random|fixed)(?P<number>\d{1,6})(?:_(?P<part>none|b|w|\d+))?", re.I
)
_MAXDIFF = re.compile(r"(?P<exercise>.+)_(?P<kind>)(?P<number>\d{1,6})_(?P<part>b|w)", re.I)
_COMPLETE = 5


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
    asked, designed = sum(not fixed for fixed, _ in questions), len(task_sizes(design))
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
