"""A study with respondents and attributes but no tasks, for utilities that are read without their data."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly.labels import load_labels
from hbppl.reading.tables.notes import Notes
from hbppl.sawtooth.utility_files import Source, UtilityFile
from hbppl.study.study import Attribute, Study


class _Group(NamedTuple):
    """An attribute's name and the labels of its utilities. A slope has only one."""

    name: str
    labels: list[str]


def bare_study(file: UtilityFile, labels: Source | None, notes: Notes) -> Study:
    """The file's respondents, with the attributes that `labels` or else the file itself describes."""
    groups = _groups_from_file(file, notes) if labels is None else _groups_from_labels(labels, notes)
    attributes = tuple(_attribute(group) for group in groups)
    repeats_a_level = any(len(set(attribute.levels)) < len(attribute.levels) for attribute in attributes)
    if not attributes or repeats_a_level:
        raise HbpplError(
            f"The headers of {file.source} do not tell the levels apart. Give the study, or labels."
        )
    return Study(
        "choice" if file.fit_name == "RLH" and not file.has_intercept else "linear",
        attributes,
        tuple(file.ids.texts[np.argsort(file.ids.ranks)]),
        values=np.empty((0, len(attributes))),
        response=np.empty(0),
        is_none=np.empty(0, bool),
        task_start=np.zeros(1, int),
        task_respondent=np.empty(0, int),
        task_label=np.empty(0, object),
        source=file.source,
    )


def _attribute(group: _Group) -> Attribute:
    if len(group.labels) > 1:
        return Attribute(group.name, "levels", tuple(group.labels))
    return Attribute(group.name, "linear")


def _groups_from_labels(labels: Source, notes: Notes) -> list[_Group]:
    loaded = load_labels(labels, ReadOptions(), notes)
    if isinstance(loaded, list):
        raise HbpplError(
            "The labels do not say which attribute they belong to. "
            "Give a table of attribute, level and label."
        )
    return [_Group(name, list(levels.values())) for name, levels in loaded.items()]


def _groups_from_file(file: UtilityFile, notes: Notes) -> list[_Group]:
    """By the counts in an .hbu, by headers such as "Brand: A", or by runs of columns that sum to 0."""
    start = 1 if file.has_intercept else 0
    stop = len(file.headers) - 1 if file.has_none else len(file.headers)
    headers = file.headers[start:stop]
    all_name_attributes = all(": " in header for header in headers)
    counts = file.counts[start:] if file.counts else None
    if counts is None and not all_name_attributes:
        counts = _centred_runs(file.values[:, start:stop])
    if counts is not None:
        notes.append(f"{file.source} does not name its attributes, so they are numbered.")
        return _numbered_groups(headers, counts)
    are_distinct = len(set(headers)) == len(headers)
    if are_distinct and (file.has_our_headers or all_name_attributes):
        return _named_groups(headers)
    raise HbpplError(
        f"{file.source} does not say which columns belong to which attribute. Give the study, or labels. "
        "If they are the items of a MaxDiff study, the command hbppl turf reads the file as it is. "
        "In Python, read it with table = pandas.read_csv(path, index_col=0), and then call "
        'hbppl.read_utilities(table[items].add_prefix("Item: ")), where items lists their columns.'
    )


def _numbered_groups(headers: list[str], counts: list[int]) -> list[_Group]:
    """Groups of these sizes. A slope is named by its header."""
    groups, start = [], 0
    for number, count in enumerate(counts, 1):
        labels = headers[start : start + count]
        groups.append(_Group(labels[0] if len(labels) == 1 else f"Attribute {number}", labels))
        start += count
    return groups


def _named_groups(headers: list[str]) -> list[_Group]:
    """Groups of neighbouring headers that start with the same attribute. Interactions are left out."""
    main_effects = [
        header for header in headers if not any(header.startswith(f"{other} x ") for other in headers)
    ]
    groups = []
    for name, members in groupby(main_effects, key=lambda header: header.partition(": ")[0]):
        groups.append(_Group(name, [header.partition(": ")[2] for header in members]))
    return groups


def _centred_runs(values: np.ndarray) -> list[int] | None:
    """The lengths of the runs of columns that sum to 0 in every row, or None if columns are left over.

    Under effects coding, each attribute's utilities are such a run.
    """
    values = np.nan_to_num(values)
    _, columns = values.shape
    counts, start = [], 0
    for stop in range(1, columns + 1):
        run = values[:, start:stop]
        if stop - start > 1 and np.abs(run.sum(axis=1)).max() < 0.005 * np.abs(run).max():
            counts.append(stop - start)
            start = stop
    return counts if counts and start == columns else None
