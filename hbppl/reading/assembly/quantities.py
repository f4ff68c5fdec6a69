"""The numbers that a slope multiplies: the cells' own, or the amounts in the cells or in their labels."""

import re
from collections.abc import Sequence

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.labels import Labels
from hbppl.reading.assembly.level_codes import MOST_NUMERIC_LEVELS, are_codes
from hbppl.reading.tables.column import Column, as_text
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import not_a_number
from hbppl.study.amounts import (
    Amounts,
    decimal_mark,
    in_one_unit,
    is_ambiguous,
    parse_amount,
    parse_amounts,
    thousands_mark,
)
from hbppl.study.study import ABSENT, Kind

_MOST_BARE_SPELLINGS = 5000
"""A column of more different numbers than this is not searched for thousands separators."""


def read_quantities(
    rows: Rows,
    column: Column,
    kind: Kind,
    absent: np.ndarray,
    labels: Labels,
    options: ReadOptions,
    notes: Notes,
) -> Amounts:
    """Each cell's number, which is NaN where `absent`, (cells,), is true, and the unit if there is one."""
    values, unit = column.truths, ""
    if column.name in labels and kind != "raw" and not np.isnan(values[~absent]).any():
        values, unit = _from_labels(column, absent, labels[column.name], options, notes)
    elif np.isnan(values[~absent]).any() or has_thousands_points(column, options):
        values, unit = _from_cells(column, absent, options, notes)
    elif kind != "raw" and _could_be_thousands(column, options):
        _note_amounts(column, column.texts.tolist(), Amounts(values, ""), options, notes)
    if (np.isnan(values) & ~absent).any():
        row = column.first_row(np.isnan(values) & ~absent)
        raise not_a_number(rows.shown_place(row), column, row)
    if kind == "log-linear" and (values[~absent] <= 0).any():
        row = column.first_row((values <= 0) & ~absent)
        raise HbpplError(
            f"{rows.shown_place(row)}: {column.header(row)} is {column.at(row)}, which has no logarithm. "
            f"Use {spell('linear')}, or write {ABSENT} where it was not shown."
        )
    return Amounts(np.where(absent, np.nan, values), unit)


def _could_be_thousands(column: Column, options: ReadOptions) -> bool:
    """Whether the cells are a few round figures such as 1.000 and 1.500, or 1.099 and 1.299."""
    if column.from_numbers or options.decimal or len(column.cells) > MOST_NUMERIC_LEVELS:
        return False
    return all(is_ambiguous(text) and text.endswith(("0", "9")) for text in column.texts)


def has_thousands_points(column: Column, options: ReadOptions) -> bool:
    """Whether bare numbers such as 899 and 1.099 were read with a decimal point that they do not have."""
    if column.from_numbers or options.decimal or column.decimal == ",":
        return False
    return len(column.cells) <= _MOST_BARE_SPELLINGS and thousands_mark(column.texts.tolist()) == "."


def amounts_of(texts: Sequence[str], column: Column, options: ReadOptions) -> Amounts:
    """The amounts in the column's cells or labels, with the decimal mark that they or the options give."""
    decimal = decimal_mark(texts) or column.decimal
    if options.decimal == "," and not any("," in text for text in texts):
        decimal = ","
    if options.decimal is None and (mark := thousands_mark(texts)):
        decimal = "," if mark == "." else "."
    return in_one_unit(texts, decimal)


def _from_cells(column: Column, absent: np.ndarray, options: ReadOptions, notes: Notes) -> Amounts:
    texts = ["" if is_absent else text for text, is_absent in zip(column.texts, absent, strict=True)]
    amounts = amounts_of(texts, column, options)
    has_numbers = not np.isnan(column.truths[~absent]).all()
    if options.first_rules:
        first = column.truths if has_numbers else parse_amounts(texts, column.decimal)
        if not np.isnan(first[~absent]).any():
            return _as_first_read(column, first, amounts, absent, notes)
    if np.isnan(amounts.numbers[~absent]).any():
        if has_numbers:
            return Amounts(column.truths, "")
        _refuse_units(column, [text for text in texts if text])
        return amounts
    _note_amounts(column, texts, amounts, options, notes)
    return amounts


def _from_labels(
    column: Column, absent: np.ndarray, named: dict[str, str], options: ReadOptions, notes: Notes
) -> Amounts:
    """The amounts in the labels of the codes, or the codes themselves where the labels hold none."""
    codes = column.truths
    texts = [named.get(as_text(float(code)), "") for code in np.where(absent, np.nan, codes)]
    amounts = amounts_of(texts, column, options)
    if options.first_rules:
        first = parse_amounts(texts, column.decimal)
        if np.isnan(first[~absent]).any():
            first = codes
        return _as_first_read(column, first, amounts, absent, notes)
    if not np.isnan(amounts.numbers[~absent]).any():
        notes.append(f"The values of {column.name} come from its labels: {listing(named.values())}.")
        _note_amounts(column, texts, amounts, options, notes)
        return amounts
    restated = ((amounts.numbers == codes) | (codes == 0))[~absent].all()
    if restated or not are_codes(column):
        return Amounts(codes, "")
    if any(amount and not amount.follows_word for amount in map(parse_amount, texts)):
        _refuse_units(column, list(named.values()))
        fix = "Write an amount in each label"
        if any("," in text and is_ambiguous(text) for text in texts):
            fix = f"Give {spell('decimal', 'point')} or {spell('decimal', 'comma')}, write an amount in each"
        raise HbpplError(
            f"The labels of {column.name} ({listing(named.values())}) do not give an amount for every level, "
            f"so it cannot have a slope. {fix}, or give {spell('part_worth', column.name)}."
        )
    said = (
        f"The slope of {column.name} is on its level numbers, not on its labels: {listing(named.values())}."
    )
    if any(re.search(r"\d", text) for text in texts):
        notes.warn(f"{said} For a slope on amounts, write one amount in each label.")
    else:
        notes.append(said)
    return Amounts(codes, "")


def _refuse_units(column: Column, texts: Sequence[str]) -> None:
    """Refuse amounts whose units do not convert into each other."""
    units = {amount.unit for amount in map(parse_amount, texts) if amount}
    if len(units) > 1 and np.isnan(in_one_unit(texts, ".").numbers).all():
        raise HbpplError(
            f"{column.name} has amounts in different units ({listing(texts)}), so it cannot have a slope. "
            f"Write them all in one unit, or give {spell('part_worth', column.name)}."
        )


def _note_amounts(
    column: Column, texts: Sequence[str], amounts: Amounts, options: ReadOptions, notes: Notes
) -> None:
    """Note any conversion, and warn where 1.099 could be a thousand times more or less."""
    converted, doubtful = [], []
    for text, number in zip(texts, amounts.numbers, strict=True):
        plain = parse_amount(text)
        if text and (plain is None or plain.number != number):
            converted.append(f"{text} as {number:.10g}")
        if "." in text and is_ambiguous(text):
            doubtful.append(f"{text} as {number:.10g}")
    # Beside a figure such as 0.999 or 2.5, a point is a decimal point.
    shows_point = any(re.search(r"\d\.\d", text) and not is_ambiguous(text) for text in texts)
    shows_mark = shows_point or column.decimal == "," or decimal_mark(texts) is not None
    shows_size = bool(amounts.unit) and thousands_mark(texts) is not None
    if doubtful and not shows_mark and not shows_size and options.decimal is None:
        notes.warn(
            f"In {column.name}, a point may mark decimals or thousands. Read {listing(doubtful, 2)}. "
            f"Give {spell('decimal', 'point')} for decimals, or {spell('decimal', 'comma')} for thousands."
        )
    elif converted:
        notes.append(f"In {column.name}, read {listing(converted, 4)}.")


def _as_first_read(
    column: Column, first: np.ndarray, amounts: Amounts, absent: np.ndarray, notes: Notes
) -> Amounts:
    """The values that the first release took, with a warning if the amounts are others."""
    differs = ~absent & ~np.isnan(amounts.numbers) & (amounts.numbers != first)
    if differs.any():
        cell = np.argmax(differs)
        notes.warn(
            f"The study file keeps its first reading of {column.name}, with {first[cell]:g} where the amount "
            f"is probably {amounts.numbers[cell]:g}. To change that, read the data without the study file."
        )
    agree = np.array_equal(amounts.numbers[~absent], first[~absent])
    return Amounts(first, amounts.unit if agree else "")
