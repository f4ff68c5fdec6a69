"""Columns to attributes: which have levels, which a slope, and where None and absence lie."""

import dataclasses
import re

import numpy as np
import pyarrow as pa

from hbppl.errors import HbpplError, listing
from hbppl.options.base import flag
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly.labels import Labels
from hbppl.reading.tables import limits
from hbppl.reading.tables.column import Column, as_text, parse_numbers
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import find, not_a_number, pick
from hbppl.study.study import ABSENT, Attribute, Kind

_KINDS: dict[str, Kind] = {
    "part_worth": "levels",
    "linear": "linear",
    "log_linear": "log-linear",
    "raw": "raw",
}
_MOST_NUMERIC_LEVELS = 20
# A point after a letter ends an abbreviation: Rs.500 is 500.
_AMOUNT = re.compile(r"[^\d+-]*?([-+]?(?!(?<=[^\W\d])\.)[\d.,]*\d)\D*")


def asked_kinds(shown: tuple[Column, ...], options: ReadOptions, source: str) -> dict[str, Kind]:
    """The kinds that options give, by attribute. A name outranks `all`."""
    kinds: dict[str, Kind] = {}
    rest: Kind | None = None
    for option, kind in _KINDS.items():
        for name in getattr(options, option):
            if name.lower() == "all" and not find(shown, name):
                if rest:
                    raise HbpplError(f"{flag(option)} all contradicts another option set to all. Drop one.")
                rest = kind
                continue
            column = pick(shown, name, flag(option), f"the list of attributes in {source}")
            if kinds.setdefault(column.name, kind) != kind:
                raise HbpplError(f"{column.name} is named by {flag(option)} and by another kind. Keep one.")
    return ({column.name: rest for column in shown} if rest else {}) | kinds


def is_dummy(column: Column) -> bool:
    """A column of 0 and 1, or of -1, 0 and 1, is already coded."""
    if column.ordered or len(column.cells) > 20 or not column.is_numeric:
        return False
    return set(column.numbers[~column.missing]) in ({0, 1}, {-1, 1}, {-1, 0, 1})


def are_codes(column: Column) -> bool:
    """Whether the numbers count 1, 2, 3 with hardly a gap, perhaps with a 0."""
    if len(column.cells) > limits.LEVELS:
        return False
    numbers = np.unique(column.numbers[~np.isnan(column.numbers) & (column.numbers != 0)])
    if not len(numbers) or numbers[0] < 1 or (numbers != np.round(numbers)).any():
        return False
    return bool(numbers[-1] <= min(1.25 * len(numbers) + 1, limits.GUESSED_LEVELS))


def guess_kinds(
    rows: Rows, shown: tuple[Column, ...], asked: dict[str, Kind], labels: Labels
) -> dict[str, Kind]:
    regression = rows.model == "linear" and rows.design is None

    def has_levels(column: Column) -> bool:
        if rows.model == "maxdiff" or column.ordered or column.name in labels or not _is_measure(column):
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
        return "linear" if coded or regression or len(column.cells) > _MOST_NUMERIC_LEVELS else "levels"

    return {column.name: asked.get(column.name) or guess(column) for column in shown}


def _is_measure(column: Column) -> bool:
    return bool((~np.isnan(column.numbers) | column.missing | column.absent).all())


def read_attribute(
    rows: Rows, column: Column, kind: Kind, zero_is_absent: bool | None, labels: Labels, notes: Notes
) -> tuple[Attribute, np.ndarray]:
    """The attribute, and each distinct cell's value. `zero_is_absent` is None under --part-worth."""
    absent = column.absent
    numeric = bool((~np.isnan(column.numbers)).any()) and _is_measure(column)
    missing = column.missing if numeric and (zero_is_absent is not None or kind != "levels") else column.blank
    if missing.any():
        row = column.first_row(missing)
        literal = f" If {column.at(row)} is a level, give --part-worth." if column.at(row) else ""
        raise HbpplError(
            f"{rows.shown_place(row)}: {column.name} is {column.at(row) or 'blank'}. Fill it in; where the "
            f"attribute was not shown, write 0 among level numbers or {ABSENT} anywhere.{literal}"
        )
    if numeric and zero_is_absent and (column.name in labels or (kind == "levels" and are_codes(column))):
        absent = absent | ((column.numbers == 0) & ("0" not in labels.get(column.name, {})))
    if kind != "levels":
        return Attribute(column.name, kind), _quantities(rows, column, kind, absent, labels, notes)
    _refuse_free_text(rows, column, guessed=zero_is_absent is not None and column.name not in labels)
    texts = column.texts
    if numeric and not column.ordered and not column.missing.any():
        texts = column.spelt
    if column.name in labels:
        levels, texts = _labelled(rows, column, texts, absent, labels, notes)
    else:
        order = np.arange(len(texts)) if column.ordered else np.argsort(column.ranks)
        levels = tuple(dict.fromkeys(texts[order][~absent[order]]))
    notes.doubt_spellings(column.name, levels)
    number = {level: index + 1.0 for index, level in enumerate(levels)}
    values = np.array([number.get(text, np.nan) for text in texts])
    return Attribute(column.name, "levels", levels), np.where(absent, np.nan, values)


def _labelled(
    rows: Rows, column: Column, texts: np.ndarray, absent: np.ndarray, labels: Labels, notes: Notes
) -> tuple[tuple[str, ...], np.ndarray]:
    """Cells hold the labels' codes or the labels themselves."""
    named = labels[column.name]
    if not all(text in named for text in texts[~absent]):
        known = {label: label for label in named.values()}
        if all(text in known for text in column.texts[~absent]):
            named, texts = known, column.texts
        else:
            unknown = ~absent & np.array([text not in named and text not in known for text in texts])
            row = column.first_row(unknown if unknown.any() else ~absent)
            raise HbpplError(
                f"{rows.shown_place(row)}: {column.name} is {column.at(row)!r}, "
                "which the labels do not list. "
                f"They have: {listing(f'{code} ({label})' for code, label in named.items())}."
            )
    texts = np.array([named.get(text, "") for text in texts], object)
    seen = set(texts[~absent])
    if unseen := [label for label in named.values() if label not in seen]:
        notes.append(f"Levels of {column.name} that are never shown get no utility: {listing(unseen)}.")
    return tuple(label for label in named.values() if label in seen), texts


def _quantities(
    rows: Rows, column: Column, kind: Kind, absent: np.ndarray, labels: Labels, notes: Notes
) -> np.ndarray:
    values = column.truths
    if column.name in labels and kind != "raw":
        named = labels[column.name]
        amounts = _amounts([named.get(as_text(float(code)), "") for code in values], column.decimal)
        if not np.isnan(amounts[~absent]).any():
            values = amounts
            notes.append(f"The values of {column.name} come from its labels: {listing(named.values())}.")
    elif np.isnan(values[~absent]).all():
        values = _amounts(list(column.texts), column.decimal)
    if (np.isnan(values) & ~absent).any():
        row = column.first_row(np.isnan(values) & ~absent)
        raise not_a_number(rows.shown_place(row), column, row)
    if kind == "log-linear" and (values[~absent] <= 0).any():
        row = column.first_row((values <= 0) & ~absent)
        raise HbpplError(
            f"{rows.shown_place(row)}: {column.name} is {column.at(row)}, which has no logarithm. "
            f"Use --linear, or write {ABSENT} where it was not shown."
        )
    return np.where(absent, np.nan, values)


def _amounts(texts: list[str], decimal: str | None) -> np.ndarray:
    """The number in texts such as $1.49 or 20 hours, provided that they share one unit."""
    matches = [_AMOUNT.fullmatch(text) for text in texts]
    units = {m[0].replace(m[1], "").strip().removesuffix("s") for m in matches if m}
    figures = [match[1] if match and len(units) == 1 else "" for match in matches]
    if any(re.search(r",\d\d?$", figure) for figure in figures):
        decimal = ","
    elif any(re.search(r"\.\d\d?$", figure) for figure in figures) or units & {"$", "£"}:
        decimal = "."
    return parse_numbers(pa.array(figures, pa.string()), decimal)


def _refuse_free_text(rows: Rows, column: Column, guessed: bool) -> None:
    count, source = len(column.cells), rows.design or rows.source
    mend = "If it is no attribute, delete it or list the others with --attributes."
    limits.refuse_above(limits.LEVELS, count, "different values", f"{column.name} in {source}", mend)
    if not guessed or column.ordered:
        return
    words = np.isnan(column.numbers) & ~column.absent
    figures = np.array([bool(re.fullmatch(r"[-+\d.,]+", text)) for text in column.texts])
    rare = words[column.codes].mean() < 0.02 or words.sum() * 10 < count
    if words.any() and (rare or ((words & figures).any() and count > _MOST_NUMERIC_LEVELS)):
        row = column.first_row(words)
        error = not_a_number(rows.shown_place(row), column, row)
        raise HbpplError(f"{error} If it is a level, give --part-worth {column.name!r}.")
    unique = count > _MOST_NUMERIC_LEVELS and count > len(column.codes) / 2
    if rows.model != "maxdiff" and (count > limits.GUESSED_LEVELS or unique):
        raise HbpplError(
            f"{column.name} in {source} has {count:,} different values, such as {column.at(0)[:40]!r}, and "
            f"looks like free text. {mend} Give --part-worth if those are levels, or --linear if amounts."
        )


def on_concepts(column: Column, is_none: np.ndarray) -> Column:
    """The column with the cells of None concepts replaced by that of the first real concept."""
    if not is_none.any():
        return column
    codes = np.where(is_none, column.codes[np.argmin(is_none)], column.codes)
    return dataclasses.replace(column, codes=codes).take(slice(None))
