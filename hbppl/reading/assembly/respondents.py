"""What is known of each respondent: demographics, weights and anchors, and a subgroup chosen by them."""

import dataclasses

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly.anchors import read_anchors
from hbppl.reading.assembly.excluded import excluded_ids, without_ids
from hbppl.reading.assembly.ids import id_column, match_ids, refuse_repeated_ids
from hbppl.reading.assembly.labels import Labels
from hbppl.reading.assembly.subgroup import filtered
from hbppl.reading.assembly.weights import find_weights
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import PathOrFrame, find, load_table
from hbppl.study.names import counted, respondents_named
from hbppl.study.study import Study


def with_respondent_data(
    study: Study,
    about: list[Column],
    labels: Labels,
    options: ReadOptions,
    covariates: tuple[str, ...],
    notes: Notes,
) -> Study:
    """The study with its demographics, weights and anchors, and then without those excluded or filtered out.

    `about` are the data's own columns, with one row per respondent of the study.
    """
    own = about
    if options.demographics is not None:
        joined = _demographics(options.demographics, study, options, notes)
        about = [column for column in about if not find(joined, column.name)] + joined
    weights = find_weights(about, options, covariates, notes)
    kept = [column for column in own if column in about and column is not weights]
    if kept:
        notes.append(f"Kept as demographics, having one value for each respondent: {_names(kept)}.")
    described = {column.name: as_demographic(column) for column in about if column is not weights}
    index = pd.Index(study.respondents, name="respondent")
    study = dataclasses.replace(
        study,
        demographics=pd.DataFrame(described).set_axis(index) if described else None,
        weights=weights.numbers[weights.codes] if weights else None,
        column_roles=study.column_roles + (((weights.name, "weight in shares"),) if weights else ()),
    )
    if options.anchors is not None:
        anchors = read_anchors(options.anchors, study, labels, options, notes)
        study = dataclasses.replace(study, anchors=anchors)
    study = without_ids(study, excluded_ids(options.exclude, options, notes), notes)
    study = filtered(study, options.filter, notes)
    if weights and study.weights is not None:
        wrong = ~(study.weights >= 0) | (study.weights.sum() == 0)
        if wrong.any():
            raise HbpplError(
                f"{weights.name} must be a number, 0 or more and not 0 for all. Fix it for "
                f"{respondents_named(np.array(study.respondents)[wrong])}."
            )
        notes.append(f"Shares are weighted by the column {weights.name}. The estimation is not.")
    return study


def _names(columns: list[Column]) -> str:
    return listing((column.name for column in columns), 12)


def _with_labels(column: Column) -> Column:
    """The column with its value labels if every value has one, even labels such as Region 1."""
    if column.value_labels and set(column.texts[~column.blank]) <= column.value_labels.keys():
        return column.as_labels()
    return column


def as_demographic(column: Column) -> pd.Series:
    """One value per row, as a study keeps its demographics: numbers or text, with blanks missing."""
    column = _with_labels(column)
    if column.is_numeric:
        return pd.Series(column.numbers[column.codes])
    return pd.Series(column.texts[column.codes], dtype="str").mask(column.blank[column.codes])


def _demographics(source: PathOrFrame, study: Study, options: ReadOptions, notes: Notes) -> list[Column]:
    """The file's columns, with one row per respondent of the study. Those whom it lacks are blank."""
    table = load_table(source, options, notes, "demographics")
    ids = id_column(table, options)
    refuse_repeated_ids(table, ids)
    respondent = match_ids(study.respondents, ids, table.name)[ids.codes]
    rows = np.full(study.num_respondents, -1)
    rows[respondent[respondent >= 0]] = np.flatnonzero(respondent >= 0)
    columns = [_with_labels(column) for column in table.columns if column is not ids]
    notes.append(f"Joined {table.name} by {ids.name}: {_names(columns)}.")
    if (rows < 0).any():
        lacking = np.array(study.respondents)[rows < 0]
        said = f"{table.name} lacks {counted(len(lacking), 'respondent')}: {listing(lacking)}."
        strangers = np.count_nonzero(respondent < 0)
        if strangers:
            notes.warn(
                f"{said} It has {counted(strangers, 'id')} unknown to the study: are the ids the same?"
            )
        else:
            notes.append(said)
    padded = (Column.of_values(c.name, np.append(c.texts[c.codes], "")[rows]) for c in columns)
    return [dataclasses.replace(column, decimal=ids.decimal) for column in padded]
