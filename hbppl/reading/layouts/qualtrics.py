"""Qualtrics conjoint exports, which hold the levels shown beside the answers."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from hbppl.errors import HbpplError
from hbppl.options.base import names
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.joining.design_file import given_design, task_sizes
from hbppl.reading.joining.join import join_to_design
from hbppl.reading.joining.questions import BEST, Question, Questionnaire, only_complete, respondent_ids
from hbppl.reading.layouts.layout import Claim, Layout, Source, Strength
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import Table, find

_LEVEL = re.compile(r"(?P<feature>.+)\.(?P<task>\d{1,6})\.(?P<concept>\d{1,6})_CBCONJOINT", re.IGNORECASE)
_METADATA = (
    "startdate enddate status ipaddress progress durationinseconds finished recordeddate recipientlastname "
    "recipientfirstname recipientemail externalreference locationlatitude locationlongitude "
    "distributionchannel userlanguage"
)


def _claim(source: Source) -> Claim | None:
    marked = _conjoint_columns(source.table)
    if not marked:
        return None
    return Claim("a Qualtrics conjoint export", Strength.SIGNATURE, f"it has the column {marked[0].name}")


def _long_table(source: Source) -> Rows:
    """The answers, joined to the design that was given, or else to each respondent's own from the export."""
    options, notes = source.options, source.notes
    design = given_design(source.table, options, notes)
    table = _responses(source.table, notes)
    ids = respondent_ids(table, options, "responseid " + roles.ID)
    version = roles.by_name(table.columns, "verscbconjoint")
    if design is None:
        version = Column.of_values("row", table.row_numbers)
        design = _shown(table, version)
    answers = _answer_columns(table, len(task_sizes(design)), options)
    questions = [Question(number, {BEST: _positions(column)}) for number, column in enumerate(answers, 1)]
    used = {ids, *answers, *_conjoint_columns(table)}
    about = [c for c in table.columns if c not in used and not roles.is_named(c, _METADATA)]
    return join_to_design(Questionnaire(table, ids, version, questions, about), design, options, notes)


QUALTRICS_CONJOINT = Layout(_claim, _long_table)


def _conjoint_columns(table: Table) -> list[Column]:
    return [column for column in table.columns if column.name.upper().endswith("_CBCONJOINT")]


def _responses(table: Table, notes: Notes) -> Table:
    """The table without the question texts and import ids under its header, or unfinished responses."""
    marked = _conjoint_columns(table)
    first = 0
    for row in range(min(2, len(table))):
        if any(c.at(row) == c.name or c.at(row).startswith('{"ImportId"') for c in marked):
            first = row + 1
    table = table.take(np.arange(first, len(table)))
    if not len(table):
        raise HbpplError(f"{table.name} has no rows of data. Export it again.")
    finished = roles.by_name(table.columns, "finished")
    if finished is None:
        return table
    ids = roles.by_name(table.columns, "responseid")
    return only_complete(table, finished.truths[finished.codes] == 1, ids, "not Finished", notes)


def _answer_columns(table: Table, tasks: int, options: ReadOptions) -> list[Column]:
    if options.response:
        headers = list(names(options.response))
    else:
        headers = [f"C{task + 1}" for task in range(tasks) if find(table.columns, f"C{task + 1}")]
    if len(headers) != tasks:
        raise HbpplError(
            f"{table.name} has {tasks} tasks, but no columns C1 to C{tasks}. "
            f"List one column of answers per task, as in {spell('response', 'Q1,Q2,Q3')}."
        )
    return [table.named(header, "response") for header in headers]


def _positions(column: Column) -> Column:
    """The column with 2 for `Option 2`, which is how an export of choice text writes it."""
    cells = [re.sub(r"^\D+ (\d+)$", r"\1", text) for text in column.texts]
    if len(set(cells)) < len(cells):
        return column
    return Column.of_text(column.name, column.codes, pa.array(cells))


def _shown(table: Table, version: Column) -> Rows:
    """The design that the export holds, with one version per respondent."""
    features: dict[str, dict[tuple[int, int], Column]] = {}
    for column in table.columns:
        match = _LEVEL.fullmatch(column.name)
        if match:
            features.setdefault(match["feature"], {})[int(match["task"]), int(match["concept"])] = column
    places = sorted({place for columns in features.values() for place in columns})
    if not places or any(len(columns) < len(places) for columns in features.values()):
        raise HbpplError(
            f"{table.name} does not hold every level that was shown. Give the design with {spell('design')}."
        )
    shown = []
    for name, columns in features.items():
        stacked = Column.stacked(name, [columns[place] for place in places])
        # Levels are as the survey's author typed them, whatever the rest of the file suggests.
        shown.append(replace(stacked, decimal=".", ordered=False))
    row, place = np.divmod(np.arange(len(table) * len(places)), len(places))
    tasks, concepts = np.array(places).T
    return Rows(
        source=table.name,
        row_numbers=table.row_numbers[row],
        respondent=version.take(row),
        task=Column.of_values("task", tasks).take(place),
        concept=Column.of_values("concept", concepts).take(place),
        shown=tuple(shown),
        response=np.zeros(len(row)),
        model=None,
        design=table.name,
        design_row_numbers=table.row_numbers[row],
    )
