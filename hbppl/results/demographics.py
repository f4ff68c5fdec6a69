"""Demographics that arrive after the fit, joined to a result by the respondents' ids."""

import dataclasses
import os
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.ids import match_ids
from hbppl.reading.assembly.respondents import as_demographic
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import PathOrFrame, Table, find, load_table
from hbppl.results.estimates import Estimates
from hbppl.study.names import counted, find_ids, find_name, plain_id, respondents_named
from hbppl.study.study import Study

_ID_ROLE = "respondent"
_INDEX = "its index"
"""What the unnamed index of a DataFrame is called, as one more column that may hold the ids."""
_ROUNDED = re.compile(r"\d[.,]\d+[eE]\+?[1-9]\d")
"""A long number as a spreadsheet or a float writes it, without its last digits."""
_GROUPED = re.compile(r"\d{1,3}([.,' ]\d{3}){1,4}")


def with_demographics(estimates: Estimates, table: PathOrFrame) -> Estimates:
    """The same estimates, with the table's columns among the study's demographics.

    A column replaces a demographic of the same name, unless that was a covariate of the fit. The study's
    weights stay as they are. Ids that only one side has are named in a warning.
    """
    study, notes = estimates.study, Notes()
    loaded = _load(table, notes)
    ids = _id_column(loaded, study)
    rows = _rows_of_respondents(loaded, ids, study, notes)
    columns = [column for column in loaded.columns if column is not ids and column.name != _INDEX]
    if not columns:
        raise HbpplError(f"{loaded.name} has only ids. Add a column for each demographic.")
    # The row -1 is in no table, so a respondent who has none gets blanks.
    given = pd.DataFrame({column.name: as_demographic(column) for column in columns}).reindex(rows)
    given = given.set_axis(pd.Index(study.respondents, name="respondent", dtype=str))
    notes.append(f"Joined {loaded.name} by {ids.name}, after the fit: {listing(given.columns, 12)}.")
    merged = _merged(estimates, given, loaded.name, notes)
    study = dataclasses.replace(study, demographics=merged, notes=(*study.notes, *notes))
    return dataclasses.replace(estimates, study=study)


def _load(source: PathOrFrame, notes: Notes) -> Table:
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise HbpplError(
            f"The demographics must be a file's path or a pandas DataFrame, not {type(source).__name__}."
        )
    if isinstance(source, pd.DataFrame) and _index_may_hold_ids(source):
        source = source.rename_axis(_INDEX)
    return load_table(source, ReadOptions(), notes, "demographics")


def _index_may_hold_ids(frame: pd.DataFrame) -> bool:
    """Whether the index has no name, and yet is not the one that pandas gives by default."""
    return frame.index.names == [None] and not frame.index.equals(pd.RangeIndex(len(frame)))


def _id_column(table: Table, study: Study) -> Column:
    """The column with the header of the study's ids or a usual one, or else the one that holds the ids."""
    header = next((header for header, role in study.column_roles if role == _ID_ROLE), "")
    named = find(table.columns, header) or roles.by_name(table.columns, roles.ID)
    if named is not None and (find_ids(named.texts, study.respondents) >= 0).any():
        return named
    likely = [column for column in table.columns if _looks_like_ids(column, study.respondents)]
    if not likely:
        return named or table.columns[0]
    first, *others = likely
    rivals = [other for other in others if not np.array_equal(_spelt(other), _spelt(first))]
    # The first column holds the ids by custom. An index may hold only the numbers of some rows.
    if rivals and (first.name == _INDEX or first is not table.columns[0]):
        names = listing((column.name for column in [first, *rivals]), separator=" or ")
        raise HbpplError(f"In {table.name}, {names} could hold the ids. Name the right one 'respondent'.")
    return first


def _looks_like_ids(column: Column, respondents: Sequence[str]) -> bool:
    """Whether the column names a respondent in most of its rows, or names most of the respondents."""
    found = np.count_nonzero(find_ids(column.texts, respondents) >= 0)
    return bool(2 * found > min(len(column.codes), len(respondents)))


def _spelt(column: Column) -> np.ndarray:
    """(rows,): the ids, each spelt one way."""
    return np.array([plain_id(text) for text in column.texts], object)[column.codes]


def _rows_of_respondents(table: Table, ids: Column, study: Study, notes: Notes) -> np.ndarray:
    """(respondents,): each respondent's row of the table, or -1."""
    table.refuse_blanks(ids)
    ids = _without_separators(ids, study)
    _refuse_rounded(table, ids, study)
    respondent = match_ids(study.respondents, ids, table.name)[ids.codes]
    _refuse_repeats(table, ids, respondent)
    known = respondent >= 0
    rows = np.full(study.num_respondents, -1)
    rows[respondent[known]] = np.flatnonzero(known)
    lacking, strangers = np.array(study.respondents)[rows < 0], ids.texts[ids.codes][~known]
    if len(lacking):
        notes.warn(
            f"{table.name} lacks {counted(len(lacking), 'respondent')} of the result: {listing(lacking)}. "
            "Its columns are blank for them."
        )
    if len(strangers):
        notes.warn(
            f"{table.name} has {counted(len(strangers), 'id')} that the result does not have: "
            f"{listing(strangers)}."
        )
    return rows


def _without_separators(ids: Column, study: Study) -> Column:
    """The ids, with 1234 for a 1,234 that a spreadsheet formatted, unless the study writes it so too."""
    is_grouped = np.array([bool(_GROUPED.fullmatch(text)) for text in ids.texts]) & (ids.numbers >= 1000)
    is_grouped &= find_ids(ids.texts, study.respondents) < 0
    return ids.with_cells(np.where(is_grouped, ids.spelt, ids.texts).tolist())


def _refuse_rounded(table: Table, ids: Column, study: Study) -> None:
    rounded = np.array([bool(_ROUNDED.fullmatch(text)) for text in ids.texts])
    rounded &= find_ids(ids.texts, study.respondents) < 0
    if rounded.any():
        row = ids.first_row(rounded)
        raise HbpplError(
            f"{table.place(row)}: the id {ids.at(row)} was kept as a number, and has lost its last digits. "
            "Read or export the ids as text."
        )


def _refuse_repeats(table: Table, ids: Column, respondent: np.ndarray) -> None:
    """7 and 007 are the same id, unless each is a respondent of the study. `respondent` is (rows,)."""
    spelt = _spelt(ids)
    _, group = np.unique(spelt, return_inverse=True)
    is_doubtful = np.isin(group, group[respondent < 0])
    person = np.where(is_doubtful, -1 - group, respondent)
    repeats = pd.Index(person).duplicated()
    if repeats.any():
        row = int(np.argmax(repeats))
        earlier = int(np.argmax(person == person[row]))
        raise HbpplError(
            f"{table.place(row)} repeats respondent {ids.at(row)} of row {table.row_numbers[earlier]}, in "
            f"{ids.name}. Keep one row per respondent, with the ids in a column named 'respondent'."
        )


def _merged(estimates: Estimates, given: pd.DataFrame, source: str, notes: Notes) -> pd.DataFrame:
    """The study's demographics, and after them the given ones."""
    before = estimates.study.demographics
    if before is None:
        return given
    covariates = {name.casefold() for name in estimates.options.covariates}
    for name in list(before.columns):
        position = find_name(name, list(given.columns))
        if position is None:
            continue
        new = given.iloc[:, position]
        if new.name != name and new.name in before.columns:
            continue
        changed = new.notna() & (new.astype(object) != before[name].astype(object))
        if not changed.any():
            given = given.drop(columns=[new.name])
        elif name.casefold() in covariates:
            raise HbpplError(
                f"{name} was a covariate of the fit, and {source} gives other values of it for "
                f"{respondents_named(given.index[changed])}. Rename that column, or fit again with it."
            )
        else:
            before = before.drop(columns=[name])
            notes.warn(
                f"{source} replaces the demographic {name}, and changes it for "
                f"{counted(changed.sum(), 'respondent')}."
            )
    return pd.concat([before, given], axis=1)
