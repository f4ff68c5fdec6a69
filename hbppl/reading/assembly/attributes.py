"""Columns to attributes: which have levels, which a slope, and where None and absence lie."""

import dataclasses
import re
from typing import Literal

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.knots import read_piecewise
from hbppl.reading.assembly.labels import Labels
from hbppl.reading.assembly.level_codes import MOST_NUMERIC_LEVELS, are_codes, is_dummy, is_measure
from hbppl.reading.assembly.missing import warn_of_codes_among_amounts
from hbppl.reading.assembly.quantities import has_thousands_points, read_quantities
from hbppl.reading.tables import limits
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import find, not_a_number, pick
from hbppl.study.study import ABSENT, Attribute, Kind

Zero = Literal["absent", "level", "declared level"]
"""What 0 among level numbers means: not shown, or a level, by our guess or because the user said so."""

_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A|NV|NAME\?|NULL!|NUM!|REF!|VALUE!|WERT!|BEZUG!)")
_KINDS: dict[str, Kind] = {
    "part_worth": "levels",
    "linear": "linear",
    "log_linear": "log-linear",
    "raw": "raw",
}


def asked_kinds(rows: Rows, options: ReadOptions) -> dict[str, Kind]:
    """The kinds that options give, by attribute. A name outranks `all`, which spares alternatives' labels."""
    shown, source = rows.shown, rows.design or rows.source
    kinds: dict[str, Kind] = {}
    rest: Kind | None = None
    for option, kind in _KINDS.items():
        for name in getattr(options, option):
            if name.lower() == "all" and not find(shown, name):
                if rest:
                    raise HbpplError(
                        f"{spell(option, 'all')} contradicts another option set to all. Drop one."
                    )
                rest = kind
                continue
            column = pick(shown, name, option, f"the list of attributes in {source}")
            if kinds.setdefault(column.name, kind) != kind:
                raise HbpplError(f"{column.name} is named by {spell(option)} and by another kind. Keep one.")
    for name in options.piecewise_names:
        column = pick(shown, name, "piecewise", f"the list of attributes in {source}")
        if kinds.setdefault(column.name, "piecewise") != "piecewise":
            raise HbpplError(f"{column.name} is named by {spell('piecewise')} and by another kind. Keep one.")
    if rest is None:
        return kinds
    for column in shown:
        if column.name == rows.alternative and (column.ordered or not column.is_numeric):
            kinds.setdefault(column.name, "levels")
    return {column.name: kinds.get(column.name, rest) for column in shown}


def guess_kinds(
    rows: Rows, shown: tuple[Column, ...], asked: dict[str, Kind], labels: Labels
) -> dict[str, Kind]:
    """The kind of every attribute, by name: the one asked for, or else the one that its cells suggest."""
    regression = rows.model == "linear" and rows.design is None

    def has_levels(column: Column) -> bool:
        if rows.model == "maxdiff" or column.ordered or column.name in labels or not is_measure(column):
            return True
        if regression:
            return are_codes(column) and column.numbers.max() <= 8 and not (column.numbers == 0).any()
        return are_codes(column) and not is_dummy(column)

    coded = any(map(is_dummy, shown)) and not any(map(has_levels, shown))

    def guess(column: Column) -> Kind:
        if has_levels(column):
            return "levels"
        if is_dummy(column):
            return "raw"
        return "linear" if coded or regression or len(column.cells) > MOST_NUMERIC_LEVELS else "levels"

    return {column.name: asked.get(column.name) or guess(column) for column in shown}


def read_attribute(
    rows: Rows, column: Column, kind: Kind, zero: Zero, labels: Labels, options: ReadOptions, notes: Notes
) -> tuple[Attribute, np.ndarray]:
    """The attribute, and the value of each distinct cell, (cells,), which is NaN where it is absent."""
    declared = zero == "declared level"
    absent = column.absent
    numeric = bool((~np.isnan(column.numbers)).any()) and is_measure(column)
    # Among words, and among levels that the user declared, NA is a level like any other.
    na_is_level = not numeric or (declared and kind == "levels")
    _refuse_missing(rows, column, column.blank if na_is_level else column.missing)
    if zero == "absent":
        absent = absent | (column.numbers == 0)
    if kind != "levels":
        amounts = read_quantities(rows, column, kind, absent, labels, options, notes)
        if amounts.unit and kind != "piecewise":
            notes.append(f"The slope of {column.name} is per 1 [{amounts.unit}].")
        if kind != "raw":
            warn_of_codes_among_amounts(rows, column, amounts.numbers, notes)
        if kind == "piecewise":
            return read_piecewise(rows, column, amounts, labels, options, notes)
        return Attribute(column.name, kind, unit=amounts.unit), amounts.numbers
    _refuse_free_text(rows, column, guessed=not declared and column.name not in labels)
    texts = column.texts
    # Spelt as a number, 1.100 for eleven hundred would become 1.1.
    as_typed = column.ordered or (has_thousands_points(column, options) and not options.first_rules)
    if numeric and not as_typed and not column.missing.any():
        texts = column.spelt
    if column.name in labels:
        levels, texts = _labelled(rows, column, texts, absent, labels, notes)
    else:
        order = np.arange(len(texts)) if column.ordered else np.argsort(column.ranks)
        levels = tuple(dict.fromkeys(texts[order][~absent[order]]))
    notes.warn_of_spellings(column.name, levels)
    if errors := [level for level in levels if _SPREADSHEET_ERROR.fullmatch(level)]:
        notes.warn(
            f"{column.name} has the level {errors[0]}, which is a spreadsheet's error. Fix those cells."
        )
    number = {level: index + 1.0 for index, level in enumerate(levels)}
    values = np.array([number.get(text, np.nan) for text in texts])
    return Attribute(column.name, "levels", levels), np.where(absent, np.nan, values)


def _refuse_missing(rows: Rows, column: Column, missing: np.ndarray) -> None:
    if not missing.any():
        return
    row = column.first_row(missing)
    cell = column.at(row)
    message = (
        f"{rows.shown_place(row)}: {column.header(row)} is {cell or 'blank'}. Fill it in; where the "
        f"attribute was not shown, write {ABSENT}."
    )
    if cell:
        message += f" If {cell} is a level, give {spell('part_worth')}."
    raise HbpplError(message)


def _labelled(
    rows: Rows, column: Column, texts: np.ndarray, absent: np.ndarray, labels: Labels, notes: Notes
) -> tuple[tuple[str, ...], np.ndarray]:
    """The levels in order, and the label of each cell. Cells hold codes or the labels themselves."""
    named = labels[column.name]
    if not all(text in named for text in texts[~absent]):
        known = {label: label for label in named.values()}
        if all(text in known for text in column.texts[~absent]):
            named, texts = known, column.texts
        else:
            unknown = ~absent & np.array([text not in named and text not in known for text in texts])
            row = column.first_row(unknown if unknown.any() else ~absent)
            raise HbpplError(
                f"{rows.shown_place(row)}: {column.header(row)} is {column.at(row)!r}, "
                "which the labels do not list. "
                f"They have: {listing(f'{code} ({label})' for code, label in named.items())}."
            )
    texts = np.array([named.get(text, "") for text in texts], object)
    seen = set(texts[~absent])
    unseen = [label for label in named.values() if label not in seen]
    if unseen:
        notes.append(f"Levels of {column.name} that are never shown get no utility: {listing(unseen)}.")
    return tuple(label for label in named.values() if label in seen), texts


def _refuse_free_text(rows: Rows, column: Column, guessed: bool) -> None:
    count, source = len(column.cells), rows.design or rows.source
    fix = f"If it is not an attribute, delete it or list the others with {spell('attributes')}."
    limits.refuse_above(limits.LEVELS, count, "different values", f"{column.name} in {source}", fix)
    if not guessed or column.ordered:
        return
    words = np.isnan(column.numbers) & ~column.absent
    figures = np.array([bool(re.fullmatch(r"[-+\d.,]+", text)) for text in column.texts])
    rare = words[column.codes].mean() < 0.02 or words.sum() * 10 < count
    if words.any() and (rare or ((words & figures).any() and count > MOST_NUMERIC_LEVELS)):
        row = column.first_row(words)
        error = not_a_number(rows.shown_place(row), column, row)
        raise HbpplError(f"{error} If it is a level, give {spell('part_worth', column.name)}.")
    unique = count > MOST_NUMERIC_LEVELS and count > len(column.codes) / 2
    if rows.model != "maxdiff" and (count > limits.GUESSED_LEVELS or unique):
        raise HbpplError(
            f"{column.name} in {source} has {count:,} different values, such as {column.at(0)[:40]!r}, and "
            f"looks like free text. {fix} Give {spell('part_worth')} if those are levels, "
            f"or {spell('linear')} or {spell('piecewise')} if they are amounts."
        )


def on_concepts(column: Column, is_none: np.ndarray) -> Column:
    """The column with the cells of None concepts replaced by that of the first real concept."""
    if not is_none.any():
        return column
    codes = np.where(is_none, column.codes[np.argmin(is_none)], column.codes)
    return dataclasses.replace(column, codes=codes).take(slice(None))  # Drops the cells no longer used.
