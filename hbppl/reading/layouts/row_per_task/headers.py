"""Splitting headers such as time_car, TRAIN_TT, "Price 1" or alt1.price into attribute and alternative."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from hbppl.reading.layouts.row_per_task.grid import Family, Grid
from hbppl.reading.tables.column import Column, key

_WORD = re.compile(r"\d+|[A-ZÀ-Þ]+(?=[A-ZÀ-Þ][a-z]{2})|[^\W\d_]+?(?:(?<=[a-zß-ÿ])(?=[A-ZÀ-Þ])|(?![^\W\d_]))")
"""A number or a word. A capital may begin a word, as in TimeCar and PTTime."""
_LONGEST_NAME = 4
"""Words, in the name of an alternative."""
_MOST_WORDS = 12
"""A header with more is a question's text."""
_BETWEEN = " _.-:/#,"
_GENERIC = "alt alternative option opt concept choice product profile card"


class Split(NamedTuple):
    """A header in three parts, with their separators."""

    column: Column
    before: str
    alternative: str
    after: str


def name_key(name: str) -> str:
    """An alternative's name without its case, punctuation and leading zeros."""
    plain = key(name)
    return (plain.lstrip("0") or "0") if plain.isdecimal() else plain


def words_of(header: str) -> list[str]:
    return [word.casefold() for word in _WORD.findall(header)]


class Headers:
    """Every way to take the name of an alternative out of each header."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._columns = columns
        self._splits: dict[str, list[Split]] = defaultdict(list)
        self._alike: dict[tuple[str, str], list[str]] = defaultdict(list)
        for column in columns:
            for split in _splits(column):
                self._splits[name_key(split.alternative)].append(split)
                self._alike[key(split.before), key(split.after)].append(split.alternative)

    def name_sets(self) -> list[tuple[str, ...]]:
        """Each set of names that stand in the same place of otherwise equal headers."""
        found: dict[frozenset[str], tuple[str, ...]] = {}
        for alike in self._alike.values():
            for names in (alike, [name for name in alike if name.isdecimal()]):
                distinct = {name_key(name): name for name in names}
                if len(distinct) > 1:
                    found.setdefault(frozenset(distinct), tuple(distinct.values()))
        return list(found.values())

    def grid(self, alternatives: Sequence[str], from_end: bool = True) -> Grid:
        """The columns of these alternatives. `from_end` settles a header with two, such as x1_2."""
        names = {name_key(name): self._spelling(name) for name in alternatives}
        found: dict[Column, list[Split]] = defaultdict(list)
        for name in names:
            for split in self._splits.get(name, ()):
                found[split.column].append(split)

        def rank(split: Split) -> tuple[int, int]:
            return len(split.alternative), len(split.before) if from_end else len(split.after)

        splits = [max(found[column], key=rank) for column in self._columns if column in found]
        grid = _grid(names, splits)
        return grid if grid.shared else _grid(names, _joined_splits(self._columns, names))

    def _spelling(self, name: str) -> str:
        """The alternative's name as the first header that holds it has it."""
        splits = self._splits.get(name_key(name))
        return splits[0].alternative if splits else name


def _splits(column: Column) -> Iterable[Split]:
    header = column.name
    words = list(_WORD.finditer(header))
    if len(words) > _MOST_WORDS:
        return
    for index, first in enumerate(words):
        for last in words[index : index + _LONGEST_NAME]:
            if first is not words[0] or last is not words[-1]:
                start, end = first.start(), last.end()
                yield Split(column, header[:start], header[start:end], header[end:])


def _joined_splits(columns: Sequence[Column], names: dict[str, str]) -> list[Split]:
    """The splits of headers with no separator, such as pbeach and cbeach."""
    splits = []
    longest_first = sorted(filter(None, names), key=len, reverse=True)
    for column in columns:
        header = column.name
        for name in longest_first:
            if len(header) > len(name) and header.lower().endswith(name):
                splits.append(Split(column, header[: -len(name)], name, ""))
                break
            if len(header) > len(name) and header.lower().startswith(name):
                splits.append(Split(column, "", name, header[len(name) :]))
                break
    return splits


def _grid(names: dict[str, str], splits: list[Split]) -> Grid:
    """`names` holds the alternatives by their `name_key`."""
    families: dict[str, Family] = {}
    spellings: dict[str, str] = {}
    for split in splits:
        attribute = _attribute(split)
        family = families.setdefault(spellings.setdefault(key(attribute), attribute), {})
        family.setdefault(names[name_key(split.alternative)], split.column)
    return Grid(tuple(names.values()), families)


def _attribute(split: Split) -> str:
    """The header without the alternative, and without a word such as "alt" before its number."""
    before, after = split.before, split.after
    words = list(_WORD.finditer(before))
    if words and words[-1][0].casefold() in _GENERIC.split() and (len(words) > 1 or key(after)):
        before = before[: words[-1].start()]
    if before.rstrip().endswith(("(", "[")) and after.lstrip().startswith((")", "]")):
        before, after = before.rstrip()[:-1], after.lstrip()[1:]
    if not key(before) or not key(after):
        return (before if key(before) else after).strip(_BETWEEN)
    return before.rstrip(_BETWEEN) + (after if after[0] in _BETWEEN else f" {after}")
