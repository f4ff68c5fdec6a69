"""What is known of each respondent: demographics, weights and anchors, and a subgroup chosen by them."""

import dataclasses

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.formats import roles
from hbppl.formats.column import Column, as_text
from hbppl.formats.labels import Labels
from hbppl.formats.notes import Notes, counted
from hbppl.formats.subgroup import filtered
from hbppl.formats.table import Table, find, load_table, pick
from hbppl.options.reading import ReadOptions
from hbppl.study.study import Study


def with_respondent_data(
    study: Study, about: list[Column], labels: Labels, options: ReadOptions, notes: Notes
) -> Study:
    """`about` are the data's own columns, with a row for each respondent of the study."""
    own = about
    if options.demographics is not None:
        joined = _demographics(study, options, notes)
        about = [column for column in about if not find(joined, column.name)] + joined
    if options.weights:
        weights: Column | None = pick(about, options.weights, "--weights", "the data on respondents")
    else:
        # In a file of demographics, a column called weight is likelier to be in kilograms.
        weights = roles.by_name(about, "weights" if options.demographics is not None else roles.WEIGHTS)
        weights = weights if weights and weights.is_numeric else None
    if kept := [column for column in own if column in about and column is not weights]:
        notes.append(f"Kept as demographics, having one value for each respondent: {_names(kept)}.")
    described = {column.name: _series(column) for column in about if column is not weights}
    index = pd.Index(study.respondents, name="respondent")
    study = dataclasses.replace(
        study,
        demographics=pd.DataFrame(described).set_axis(index) if described else None,
        weights=weights.numbers[weights.codes] if weights else None,
        anchors=None if options.anchors is None else _anchors(study, labels, options, notes),
    )
    study = filtered(study, options.filter, notes)
    if weights and study.weights is not None:
        wrong = ~(study.weights >= 0) | (study.weights.sum() == 0)
        if wrong.any():
            raise HbpplError(
                f"{weights.name} must be a number, 0 or more and not 0 for all. Mend it for respondent "
                f"{listing(np.array(study.respondents)[wrong])}."
            )
        notes.append(f"The column {weights.name} weights respondents in shares, not in the estimation.")
    return study


def _names(columns: list[Column]) -> str:
    return listing((column.name for column in columns), 12)


def _series(column: Column) -> pd.Series:
    if column.is_numeric:
        return pd.Series(column.numbers[column.codes])
    return pd.Series(column.texts[column.codes], dtype="str").mask(column.blank[column.codes])


def _id_column(table: Table, options: ReadOptions) -> Column:
    column = (
        find(table.columns, options.id or "") or roles.by_name(table.columns, roles.ID) or table.columns[0]
    )
    table.refuse_blanks(column)
    return column


def match_ids(respondents: tuple[str, ...], ids: Column, source: str) -> np.ndarray:
    """For each distinct id, the respondent it names or -1.

    A spreadsheet may have dropped leading zeros, and a file of fields between spaces has underscores.
    """
    ours, theirs = pd.Index(respondents), pd.Index(ids.texts)
    matched = ours.get_indexer(theirs)
    if (matched < 0).any():
        ours, theirs = (
            index.str.replace(r"^0*(\d+)(?:\.0)?$", r"\1", regex=True).str.replace(" ", "_")
            for index in (ours, theirs)
        )
        if ours.is_unique and theirs.is_unique:
            matched = ours.get_indexer(theirs)
    if (matched < 0).all():
        raise HbpplError(
            f"No id in {source} ({ids.name}: {listing(ids.texts, 3)}) is one of the study's "
            f"({listing(respondents, 3)}). Put the respondents' ids in its first column."
        )
    return np.asarray(matched)


def _demographics(study: Study, options: ReadOptions, notes: Notes) -> list[Column]:
    table = load_table(options.demographics, options, notes, "demographics")
    ids = _id_column(table, options)
    refuse_repeated_ids(table, ids)
    respondent = match_ids(study.respondents, ids, table.name)[ids.codes]
    rows = np.full(study.num_respondents, -1)
    rows[respondent[respondent >= 0]] = np.flatnonzero(respondent >= 0)
    columns = [column for column in table.columns if column is not ids]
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


def refuse_repeated_ids(table: Table, ids: Column) -> None:
    if len(ids.cells) < len(table):
        row = int(np.argmax(pd.Index(ids.codes).duplicated()))
        raise HbpplError(
            f"{table.place(row)} repeats respondent {ids.at(row)}. Keep one row for each respondent, "
            "or name the column of ids with --id."
        )


def _anchors(study: Study, labels: Labels, options: ReadOptions, notes: Notes) -> np.ndarray:
    """A column an item, or three columns: respondent, item and answer."""
    if study.model != "maxdiff":
        raise HbpplError("--anchors goes with MaxDiff only. Leave it out, or give --model maxdiff.")
    table = load_table(options.anchors, options, notes, "anchors")
    ids, items = _id_column(table, options), study.attributes[0]
    respondent = match_ids(study.respondents, ids, table.name)[ids.codes]
    columns = [column for column in table.columns if column is not ids]
    number = {level: index for index, level in enumerate(items.levels)}
    number = {
        code: number[label] for code, label in labels.get(items.name, {}).items() if label in number
    } | number
    folded = {name.casefold(): index for name, index in number.items()}

    def item(name: str) -> int:
        for spelling in (name, name.rpartition("_")[2], name.casefold().removeprefix("item").strip()):
            if spelling in number or spelling.casefold() in folded:
                return number[spelling] if spelling in number else folded[spelling.casefold()]
        raise HbpplError(
            f"{table.name} names {name!r}, which is no item. The items are: {listing(items.levels, 20)}."
        )

    if (
        len(columns) == 2
        and len(items.levels) > 2
        and columns[0].name not in number
        and len(ids.cells) < len(table)
    ):
        asked = [(np.array([item(text) for text in columns[0].texts])[columns[0].codes], columns[1])]
    else:
        refuse_repeated_ids(table, ids)
        asked = [(np.full(len(table), item(column.name)), column) for column in columns]
    anchors = np.full((study.num_respondents, len(items.levels)), -1, np.int8)
    for which, column in asked:
        answers = table.numbers(column, blank=True)
        given = ~np.isnan(answers)
        if (wrong := given & ~np.isin(answers, (0, 1, 2))).any():
            row = np.argmax(wrong)
            raise HbpplError(
                f"{table.place(row)}: {column.name} is {as_text(float(answers[row]))}. "
                "Write 1 if the item matters, 0 or 2 if not, and nothing if it was not asked."
            )
        given &= respondent >= 0
        anchors[respondent[given], which[given]] = answers[given] == 1
    if (anchors < 0).all():
        raise HbpplError(f"{table.name} holds no answers. Give it a column for each item.")
    notes.append(
        f"Anchored by {table.name}: {np.sum(anchors == 1):,} of {np.sum(anchors >= 0):,} answers are yes."
    )
    return anchors
