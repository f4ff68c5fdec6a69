"""A file of raw MaxDiff utilities from another program, as estimates with one attribute."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.files.spreadsheet import unescape
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import Table, load_table
from hbppl.results.demographics import with_demographics
from hbppl.results.estimates import Estimates
from hbppl.sawtooth.read_utilities import read_utilities
from hbppl.study.names import counted, respondents_named

_ABOUT_THE_FIT = "rlh fit fitrlh fitstatistic numparameters"


def read_item_utilities(path: Path) -> Estimates:
    """The utilities of an .hbu, or of a table with an id and then one column per item.

    Columns of text, of whole numbers or of weights are kept as demographics. Taken for items, they would
    change everybody's scores.
    """
    if path.suffix.lower() == ".hbu":
        return read_utilities(path)
    notes = Notes()
    table = load_table(path, ReadOptions(), notes, "utilities")
    ids = _id_column(table)
    index = _index(table, ids)
    columns = [each for each in table.columns if each is not ids and not roles.is_named(each, _ABOUT_THE_FIT)]
    has_fractions = any(_has_fractions(column) for column in columns)
    items = [column for column in columns if _holds_utilities(column, has_fractions)]
    if len(items) < 2:
        raise HbpplError(f"{table.name} holds no utilities. It needs an id, then one column per item.")

    headers = [f"Item: {label}" for label in _labels(items, table.name)]
    values = np.column_stack([table.numbers(column, blank=True) for column in items])
    incomplete = np.isnan(values).any(axis=1)
    if incomplete.any():
        notes.warn(f"{table.name} has blank utilities. Left out {respondents_named(index[incomplete])}.")
    estimates = read_utilities(pd.DataFrame(values, index, headers))
    estimates = dataclasses.replace(estimates, study=dataclasses.replace(estimates.study, source=table.name))

    about = {column.name: _cells(column) for column in columns if column not in items}
    if not about:
        return estimates
    notes.warn(
        f"{table.name} has {counted(len(about), 'column')} that cannot be raw utilities: {listing(about)}. "
        "Such columns are kept as demographics, and are not items."
    )
    return with_demographics(estimates, pd.DataFrame(about, index))


def _cells(column: Column) -> np.ndarray:
    """(rows,): numbers, read with the file's decimal mark, or else text."""
    return np.asarray((column.numbers if column.is_numeric else column.texts)[column.codes])


def _id_column(table: Table) -> Column:
    """The column with a usual header for ids, or else the first. Utilities are never taken for ids."""
    first = table.columns[0]
    ids = roles.by_name([each for each in table.columns if not _has_fractions(each)], roles.ID) or first
    if _has_fractions(ids):
        raise HbpplError(
            f"{table.name} starts with the column {first.name!r}, which does not hold ids. "
            "Put a column of ids first, with a header."
        )
    return ids


def _index(table: Table, ids: Column) -> pd.Index:
    """The respondents' ids, checked."""
    table.refuse_blanks(ids)
    index = pd.Index([unescape(text) for text in ids.texts[ids.codes]], name="respondent")
    if index.has_duplicates:
        row = int(np.argmax(index.duplicated()))
        raise HbpplError(f"{table.place(row)} repeats respondent {index[row]}. Keep one row per respondent.")
    return index


def _has_fractions(column: Column) -> bool:
    return column.is_numeric and bool((np.nan_to_num(column.numbers) % 1).any())


def _holds_utilities(column: Column, others_have_fractions: bool) -> bool:
    """Whether most cells are numbers, and are not weights or codes. An anchor is 0 for everybody."""
    numbers = column.numbers[column.codes]
    known = numbers[~np.isnan(numbers)]
    if 2 * len(known) <= np.count_nonzero(~column.missing[column.codes]):
        return False
    if roles.is_named(column, roles.WEIGHTS) and (known >= 0).all():
        return False
    are_codes = others_have_fractions and column.is_numeric and known.any() and not _has_fractions(column)
    return not are_codes


def _labels(items: list[Column], source: str) -> list[str]:
    """The headers, less the attribute's name that a result's utilities.csv puts before each."""
    headers = pd.Index([unescape(column.name) for column in items])
    if headers.has_duplicates:
        raise HbpplError(f"{source} has two columns named {headers[headers.duplicated()][0]!r}. Rename one.")
    parts = [header.partition(": ") for header in headers if header != "None"]
    prefixes = pd.Series([prefix for prefix, colon, _ in parts if colon]).value_counts()
    if prefixes.sum() < len(parts) or prefixes.min() < 2:
        return list(headers)
    if len(prefixes) > 1:
        raise HbpplError(
            f"{source} has the levels of several attributes ({listing(prefixes.index)}), and TURF needs the "
            "items of a MaxDiff study. If these are items, take the colons out of their headers."
        )
    (prefix,) = prefixes.index
    return [header.removeprefix(f"{prefix}: ") for header in headers]
