"""What every Qualtrics export has: more rows of headings, metadata, previews and unfinished responses."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.joining.questions import only_complete, respondent_ids
from hbppl.reading.layouts.layout import Source
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import Table
from hbppl.study.names import counted

_IDS = "responseid " + roles.ID
_METADATA = (
    "startdate enddate status ipaddress progress durationinseconds finished recordeddate recipientlastname "
    "recipientfirstname recipientemail externalreference locationlatitude locationlongitude "
    "distributionchannel userlanguage responseset externaldatareference emailaddress locationaccuracy"
)
_IMPORT_ID = re.compile(r"""\{\s*["']ImportId""")
_TRIAL_STATUSES = ("survey preview", "survey test", "offline survey preview", "spam")
_TRIAL_CODES = (1, 2, 8, 9, 12, 17)
"""The same statuses, in an export of numeric values."""
_SKIPPED = "-99"
"""Qualtrics' code for a question that was seen but not answered."""


@dataclass(frozen=True)
class Export:
    table: Table
    """One row per finished response, in the order of the ids."""
    ids: Column | None
    wordings: dict[str, str]
    """The text of each question by its header, if the export has that row."""
    options: ReadOptions
    """The user's options, with Qualtrics' own code for no answer among `missing`."""

    def others(self, used: Collection[Column]) -> list[Column]:
        """The columns that are neither `used`, nor the ids, nor Qualtrics' metadata."""
        taken = {self.ids, *used}
        return [c for c in self.table.columns if c not in taken and not roles.is_named(c, _METADATA)]


def has_one_row_each(table: Table) -> bool:
    """Whether respondents have one row each. A table that was made long may keep the export's columns."""
    ids = roles.by_name(table.columns, _IDS)
    return ids is None or len(ids.cells) > len(table) / 2


def open_export(source: Source, fields: list[Column]) -> Export:
    """The export's responses. `fields` are embedded fields, whose question text is their own header."""
    source.refuse_options("alternatives")
    if source.options.design is None:
        source.refuse_options("available")
    options, notes = source.options, source.notes
    table, wordings = _below_headings(source.table, fields)
    table = _without_trials(table, options, notes)
    finished = roles.by_name(table.columns, "finished")
    if finished is not None:
        is_finished = finished.truths[finished.codes] == 1
        table = only_complete(table, is_finished, roles.by_name(table.columns, _IDS), "not Finished", notes)
    ids = respondent_ids(table, options, _IDS)
    if ids is not None:
        table = table.take(np.argsort(ids.ranks[ids.codes], kind="stable"))
    options = replace(options, missing=(*options.missing, _SKIPPED))
    return Export(table, respondent_ids(table, options, _IDS), wordings, options)


def _below_headings(table: Table, fields: list[Column]) -> tuple[Table, dict[str, str]]:
    """The table without the question texts and import ids under its header, and those texts."""
    self_named = [*fields, *(c for c in table.columns if roles.is_named(c, "responseid " + _METADATA))]
    first = 0
    wordings: dict[str, str] = {}
    for row in range(min(2, len(table))):
        if any(_IMPORT_ID.match(column.at(row)) for column in table.columns):
            first = row + 1
        elif any(key(column.at(row)) == key(column.name) for column in self_named):
            first = row + 1
            wordings = {column.name: column.at(row) for column in table.columns}
    if first == len(table):
        raise HbpplError(f"{table.name} has no rows of data. Export it again.")
    table = table.take(np.arange(first, len(table)))
    return replace(table, columns=tuple(_named(column, wordings) for column in table.columns)), wordings


def _named(column: Column, wordings: dict[str, str]) -> Column:
    """The column under its usual header. The legacy export heads its metadata V1 to V10."""
    wording = wordings.get(column.name, "")
    if re.fullmatch(r"V\d+", column.name) and key(wording) in f"responseid {_METADATA}".split():
        return column.renamed(wording)
    return column


def _without_trials(table: Table, options: ReadOptions, notes: Notes) -> Table:
    """The table without previews, generated test responses and spam, unless it holds nothing else."""
    is_trial = _trials(table)
    if not is_trial.any():
        return table
    if is_trial.all() or options.first_rules:
        notes.warn(
            f"{table.place(np.argmax(is_trial))} is a preview or a test, and such responses were kept. "
            "Read an export that holds real responses only."
        )
        return table
    first = table.place(np.argmax(is_trial))
    count = counted(is_trial.sum(), "response")
    notes.append(f"Left out {count} marked as a preview, a test or spam, the first in {first}.")
    return table.take(np.flatnonzero(~is_trial))


def _trials(table: Table) -> np.ndarray:
    """(rows,): true on responses that no real respondent gave."""
    is_trial = np.zeros(len(table), bool)
    channel = roles.by_name(table.columns, "distributionchannel")
    if channel is not None:
        is_trial |= np.isin(channel.texts, ("preview", "test"))[channel.codes]
    status = roles.by_name(table.columns, "status")
    if status is not None:
        marked = np.array([text.casefold() in _TRIAL_STATUSES for text in status.texts])
        # A question may be headed Status too. Qualtrics' own column is 0 for an ordinary response.
        if status.name == "Status" and np.isin(status.numbers, (0, 4, 16, *_TRIAL_CODES)).all():
            is_qualtrics = (status.numbers == 0)[status.codes].mean() > 0.5
            marked |= np.isin(status.numbers, _TRIAL_CODES) & is_qualtrics
        is_trial |= marked[status.codes]
    return is_trial
