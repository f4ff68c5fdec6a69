"""Tables of labels with one column or one row per attribute, or with no header.

Nothing in such a table says which way it runs. Every form is tried, and the data choose among them.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import dropwhile, groupby, zip_longest
from typing import NamedTuple

import numpy as np

from hbppl.errors import HbpplError
from hbppl.reading.tables.column import MISSING, Column, key
from hbppl.reading.tables.table import Grid, Table, find

Group = tuple[str, list[tuple[str, str]]]
"""An attribute's name, and the code and label of each of its levels."""

_MOST_CELLS = 100_000
"""A larger table is not one of labels."""
_LEVEL_NUMBER = re.compile(r"(?:(?:level|lvl|label|l|x|v|stufe|niveau|nivel|ausprägung)[ ._]?)?(\d+)", re.I)
_CORNERS = (
    "attribute",
    "attributes",
    "feature",
    "factor",
    "attribut",
    "merkmal",
    "atributo",
    "level",
    "levels",
)


class Reading(NamedTuple):
    form: str
    """Completes "labels with ..."."""
    groups: list[Group]
    has_names: bool = True


def rows_of(cells: Table | Grid) -> list[list[str]]:
    """The texts row by row, without empty rows or columns. A table's own header is the first row."""
    columns = list(cells.columns)
    if not columns or len(columns) * len(columns[0].codes) > _MOST_CELLS:
        return []
    lines = [column.as_labels().texts[column.as_labels().codes].tolist() for column in columns]
    names = [re.sub(r"Unnamed: \d+", "", column.name) for column in columns]
    # pandas numbers the columns of a frame that has no header.
    if isinstance(cells, Table) and names != [str(index) for index in range(len(names))]:
        lines = [[name, *line] for name, line in zip(names, lines, strict=True)]
    return [row for row in _transposed([line for line in lines if any(line)]) if any(row)]


def best_reading(rows: list[list[str]], shown: tuple[Column, ...], source: str) -> Reading | None:
    """The form in which the table labels the data best, or None if it does so in none. A tie is an error."""
    scored = [(score, reading) for reading in _readings(rows, shown) if (score := _score(reading, shown))]
    if not scored:
        return None
    top = max(score for score, _ in scored)
    best, *others = (reading for score, reading in scored if score == top)
    rival = next((reading for reading in others if reading.groups != best.groups), None)
    if rival is not None:
        raise HbpplError(
            f"{source} fits the data both with {best.form} and with {rival.form}. "
            f"Put each attribute's name, such as {shown[0].name}, before its labels."
        )
    return best


def covers(column: Column, named: Mapping[str, str]) -> bool:
    """Whether the labels have every code in the column, or else every cell. A 0 needs none."""
    values = _values(column)
    return values <= set(named) or _values(column, as_codes=False) <= set(named.values())


def _readings(rows: list[list[str]], shown: tuple[Column, ...]) -> Iterator[Reading]:
    without_title = list(dropwhile(lambda row: sum(map(bool, row)) == 1, rows))
    for body in (rows, without_title):
        if not body:
            continue
        yield from _one_row_per_level(body)
        for form, lines in (("one column per attribute", _transposed(body)), ("one row per attribute", body)):
            yield from _one_line_per_attribute(form, [line for line in lines if any(line)], shown)


def _one_row_per_level(rows: list[list[str]]) -> Iterator[Reading]:
    """The usual table, without its header. A blank name continues the attribute above it."""
    if len(rows[0]) not in (2, 3) or not rows[0][0] or not all(row[-1] for row in rows):
        return
    if key(rows[0][0]) in _CORNERS:
        return
    titles: list[str] = []
    for row in rows:
        titles.append(row[0] or titles[-1])
    groups = []
    for title, members in groupby(range(len(rows)), titles.__getitem__):
        own = [rows[index] for index in members]
        levels = [(row[1] if len(row) == 3 else str(n), row[-1]) for n, row in enumerate(own, 1)]
        groups.append((title, levels))
    yield Reading("one row per level and no header", groups)


def _one_line_per_attribute(
    form: str, lines: list[list[str]], shown: tuple[Column, ...]
) -> Iterator[Reading]:
    """A line is a row or a column. The first may head the others, and each may start with a name."""
    first, *rest = lines
    numbers = _level_numbers(first[1:])
    is_heading = bool(numbers) or key(first[0]) in _CORNERS or all(find(shown, line[0]) for line in rest)
    if rest and is_heading and not find(shown, first[0]):
        yield Reading(form, _named(rest, numbers))
    yield Reading(form, _named(lines, []))
    for unnamed in (lines, rest) if _level_numbers(first) else (lines,):
        if len(unnamed) == len(shown) and not any(find(shown, line[0]) for line in unnamed):
            pairs = zip(shown, unnamed, strict=True)
            groups = [(column.name, _levels(line, [])) for column, line in pairs]
            yield Reading(f"{form} and no names", groups, has_names=False)


def _named(lines: list[list[str]], numbers: list[str]) -> list[Group]:
    """A line with a name and no labels, as for an amount, is left out."""
    groups = [(title, _levels(cells, numbers)) for title, *cells in lines]
    return [(title, levels) for title, levels in groups if levels]


def _levels(cells: list[str], numbers: list[str]) -> list[tuple[str, str]]:
    """Each label with its code: the number above it, or else its place. R pads short lines with NA."""
    length = len(list(dropwhile(lambda cell: cell.lower() in (*MISSING, "-"), reversed(cells))))
    codes = numbers if len(numbers) >= length else [str(place + 1) for place in range(length)]
    return [(code, label) for code, label in zip(codes, cells[:length], strict=False) if label]


def _level_numbers(cells: Sequence[str]) -> list[str]:
    """The numbers of a heading such as Level 1, Level 2 in any order, or nothing if they do not count."""
    matches = [_LEVEL_NUMBER.fullmatch(cell) for cell in cells if cell]
    numbers = [int(match[1]) for match in matches if match]
    if len(numbers) < max(2, len(matches)) or min(numbers) > 1 or (np.diff(sorted(numbers)) != 1).any():
        return []
    return [str(number) for number in numbers]


def _score(reading: Reading, shown: tuple[Column, ...]) -> tuple[int, ...] | None:
    """A key that is highest for the best fit, or None if the labels do not fit the data.

    It counts the attributes that lack labels, the names that match, the attributes with no label to spare,
    and the names of no attribute. Labels may be lacking only if all names match, so that the error can say
    which they are. If no name matches, each attribute must have just as many labels as the data need.
    """
    titles = [title for title, _ in reading.groups]
    if not titles or "" in titles or len(set(titles)) < len(titles) or _level_numbers(titles):
        return None
    if len(titles) == 1 and any(find(shown, label) for _, label in reading.groups[0][1]):
        return None  # A plain list, with a name before each attribute's labels.
    by_name = [find(shown, title) for title in titles]
    matched = sum(column is not None for column in by_name) if reading.has_names else 0
    columns: Sequence[Column | None] = by_name
    same_order = all(named in (None, column) for named, column in zip(by_name, shown, strict=False))
    if same_order and len(titles) == len(shown):
        columns = shown
    exact = lacking = 0
    for column, (_, levels) in zip(columns, reading.groups, strict=True):
        if column is None:
            continue
        if not covers(column, dict(levels)):
            if matched < len(titles):
                return None
            lacking += 1
        exact += _has_none_to_spare(column, len(levels))
    if not matched and exact < len(shown):
        return None
    strangers = sum(column is None for column in columns)
    return -lacking, matched, exact, -strangers


def _has_none_to_spare(column: Column, count: int) -> bool:
    values = _values(column)
    return count == len(values) or (count == len(values) + 1 and bool((column.numbers == 0).any()))


def _values(column: Column, as_codes: bool = True) -> set[str]:
    """The column's different values, without those that may stand for None or for not shown."""
    texts = column.spelt if as_codes else column.texts
    values = set(texts[~column.blank & ~column.absent].tolist()) - {"0"}
    return {value for value in values if value.lower() not in (*MISSING, "none", "none of these")}


def _transposed(lines: Sequence[Sequence[str]]) -> list[list[str]]:
    return [list(line) for line in zip_longest(*lines, fillvalue="")]
