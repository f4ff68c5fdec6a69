"""Qualtrics conjoint exports, which hold the levels shown beside the answers."""

import re

import numpy as np
import pyarrow as pa

from hbppl.errors import HbpplError
from hbppl.options import base
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.layouts.questions import Question, Questionnaire, only_complete
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import Table, find

_LEVEL = re.compile(r"(.+)\.(\d{1,6})\.(\d{1,6})_CBCONJOINT", re.IGNORECASE)
_METADATA = (
    "startdate enddate status ipaddress progress durationinseconds finished recordeddate recipientlastname "
    "recipientfirstname recipientemail externalreference locationlatitude locationlongitude "
    "distributionchannel userlanguage"
)


def is_qualtrics(table: Table) -> bool:
    return any(column.name.upper().endswith("_CBCONJOINT") for column in table.columns)


def qualtrics(
    table: Table, design: Rows | None, options: ReadOptions, notes: Notes
) -> tuple[Questionnaire, Rows]:
    """The questions, and the design: the one given, or else each respondent's own from the export."""
    table = _responses(table, notes)
    ids = (
        table.named(options.id, "--id")
        if options.id
        else roles.by_name(table.columns, "responseid " + roles.ID)
    )
    version = roles.by_name(table.columns, "verscbconjoint")
    if design is None:
        version = Column.of_values("row", table.row_numbers)
        design = _shown(table, version)
    tasks = int(np.bincount(design.respondent.codes[design.starts]).max())
    names = base.names(options.response) if options.response else [f"C{task + 1}" for task in range(tasks)]
    if len(names) != tasks or not (options.response or all(find(table.columns, name) for name in names)):
        raise HbpplError(
            f"{table.name} has {tasks} tasks, but no columns C1 to C{tasks}. "
            "List a column of answers for each task with --response, as Q1,Q2,Q3."
        )
    answers = [table.named(name, "--response") for name in names]
    questions = [Question(number + 1, {"b": _positions(column)}) for number, column in enumerate(answers)]
    about = [
        column
        for column in table.columns
        if column not in (ids, *answers)
        and not column.name.upper().endswith("_CBCONJOINT")
        and not roles.is_named(column, _METADATA)
    ]
    return Questionnaire(table, "a Qualtrics conjoint export", ids, version, questions, about), design


def _responses(table: Table, notes: Notes) -> Table:
    """Without the question texts and import ids under the header, and without unfinished responses."""
    marked = [c for c in table.columns if c.name.upper().endswith("_CBCONJOINT")]
    headings = [
        row
        for row in range(min(2, len(table)))
        if any(c.at(row) == c.name or c.at(row).startswith('{"ImportId"') for c in marked)
    ]
    table = table.take(np.arange(max(headings, default=-1) + 1, len(table)))
    if not len(table):
        raise HbpplError(f"{table.name} has no rows of data. Export it again.")
    if finished := roles.by_name(table.columns, "finished"):
        ids = roles.by_name(table.columns, "responseid")
        return only_complete(table, finished.truths[finished.codes] == 1, ids, "not Finished", notes)
    return table


def _positions(column: Column) -> Column:
    """An export of choice text has `Option 2` for 2."""
    cells = [match[1] if (match := re.fullmatch(r"\D+ (\d+)", text)) else text for text in column.texts]
    return (
        Column.of_text(column.name, column.codes, pa.array(cells))
        if len(set(cells)) == len(cells)
        else column
    )


def _shown(table: Table, version: Column) -> Rows:
    features: dict[str, dict[tuple[int, int], Column]] = {}
    for column in table.columns:
        if match := _LEVEL.fullmatch(column.name):
            features.setdefault(match[1], {})[int(match[2]), int(match[3])] = column
    places = sorted({place for columns in features.values() for place in columns})
    if not places or any(len(columns) < len(places) for columns in features.values()):
        raise HbpplError(
            f"{table.name} does not hold every level that was shown. Give the design with --design."
        )
    row, place = np.divmod(np.arange(len(table) * len(places)), len(places))
    shown = tuple(
        Column.of_values(name, np.column_stack([columns[p].texts[columns[p].codes] for p in places]).ravel())
        for name, columns in features.items()
    )
    task, concept = (Column.of_values("", numbers).take(place) for numbers in np.array(places).T)
    numbers = table.row_numbers[row]
    rows = Rows(table.name, numbers, version.take(row), task, concept, shown, np.zeros(len(row)), None)
    return rows.but(design=table.name, design_row_numbers=numbers)
