"""A column of any table, as its distinct cells and a code for each row.

Trimming, parsing and sorting touch the distinct cells only, which keeps reading fast.
"""

import dataclasses
import itertools
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hbppl.reading.tables.value_labels import (
    ValueLabels,
    distinct_labels,
    merged_labels,
    name_categories,
    negated,
    restate_codes,
)
from hbppl.study.names import natural_key
from hbppl.study.study import ABSENT

MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "#null!", ".", "<na>")
_YES = (
    "true", "yes", "y", "t", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "chosen", "selected",
    "si", "sì", "sim", "tak", "да", "はい", "是", "✓", "✔",
)  # fmt: skip
_NO = (
    "false", "no", "n", "f", "falsch", "nein", "faux", "non", "falso", "not chosen", "not selected",
    "nee", "nej", "não", "nie", "нет", "いいえ", "否",
)  # fmt: skip
_TRUTH = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
_GLANCE = 2000
"""The first rows, which are often enough to answer a question about a whole column."""
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_GROUPED = r"^([-+]?[1-9]\d{{0,2}}([{group} '\x{{a0}}\x{{202f}}]\d{{3}})+)([{mark}]\d*)?$"
# No-break spaces, and the full-width letters and digits of East Asian keyboards.
_PLAIN = {0xA0: " ", 0x202F: " ", 0x200B: ""} | {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}
_CURLY = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014", "''\"\"--")
_MARKUP = re.compile(r"</?(?:b|i|u|p|br|em|strong|span|div)\b[^<>]*>|^\*\*(?=\w)|(?<=\w)\*\*$|\x1b\[[\d;]*m")
_INVISIBLE = " \t\r\n\xa0\u2007\u202f\u3000\u200b\ufeff\x1a"


@dataclass(frozen=True, eq=False)
class Column:
    """A column whose row `r` holds `cells[codes[r]]`.

    Its cached properties have the shape (cells,). Index one with `codes` to get (rows,).
    """

    name: str
    codes: np.ndarray
    cells: pa.Array
    """Distinct, trimmed text. Each occurs in some row, and a blank is the empty text."""
    decimal: str | None = "."
    """None where the file does not show whether 1,234 has a decimal comma."""
    ordered: bool = False
    """The cells are in an order that the user chose, as a pandas Categorical's are."""
    origin: "Column | None" = None
    """Where several columns of the file were stacked into this one, the header that each row came from."""
    from_numbers: bool = False
    """The file stored numbers, not text, so a point in a cell is a decimal point."""
    value_labels: ValueLabels = field(default_factory=dict)
    """Those of an SPSS, Stata or R file. `as_codes` and `as_labels` put either in the cells."""
    shows_labels: bool = False
    """The cells hold value labels. The column is then not numeric, but `numbers` still gives its codes."""

    @classmethod
    def of_text(cls, name: str, codes: np.ndarray, cells: pa.Array, ordered: bool = False) -> Self:
        """From distinct cells as they were typed. Those that are equal once trimmed are merged."""
        trimmed = pc.utf8_trim(cells.cast(pa.string()).fill_null(""), _INVISIBLE)
        if not pc.all(pc.string_is_ascii(trimmed)).as_py():
            trimmed = pa.array([_plain(cell) for cell in trimmed.to_pylist()], pa.string())
        if not trimmed.equals(cells):
            merged = trimmed.dictionary_encode()
            codes, trimmed = merged.indices.to_numpy().take(codes), merged.dictionary
        return cls(name, codes, trimmed, ordered=ordered).take(slice(None))

    @classmethod
    def of_values(cls, name: str, values: pd.Series | np.ndarray | list[str]) -> Self:
        """From one value per row, of any type. A missing value becomes a blank."""
        series = pd.Series(values)
        ordered = isinstance(series.dtype, pd.CategoricalDtype)
        if ordered:
            codes, distinct = series.cat.codes, series.cat.categories
        else:
            try:
                codes, distinct = pd.factorize(series)
            except TypeError:  # Some cells, such as lists, cannot be hashed.
                codes, distinct = pd.factorize(series.map(str))
        if distinct.dtype.kind == "i":
            cells = pa.array(distinct.to_numpy()).cast(pa.string())
        else:
            cells = pa.array([as_text(value) for value in distinct.tolist()], pa.string())
        codes = np.where(np.asarray(codes) < 0, len(cells), codes).astype(np.int32)
        merged = pa.concat_arrays([cells, pa.array([""])]).dictionary_encode()
        column = cls.of_text(name, merged.indices.to_numpy()[codes], merged.dictionary, ordered)
        return dataclasses.replace(column, from_numbers=distinct.dtype.kind in "iuf")

    @classmethod
    def stacked(cls, name: str, columns: Sequence["Column"]) -> Self:
        """The first row of each column in turn, then the second of each, and so on.

        This turns price1, price2 into one column price. Errors still name price1 or price2: see `header`.
        """
        if any(column.value_labels for column in columns):
            labels = merged_labels([column.value_labels for column in columns])
            if labels is None:
                return cls.stacked(name, [column.as_labels().as_plain() for column in columns])
            codes_only = cls.stacked(name, [column.as_codes().as_plain() for column in columns])
            return codes_only._labelled(dict(sorted(labels.items(), key=lambda pair: _code_order(pair[0]))))
        offsets = np.cumsum([0, *(len(column.cells) for column in columns[:-1])])
        codes = (np.column_stack([column.codes for column in columns]) + offsets).ravel()
        merged = pa.concat_arrays([column.cells for column in columns]).dictionary_encode()
        headers = cls.of_values("", [column.name for column in columns])
        return cls(
            name,
            merged.indices.to_numpy().take(codes),
            merged.dictionary,
            decimal=columns[0].decimal,
            ordered=all(column.ordered for column in columns),
            from_numbers=all(column.from_numbers for column in columns),
            origin=headers.take(np.arange(len(codes)) % len(columns)),
        )

    def take(self, rows: np.ndarray | slice) -> Self:
        """These rows, without the cells that none of them holds."""
        codes = self.codes[rows] if isinstance(rows, slice) else self.codes.take(rows)
        origin = self.origin.take(rows) if self.origin else None
        used = np.zeros(len(self.cells), bool)
        for part in (codes[:_GLANCE], codes):
            used[part] = True
            if used.all():
                return dataclasses.replace(self, codes=codes, origin=origin)
        renumbered = np.cumsum(used, dtype=np.int32) - 1
        cells = self.cells.filter(used)
        return dataclasses.replace(self, codes=renumbered.take(codes), cells=cells, origin=origin)

    def with_value_labels(self, labels: Mapping[float | str, str]) -> Self:
        """This column of codes with its labels, which fill the cells if they name categories.

        Labels such as "Concept 2", or those at the ends of a scale, leave the column numeric.
        """
        if not labels:
            return self
        pairs = [(as_text(code).strip(), _plain(as_text(label)).strip()) for code, label in labels.items()]
        return self._labelled(distinct_labels(sorted(pairs, key=lambda pair: _code_order(pair[0]))))

    def _labelled(self, labels: ValueLabels) -> Self:
        used = self.texts[~self.blank].tolist()
        if labels.keys().isdisjoint(used):
            return self
        column = dataclasses.replace(self, value_labels=labels)
        if name_categories(labels, used) and not restate_codes(labels):
            return column.as_labels()
        return column

    def as_labels(self) -> Self:
        """With its value labels in the cells, in the order of their codes. A code without one stays."""
        if self.shows_labels or not self.value_labels:
            return self
        order = np.argsort(self.ranks)
        in_order = dataclasses.replace(self, codes=self.ranks[self.codes], cells=self.cells.take(order))
        column = in_order.with_cells([self.value_labels.get(code, code) for code in map(str, in_order.texts)])
        return dataclasses.replace(column, ordered=True, shows_labels=True, from_numbers=False)

    def as_codes(self) -> Self:
        """With the codes of its value labels in the cells."""
        if not self.shows_labels:
            return self
        code_of = {label: code for code, label in self.value_labels.items()}
        column = self.with_cells([code_of.get(label, label) for label in map(str, self.texts)])
        return dataclasses.replace(column, ordered=False, shows_labels=False)

    def as_plain(self) -> Self:
        """The same cells, with no value labels behind them."""
        return dataclasses.replace(self, value_labels={}, shows_labels=False)

    def with_cells(self, texts: Sequence[str]) -> Self:
        """With these texts, (cells,), in place of its cells. Those that are equal are merged."""
        merged = pa.array(texts, pa.string()).dictionary_encode()
        codes = merged.indices.to_numpy().take(self.codes)
        return dataclasses.replace(self, codes=codes, cells=merged.dictionary)

    def with_text(self, text: str, rows: np.ndarray) -> Self:
        """With this text in the rows where `rows`, (rows,), is true."""
        longer = dataclasses.replace(self, codes=np.where(rows, len(self.cells), self.codes))
        return longer.with_cells([*self.texts, text]).take(slice(None))

    def header(self, row: int | np.integer) -> str:
        """The header above this row's cell in the user's file. An error about one cell names this."""
        return self.origin.at(row) if self.origin else self.name

    def renamed(self, name: str) -> Self:
        return dataclasses.replace(self, name=name)

    def at(self, row: int | np.integer) -> str:
        """The text of one row."""
        return str(self.cells[int(self.codes[row])].as_py())

    @cached_property
    def texts(self) -> np.ndarray:
        return np.asarray(self.cells.to_numpy(zero_copy_only=False))

    @cached_property
    def spelt(self) -> np.ndarray:
        """The cells with each number spelt one way: 01 and 1.0 as 1."""
        pairs = zip(self.numbers.tolist(), self.texts, strict=True)
        return np.array([as_text(number) or text for number, text in pairs], object)

    @cached_property
    def blank(self) -> np.ndarray:
        return _flags(pc.equal(self.cells, ""))

    @cached_property
    def absent(self) -> np.ndarray:
        """Cells that say that the attribute was not shown."""
        return _flags(pc.equal(self.cells, ABSENT))

    @cached_property
    def numbers(self) -> np.ndarray:
        """NaN where a cell is not a finite number. Value labels that are words give their codes."""
        if self._shows_words:
            code_of = {label: code for code, label in self.value_labels.items()}
            return parse_numbers(pa.array([code_of.get(text, text) for text in self.texts], pa.string()), ".")
        return parse_numbers(self.cells, self.decimal)

    @cached_property
    def _shows_words(self) -> bool:
        """Whether the cells are value labels, and the labels are not all numbers themselves."""
        if not self.shows_labels:
            return False
        labels = pa.array(self.value_labels.values(), pa.string())
        return bool(np.isnan(parse_numbers(labels, self.decimal)).any())

    @cached_property
    def missing(self) -> np.ndarray:
        """Blanks, and the words that stand for one among numbers."""
        if not np.isnan(self.numbers).any():
            return np.zeros(len(self.cells), bool)
        return _flags(pc.is_in(pc.utf8_lower(self.cells), pa.array(MISSING)))

    @property
    def is_numeric(self) -> bool:
        """Whether some cell is a number, and every other is a number or missing."""
        parsed = ~np.isnan(self.numbers)
        return bool(parsed.any() and (parsed | self.missing).all()) and not self._shows_words

    @cached_property
    def truths(self) -> np.ndarray:
        """`numbers`, with yes and true as 1, and no and false as 0."""
        if self._shows_words and (meanings := _yes_and_no(self.value_labels, self.texts[~self.blank])):
            return np.array([meanings.get(text, np.nan) for text in self.texts])
        truths = self.numbers.copy()
        words = np.flatnonzero(np.isnan(truths))
        truths[words] = [_TRUTH.get(word.casefold(), np.nan) for word in self.cells.take(words).to_pylist()]
        return truths

    @cached_property
    def ranks(self) -> np.ndarray:
        """Places in the natural order, in which 2 comes before 10."""
        order = np.argsort(self.numbers)
        if not (np.diff(self.numbers[order]) > 0).all():
            keys = {
                "number": np.nan_to_num(self.numbers, nan=np.inf),
                "natural": natural_key(self.cells),
                "text": self.cells,
            }
            order = pc.sort_indices(pa.table(keys), [(name, "ascending") for name in keys]).to_numpy()
        ranks = np.empty(len(order), np.int64)
        ranks[order] = np.arange(len(order))
        return ranks

    def first_row(self, cells: np.ndarray) -> int:
        """The first row that holds one of the flagged cells."""
        return int(np.argmax(cells[self.codes]))

    def is_constant_within(self, groups: np.ndarray) -> bool:
        """Whether rows with the same number in `groups`, (rows,), hold the same cell."""
        if not len(groups):
            return True
        sample = np.zeros(int(groups.max()) + 1, self.codes.dtype)
        for rows in (slice(_GLANCE), slice(None)):
            sample[groups[rows]] = self.codes[rows]
            if not np.array_equal(sample[groups[rows]], self.codes[rows]):
                return False
        return True


def parse_numbers(cells: pa.Array, decimal: str | None) -> np.ndarray:
    """The number in each cell, or NaN. Thousands separators are read where the decimal mark is known."""
    if decimal != ",":
        try:
            return _finite(cells.cast(pa.float64()))
        except pa.ArrowInvalid:
            pass
    cells = pc.replace_substring(cells, "\u2212", "-")
    if decimal is not None:
        grouped = _GROUPED.format(group="," if decimal == "." else ".", mark=decimal)
        bare = pc.replace_substring_regex(cells, rf"[^-+\d{decimal}]", "")
        cells = pc.if_else(pc.match_substring_regex(cells, grouped), bare, cells)
        cells = pc.replace_substring(cells, decimal, ".")
    return _finite(pc.if_else(pc.match_substring_regex(cells, _NUMBER), cells, "nan").cast(pa.float64()))


def as_text(value: object) -> str:
    """Any value as a person would type it: 3, not 3.0. None and NaN are blank."""
    if value is None:
        return ""
    if not isinstance(value, float):
        return str(value).encode(errors="replace").decode()
    if math.isnan(value):
        return ""
    if value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    return repr(float(value))


def folded(text: str) -> str:
    """Text without the differences that slips of typing, word processors and markup make."""
    text = _MARKUP.sub("", text.replace("&nbsp;", " "))
    return " ".join(text.casefold().translate(_CURLY).split()).rstrip(".")


def key(name: str) -> str:
    """A header without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def joint_ranks(*ranks: np.ndarray) -> np.ndarray:
    """One number per row that sorts by the first of these arrays of whole numbers, then by the next."""
    joint, size = np.zeros(len(ranks[0]), np.int64), 1
    for rank in ranks:
        count = int(rank.max(initial=0)) + 1
        if size * count >= 2**62:
            distinct, joint = np.unique(joint, return_inverse=True)
            size = len(distinct)
        joint *= count
        joint += rank
        size *= count
    return joint


def _code_order(code: str) -> tuple[float, str]:
    """A key that sorts numbers by size, and other codes after them."""
    return (float(code) if re.match(_NUMBER, code) else math.inf), code


def _yes_and_no(labels: ValueLabels, used: np.ndarray) -> dict[str, float]:
    """1 and 0 by label, if the labels in use say yes and no. SPSS files often code those as 1 and 2."""
    meanings = {label: _TRUTH[label.casefold()] for label in labels.values() if label.casefold() in _TRUTH}
    if len(set(meanings.values())) < 2:
        meanings = {}
        for yes, no in itertools.permutations(itertools.islice(labels.values(), 4), 2):
            if negated(yes, no):
                meanings = {yes: 1.0, no: 0.0}
    return meanings if all(label in meanings for label in used) else {}


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFC", cell).translate(_PLAIN)


def _flags(array: pa.Array) -> np.ndarray:
    return np.asarray(array.to_numpy(zero_copy_only=False))


def _finite(array: pa.Array) -> np.ndarray:
    numbers = array.to_numpy()
    return np.where(np.abs(numbers) < 1e150, numbers + 0.0, np.nan)
