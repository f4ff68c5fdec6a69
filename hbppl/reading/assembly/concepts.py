"""What was shown: the None concepts, and the attributes of the others."""

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly.attributes import asked_kinds, guess_kinds, on_concepts, read_attribute
from hbppl.reading.assembly.labels import Labels
from hbppl.reading.tables import limits
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.study.names import counted
from hbppl.study.study import Attribute, Kind

_NONE_WORDS = ("none", "none of these", "no choice", "opt out", "opt-out")


def read_concepts(
    rows: Rows, labels: Labels, options: ReadOptions, keep_constant: bool, notes: Notes
) -> tuple[tuple[Attribute, ...], np.ndarray, np.ndarray]:
    """The attributes, their values, and which concepts are None."""
    source = rows.design or rows.source
    mend = "List the attributes with --attributes."
    limits.refuse_above(limits.ATTRIBUTES, len(rows.shown), "attributes", source, mend)
    limits.refuse_above(limits.CELLS, len(rows.shown) * len(rows.response), "cells", source, mend)
    asked = asked_kinds(rows.shown, options, source)
    if rows.is_none is not None and (options.none or rows.is_none.any()):
        is_none, zero_based = _checked(rows, rows.is_none), False
    else:
        is_none, zero_based = _find_none(rows, asked, labels, notes)
    shown = tuple(on_concepts(column, is_none) for column in rows.shown)
    shown = _varying(rows, shown, is_none, options, keep_constant, notes)
    kinds = guess_kinds(rows, shown, asked, labels)

    attributes, values = [], np.empty((len(shown), len(is_none)))
    for column, row in zip(shown, values, strict=True):
        zero_is_absent = None if column.ordered or asked.get(column.name) == "levels" else not zero_based
        attribute, cells = read_attribute(rows, column, kinds[column.name], zero_is_absent, labels, notes)
        attributes.append(attribute)
        np.take(cells, column.codes, out=row, mode="clip")
    _note_kinds(attributes, values, asked, notes)
    values[:, is_none] = np.nan
    _note_dummies(attributes, values, notes)
    parameters = sum(max(len(attribute.levels) - 1, 1) for attribute in attributes)
    limits.refuse_above(limits.PARAMETERS, parameters, "parameters", source, mend)
    if rows.model == "maxdiff" and (len(attributes) > 1 or not attributes[0].levels or is_none.any()):
        raise HbpplError(
            f"MaxDiff has one column, the item, and no None, but {source} has "
            f"{listing(a.name for a in attributes)}. Name the item with --attributes, or give --model choice."
        )
    return tuple(attributes), values.T, is_none


def _find_none(rows: Rows, asked: dict[str, Kind], labels: Labels, notes: Notes) -> tuple[np.ndarray, bool]:
    """The None concepts, and whether level numbers start at 0."""
    nowhere = np.zeros(len(rows.response), bool)
    if rows.model in ("linear", "maxdiff") or all(asked.get(c.name) == "raw" for c in rows.shown):
        return nowhere, False
    empty, zeros = ~nowhere, nowhere.copy()
    for column in rows.shown:
        if len(column.cells) == 1:
            continue
        zero = column.numbers == 0
        worded = np.isin(np.char.lower(np.array(column.cells[:2000].to_pylist(), "U20")), _NONE_WORDS)
        void = zero | column.missing
        void[: len(worded)] |= worded
        if not void.any():
            return nowhere, False
        empty &= void[column.codes]
        zeros |= zero[column.codes]
    if not empty.any() or empty.all():
        return nowhere, False
    counts = rows.total(empty)
    regular = counts.max() == 1 and (
        counts.mean() > 0.9 or (rows.position == rows.sizes[rows.row_task])[empty].all()
    )
    kinds = guess_kinds(rows, tuple(on_concepts(column, empty) for column in rows.shown), asked, labels)
    if "levels" not in kinds.values() and ("raw" in kinds.values() or not regular):
        notes.append("A concept of zeros enters as it is. To give it a constant, mark it with --none.")
        return nowhere, False
    if regular or (zeros[empty].any() and not zeros[~empty].any()):
        notes.append(f"A concept with no attribute is None, offered in {counted(int(counts.sum()), 'task')}.")
        return _checked(rows, empty), False
    if zeros[empty].any():
        notes.warn(
            f"Concepts of zeros come and go in {rows.design or rows.source}, so 0 was taken for a level, not "
            "for None or an absent attribute. Confirm that with --part-worth all, or mark None with --none."
        )
    return nowhere, bool(zeros[empty].any())


def _checked(rows: Rows, is_none: np.ndarray) -> np.ndarray:
    if is_none.any() and (rows.model == "linear" or rows.would_buy is not None):
        raise HbpplError(
            f"{rows.shown_place(np.argmax(is_none))} is a None concept, which goes with neither ratings nor "
            "a dual response. Delete the None rows."
        )
    counts = rows.total(is_none)
    if (wrong := (counts > 1) | (counts == rows.sizes)).any():
        raise HbpplError(
            f"{rows.place(rows.starts[np.argmax(wrong)])}: "
            "the task needs a real concept and at most one None. "
            "Delete the extra row."
        )
    return is_none


def _varying(
    rows: Rows, shown: tuple[Column, ...], is_none: np.ndarray, options: ReadOptions, keep: bool, notes: Notes
) -> tuple[Column, ...]:
    """Leave out columns that can explain no answer. `keep` allows a column of ones, as a user's intercept."""
    source = rows.design or rows.source
    named = options.attributes
    compared = rows.model != "linear" and rows.would_buy is None and not is_none.any() and not named
    kept = []
    for column in shown:
        constant = len(column.cells) == 1 or (column.is_numeric and np.ptp(column.numbers) == 0)
        if constant and not (keep and column.numbers[0] != 0 and column.is_numeric):
            fault = f"{column.name} is {column.at(0) or 'blank'} throughout {source}"
            if named:
                raise HbpplError(f"{fault}, so it has no effect to estimate. Take it out of --attributes.")
            (notes.append if column.blank.all() else notes.warn)(f"{fault}, so that constant was left out.")
        elif compared and column.is_constant_within(rows.row_task):
            notes.warn(
                f"{column.name} never differs within a task of {source}, so its effect cannot be identified "
                "and it was left out. To use it in an interaction, list it in --attributes."
            )
        else:
            kept.append(column)
    if not kept:
        raise HbpplError(f"{source} has no attribute that varies. Check --id, --task and --attributes.")
    return tuple(kept)


def _note_kinds(
    attributes: list[Attribute], values: np.ndarray, asked: dict[str, Kind], notes: Notes
) -> None:
    def is_amount(attribute: Attribute) -> bool:
        figures = all(level.replace(".", "", 1).lstrip("-").isdigit() for level in attribute.levels)
        return figures and attribute.levels != tuple(str(n + 1) for n in range(len(attribute.levels)))

    guessed = [attribute for attribute in attributes if attribute.name not in asked]
    sentences = {
        "Already coded, and so entered unchanged: {}.": [a for a in guessed if a.kind == "raw"],
        "Given one slope each: {}. For a part-worth at each value, use --part-worth.": [
            a for a in guessed if a.kind == "linear"
        ],
        "Given a part-worth at each value: {}. For one slope, use --linear.": [
            a for a in guessed if a.levels and is_amount(a)
        ],
        "Absent from some concepts: {}. If 0 is a level there, use --part-worth.": [
            a for a, row in zip(attributes, values, strict=True) if np.isnan(row.sum())
        ],
    }
    notes.extend(
        text.format(listing((a.name for a in group), 20)) for text, group in sentences.items() if group
    )


def _note_dummies(attributes: list[Attribute], values: np.ndarray, notes: Notes) -> None:
    """Find runs of neighbouring 0/1 columns of which no concept has two."""
    runs: list[list[str]] = []
    taken = None
    for attribute, row in zip(attributes, values, strict=True):
        if attribute.kind != "raw" or not ((is_on := row == 1) | (row == 0) | np.isnan(row)).all():
            taken = None
        elif taken is None or (taken & is_on).any():
            runs.append([attribute.name])
            taken = is_on
        else:
            runs[-1].append(attribute.name)
            taken |= is_on
    if found := [listing(run) for run in runs if len(run) > 1]:
        notes.append(
            f"These 0/1 columns exclude each other, like levels of one attribute: {listing(found, 4, '; ')}. "
            "Each has an importance of its own. For the attribute's importance, give it one column of labels."
        )
