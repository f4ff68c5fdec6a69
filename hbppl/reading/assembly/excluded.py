"""Leaving out respondents by their ids."""

import dataclasses

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.files.spreadsheet import unescape
from hbppl.options.exclusions import Exclusions
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import Grid, Table, as_table, find, open_cells
from hbppl.study.names import counted, find_ids
from hbppl.study.study import Study, select_respondents

_FLAGGED = "flagged"
_ROLE = "exclude"


def excluded_ids(given: Exclusions, options: ReadOptions, notes: Notes) -> tuple[str, ...]:
    """The ids that were given, or those that a table lists or flags."""
    if isinstance(given, tuple):
        return given
    if isinstance(given, pd.DataFrame) and given.empty:
        return ()
    cells = open_cells(given, options, notes, _ROLE)
    ids = _from_grid(cells, options, notes) if isinstance(cells, Grid) else _from_table(cells, options)
    if not ids:
        notes.append(f"{cells.name} lists or flags no respondent, so {spell(_ROLE)} left nobody out.")
    return tuple(map(unescape, ids))


def without_ids(study: Study, ids: tuple[str, ...], notes: Notes) -> Study:
    """The study without these respondents. An id that is not in it gets a warning."""
    if not ids:
        return study
    position = find_ids(ids, study.respondents)
    unknown = list(dict.fromkeys(np.array(ids, object)[position < 0]))
    if (position < 0).all():
        raise HbpplError(
            f"No id in {spell(_ROLE)} ({listing(unknown, 3)}) is a respondent of {study.source} "
            f"({listing(study.respondents, 3)}). Give ids with commas between them, or a .csv or .txt file."
        )
    if unknown:
        notes.warn(
            f"{spell(_ROLE)} has {counted(len(unknown), 'id')} that {study.source} does not have: "
            f"{listing(unknown, 20)}."
        )
    keep = ~np.isin(np.arange(study.num_respondents), position)
    if not keep.any():
        raise HbpplError(
            f"{spell(_ROLE)} names every respondent of {study.source}. List only those to leave out, "
            f"or mark them in a column named {_FLAGGED}."
        )
    gone = np.array(study.respondents, object)[~keep]
    notes.append(f"Excluded {len(gone):,} of {counted(len(keep), 'respondent')}: {listing(gone)}.")
    return select_respondents(study, keep)


def excluding(study: Study, given: object) -> Study:
    """A study that has been read, without the respondents in a value of the `exclude` option.

    They join those that it was read without, so that its study file leaves out both.
    """
    options, notes = ReadOptions.parse({_ROLE: given, "id": study.options.get("id")}), Notes()
    earlier = tuple(study.options.get(_ROLE, ()))
    ids = excluded_ids(options.exclude, options, notes)
    ids = tuple(name for name, position in zip(ids, find_ids(ids, earlier), strict=True) if position < 0)
    if not ids:
        return study
    kept = without_ids(study, ids, notes)
    if kept.weights is not None and not kept.weights.any():
        raise HbpplError(f"{spell(_ROLE)} leaves only respondents whose weight is 0. Exclude fewer.")
    recorded = {**study.options, _ROLE: (*earlier, *ids)}
    return dataclasses.replace(kept, notes=(*study.notes, *notes), options=recorded)


def _from_grid(grid: Grid, options: ReadOptions, notes: Notes) -> list[str]:
    """One row or one column is a plain list, which needs no header. Anything larger is a table."""
    cells = np.array([column.texts[column.codes] for column in grid.columns], object)  # (columns, rows)
    filled = cells != ""
    if filled.any() and filled.any(axis=0).sum() > 1 and filled.any(axis=1).sum() > 1:
        return _from_table(as_table(grid, options, notes, _ROLE), options)
    ids = cells[filled].tolist()
    if _FLAGGED in map(key, ids):  # The header of a table without rows.
        return []
    headers = (*roles.ID.split(), "ids", "respondents", _ROLE, key(options.id or "id"))
    return ids[1:] if ids and key(ids[0]) in headers else ids


def _from_table(table: Table, options: ReadOptions) -> list[str]:
    ids, flags = _id_column(table, options), find(table.columns, _FLAGGED)
    if flags is None:
        return [text for text in ids.texts[ids.codes] if text]
    unclear = ~np.isin(flags.truths, (0, 1)) & ~flags.blank
    if unclear.any():
        row = flags.first_row(unclear)
        raise HbpplError(f"{table.place(row)}: {flags.name} is {flags.at(row)!r}. Write True or False.")
    flagged = table.take(np.flatnonzero(flags.truths[flags.codes] == 1))
    ids = flagged.columns[table.columns.index(ids)]
    flagged.refuse_blanks(ids)
    return list(ids.texts[ids.codes])


def _id_column(table: Table, options: ReadOptions) -> Column:
    """Beside other columns the ids need a header, since any column of whole numbers could pass for them."""
    column = find(table.columns, options.id or "") or roles.by_name(table.columns, roles.ID)
    if column is not None:
        return column
    if len(table.columns) == 1 and key(table.columns[0].name) != _FLAGGED:
        return table.columns[0]
    raise HbpplError(
        f"{table.name} has the columns {listing(column.name for column in table.columns)}, and "
        f"{spell(_ROLE)} cannot tell which holds the ids. Give it the header respondent."
    )
