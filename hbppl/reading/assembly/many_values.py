"""Attributes with many values: amounts that get one slope, or numbered products that keep their levels."""

import re
from typing import Literal, NamedTuple

import numpy as np

from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.level_codes import MOST_NUMERIC_LEVELS, is_measure
from hbppl.reading.assembly.quantities import amounts_of
from hbppl.reading.tables import limits
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.study.amounts import parse_amount
from hbppl.study.study import Kind
from hbppl.study.units import is_currency

_AMOUNT_HEADER = re.compile(
    r"pric|preis|prix|preci|prezz|preço|prij|cost|kost|coût|tarif|minut|dista|durat|dauer|gebühr|salar|"
    r"\b(pris|cena|fees?|fares?|rent|tax|wage|premium|amount|discount|time|zeit|temps|tiempo|wait\w*|"
    r"hours?|days?|km|miles?|range|age|weight|speed|percent|usd|eur)\b"
)
_NAME_HEADER = re.compile(
    r"\b(skus?|items?|produ[ck]t\w*|produit|brands?|marke|marque|marca|artikel|article|models?|modell|"
    r"codes?|id|upc|ean|flavou?r|claims?|messages?|statements?|image|store|variant)\b"
)
_MOST_AMOUNTS = 20_000
"""A text column with more different cells than this is not searched for amounts."""
_CLEAR = 4.0
"""Standard errors beyond which a pattern in the answers counts as evidence."""


class _Guess(NamedTuple):
    kind: Kind
    is_clear: bool


def kind_of_many_values(
    rows: Rows, column: Column, kind: Kind, is_none: np.ndarray, options: ReadOptions, notes: Notes
) -> Kind:
    """The kind of an attribute that no option or label settles. `kind` is what its cells first suggested."""
    count = len(column.cells)
    if count <= MOST_NUMERIC_LEVELS or column.ordered or rows.model == "maxdiff":
        return kind
    if is_measure(column):
        guess = _of_whole_numbers(rows, column, kind, is_none)
    else:
        guess = _of_texts(column, options)
    slope, levels = spell("linear", column.name), spell("part_worth", column.name)
    if options.first_rules:
        guess = _Guess(kind, guess.kind == kind)
    if not guess.is_clear:
        ends = column.texts[np.argsort(column.ranks)]
        taken = "a part-worth each" if guess.kind == "levels" else "one slope"
        notes.warn(
            f"{column.name} has {count} values, from {ends[0]} to {ends[-1]}, which were given {taken}. "
            f"Give {slope} if they are amounts, or {levels} if they only number things such as products. "
            f"For amounts whose effect may bend, give {spell('piecewise', column.name)}."
        )
    return guess.kind


def _of_texts(column: Column, options: ReadOptions) -> _Guess:
    """A slope for amounts such as $6.99 or 20 min, and levels for names such as SKU 12 or #12."""
    texts = column.texts[~column.absent].tolist()
    if len(texts) > _MOST_AMOUNTS:
        return _Guess("levels", True)
    amounts = amounts_of(texts, column, options)
    found = ~np.isnan(amounts.numbers)
    if not found.all() or len(set(amounts.numbers)) <= MOST_NUMERIC_LEVELS:
        mostly_amounts = np.mean([_is_amount(text) for text in texts]) > 0.9
        return _Guess("levels", not mostly_amounts or _has_header(column, _NAME_HEADER))
    if is_currency(amounts.unit) or _has_header(column, _AMOUNT_HEADER):
        return _Guess("linear", True)
    if np.mean([_is_amount(text) for text in texts]) > 0.9 and not _has_header(column, _NAME_HEADER):
        return _Guess("linear", True)
    return _Guess("levels", True)


def _is_amount(text: str) -> bool:
    """Whether the text is a number with a currency, or with a unit after it."""
    amount = parse_amount(text)
    return amount is not None and (is_currency(amount.unit) or text.lstrip("+-")[0].isdigit())


def _of_whole_numbers(rows: Rows, column: Column, kind: Kind, is_none: np.ndarray) -> _Guess:
    """Numbers with hardly a gap may be either. Their start, the header and the answers are the evidence."""
    numbers = np.unique(column.numbers[~np.isnan(column.numbers)])
    is_dense = MOST_NUMERIC_LEVELS < len(numbers) <= limits.LEVELS and np.ptp(numbers) <= 1.25 * len(numbers)
    is_regression = rows.model == "linear" and rows.design is None
    could_be_codes = (is_dense or kind == "levels") and len(numbers) > MOST_NUMERIC_LEVELS
    if not could_be_codes or is_regression or numbers[0] < 0 or (numbers % 1).any():
        return _Guess(kind, True)
    says_amount = _has_header(column, _AMOUNT_HEADER)
    says_name = _has_header(column, _NAME_HEADER) and not says_amount
    pattern = _pattern_of_answers(rows, column, is_none)
    if says_amount:
        # Prices from 1 up may be the numbers of price points.
        return _Guess(kind, kind == "linear") if numbers[0] == 1 else _Guess("linear", True)
    if says_name:
        return _Guess("levels", kind == "levels" or pattern == "scatter")
    if pattern == "scatter":
        return _Guess(kind, kind == "levels")
    if numbers[0] <= 1 and kind == "levels":
        return _Guess("levels", False)
    return _Guess("linear", pattern == "trend" or kind == "linear")


def _has_header(column: Column, pattern: re.Pattern[str]) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\d_]", " ", column.name)
    return pattern.search(words.casefold()) is not None


def _pattern_of_answers(
    rows: Rows, column: Column, is_none: np.ndarray
) -> Literal["trend", "scatter"] | None:
    """Whether the mean answer at each value follows a smooth curve, or jumps from one value to the next."""
    counted = ~is_none & ~np.isnan(rows.response) & ~np.isnan(column.numbers)[column.codes]
    answers, cells = rows.response[counted], column.codes[counted]
    if not len(answers) or answers.var() == 0:
        return None
    counts = np.bincount(cells)
    seen = np.flatnonzero(counts)
    freedom = len(seen) - 4
    if freedom < 1:
        return None
    means = np.bincount(cells, answers - answers.mean())[seen] / counts[seen]
    precisions = counts[seen] / answers.var()
    curve = np.polynomial.Polynomial.fit(column.numbers[seen], means, 3, w=np.sqrt(precisions))
    fitted = curve(column.numbers[seen])
    # Both are chi-squared where the values have no effect.
    on_curve, off_curve = precisions @ fitted**2, precisions @ (means - fitted) ** 2
    if off_curve > max(freedom + _CLEAR * np.sqrt(2 * freedom), on_curve):
        return "scatter"
    return "trend" if on_curve > max(3 + _CLEAR**2, 2 * (off_curve - freedom)) else None
