"""What was shown: the attributes of the concepts, and their values."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.attributes import Zero, asked_kinds, guess_kinds, on_concepts, read_attribute
from hbppl.reading.assembly.labelled_columns import apply_value_labels
from hbppl.reading.assembly.labels import Labels
from hbppl.reading.assembly.level_codes import MOST_NUMERIC_LEVELS, are_codes
from hbppl.reading.assembly.many_values import kind_of_many_values
from hbppl.reading.assembly.none import find_none
from hbppl.reading.assembly.zeros import counts_from_zero, declared_absent, guess_absent, zeros_as_absent
from hbppl.reading.tables import limits
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.study.amounts import parse_amount
from hbppl.study.study import Attribute, Kind

_MANY_AMOUNTS = 10


class Concepts(NamedTuple):
    """The fields of a `Study` that say what was shown."""

    attributes: tuple[Attribute, ...]
    values: np.ndarray
    """(rows, attributes)"""
    is_none: np.ndarray
    """(rows,)"""


def read_concepts(
    rows: Rows, labels: Labels, options: ReadOptions, keep_constant: bool, notes: Notes
) -> Concepts:
    """What the sorted rows show. `keep_constant` allows a column of ones, as the user's own intercept."""
    source = rows.design or rows.source
    fix = f"List the attributes with {spell('attributes')}."
    limits.refuse_above(limits.ATTRIBUTES, len(rows.shown), "attributes", source, fix)
    limits.refuse_above(limits.CELLS, len(rows.shown) * len(rows.response), "cells", source, fix)
    asked = asked_kinds(rows, options)
    named_absent = declared_absent(rows.shown, options, source)
    shown, labels = apply_value_labels(rows.shown, labels, asked, named_absent)
    rows = dataclasses.replace(rows, shown=zeros_as_absent(shown, named_absent, spare_none=True))
    is_none, levels_start_at_zero = find_none(rows, asked, labels, options, notes)
    shown = tuple(on_concepts(column, is_none) for column in rows.shown)
    shown = zeros_as_absent(shown, named_absent, spare_none=False)
    shown = _varying(rows, shown, is_none, options, keep_constant, notes)
    kinds = guess_kinds(rows, shown, asked, labels)
    for column in shown:
        if column.name in asked or column.name in labels:
            continue
        if column.name in named_absent and are_codes(column) and len(column.cells) <= MOST_NUMERIC_LEVELS:
            kinds[column.name] = "levels"
        kinds[column.name] = kind_of_many_values(rows, column, kinds[column.name], is_none, options, notes)

    declared = {column.name for column in shown if column.ordered or asked.get(column.name) == "levels"}
    settled = set(declared)
    if levels_start_at_zero:
        settled |= {c.name for c in shown if not counts_from_zero(c, labels.get(c.name, {}))}
    absent, labels = guess_absent(rows, shown, kinds, settled, labels, is_none, options, notes)

    attributes = []
    values = np.empty((len(shown), len(is_none)))  # (attributes, rows), until it is returned.
    for column, row in zip(shown, values, strict=True):
        zero: Zero = "absent" if column.name in absent else "level"
        if column.name in declared:
            zero = "declared level"
        attribute, cells = read_attribute(rows, column, kinds[column.name], zero, labels, options, notes)
        attributes.append(attribute)
        np.take(cells, column.codes, out=row, mode="clip")
    _note_kinds(attributes, values, asked, notes)
    values[:, is_none] = np.nan
    _note_dummies(attributes, values, notes)
    parameters = sum(max(len(attribute.levels) - 1, 1) for attribute in attributes)
    limits.refuse_above(limits.PARAMETERS, parameters, "parameters", source, fix)
    if rows.model == "maxdiff" and (len(attributes) > 1 or attributes[0].kind != "levels" or is_none.any()):
        raise HbpplError(
            f"MaxDiff has one column, the item, and no None, but {source} has "
            f"{listing(a.name for a in attributes)}. Name the item with {spell('attributes')}, "
            f"or give {spell('model', 'choice')}."
        )
    return Concepts(tuple(attributes), values.T, is_none)


def _varying(
    rows: Rows,
    shown: tuple[Column, ...],
    is_none: np.ndarray,
    options: ReadOptions,
    keep_constant: bool,
    notes: Notes,
) -> tuple[Column, ...]:
    """The columns that vary enough to explain an answer."""
    source = rows.design or rows.source
    named = options.attributes
    compared = rows.model != "linear" and rows.would_buy is None and not is_none.any() and not named
    kept = []
    for column in shown:
        constant = len(column.cells) == 1 or (column.is_numeric and np.ptp(column.numbers) == 0)
        is_intercept = keep_constant and column.is_numeric and column.numbers[0] != 0
        if constant and not is_intercept:
            fault = f"{column.name} is {column.at(0) or 'blank'} throughout {source}"
            if named:
                raise HbpplError(
                    f"{fault}, so it has no effect to estimate. Take it out of {spell('attributes')}."
                )
            said = f"{fault}, so that constant was left out."
            if column.blank.all():
                notes.append(said)
            else:
                notes.warn(said)
        elif compared and column.is_constant_within(rows.row_task):
            notes.warn(
                f"{column.name} never differs within a task of {source}, so its effect cannot be identified "
                f"and it was left out. To use it in an interaction, list it in {spell('attributes')}."
            )
        else:
            kept.append(column)
    if not kept:
        raise HbpplError(
            f"{source} has no attribute that varies. "
            f"Check {spell('id')}, {spell('task')} and {spell('attributes')}."
        )
    return tuple(kept)


def _note_kinds(
    attributes: list[Attribute], values: np.ndarray, asked: dict[str, Kind], notes: Notes
) -> None:
    """Say what was guessed of each attribute. `values` is (attributes, rows)."""

    def is_amount(attribute: Attribute) -> bool:
        figures = all(level.replace(".", "", 1).lstrip("-").isdigit() for level in attribute.levels)
        return figures and attribute.levels != tuple(str(n + 1) for n in range(len(attribute.levels)))

    guessed = [attribute for attribute in attributes if attribute.name not in asked]
    coded = [attribute.name for attribute in guessed if attribute.kind == "raw"]
    slopes = [attribute.name for attribute in guessed if attribute.kind == "linear"]
    amounts = [attribute.name for attribute in guessed if attribute.levels and is_amount(attribute)]
    with_zero = [attribute.name for attribute in guessed if "0" in attribute.levels]
    absent = [
        attribute.name for attribute, row in zip(attributes, values, strict=True) if np.isnan(row.sum())
    ]
    part_worth, linear = spell("part_worth"), spell("linear")
    if coded:
        notes.append(f"Already coded, and so entered unchanged: {listing(coded, 20)}.")
    if slopes:
        notes.append(
            f"Given one slope each: {listing(slopes, 20)}. For a part-worth at each value, use {part_worth}."
        )
    if amounts:
        notes.append(
            f"Given a part-worth at each value: {listing(amounts, 20)}. For one slope, use {linear}."
        )
    for attribute, row in zip(attributes, values, strict=True):
        count = _count_of_amounts(attribute, row)
        if attribute.name not in asked and count > _MANY_AMOUNTS:
            notes.append(
                f"{attribute.name} has {count:,} different amounts. For a curve that bends at a few of them, "
                f"use {spell('piecewise', attribute.name)}."
            )
    if with_zero:
        notes.append(
            f"0 is a level of {listing(with_zero, 20)}. If it means not shown, use {spell('absent')}."
        )
    if absent:
        notes.append(
            f"Absent from some concepts: {listing(absent, 20)}. If 0 is a level there, use {part_worth}."
        )


def _count_of_amounts(attribute: Attribute, values: np.ndarray) -> int:
    """How many different amounts a slope has, or levels that are amounts and not codes. Otherwise 0."""
    if attribute.kind == "linear":
        return len(pd.unique(values[~np.isnan(values)]))
    amounts = [parse_amount(level) for level in attribute.levels]
    numbers = [amount.number for amount in amounts if amount and not amount.follows_word]
    are_counted = numbers == list(range(1, len(numbers) + 1))
    return 0 if are_counted or len(numbers) < len(amounts) else len(numbers)


def _note_dummies(attributes: list[Attribute], values: np.ndarray, notes: Notes) -> None:
    """Find runs of neighbouring 0/1 columns of which no concept has two."""
    runs: list[list[str]] = []
    taken = None
    for attribute, row in zip(attributes, values, strict=True):
        if attribute.kind != "raw":
            taken = None
            continue
        is_on = row == 1
        if not (is_on | (row == 0) | np.isnan(row)).all():
            taken = None
        elif taken is None or (taken & is_on).any():
            runs.append([attribute.name])
            taken = is_on
        else:
            runs[-1].append(attribute.name)
            taken |= is_on
    found = [listing(run) for run in runs if len(run) > 1]
    if found:
        notes.append(
            f"These 0/1 columns exclude each other, like levels of one attribute: {listing(found, 4, '; ')}. "
            "Each has an importance of its own. For the attribute's importance, give it one column of labels."
        )
