"""Sawtooth's .cho (choices) and .chs (chip allocations)."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly.answers import from_positions
from hbppl.reading.tables import limits
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.encoding import as_utf8, read_bytes
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows, within
from hbppl.reading.tables.tokens import Tokens
from hbppl.study.names import counted

SUFFIXES = (".cho", ".chs")
_AGAIN = "Check the counts in the headers above it, or export the file again."


class _Header(NamedTuple):
    line: int
    extras: int
    attributes: int
    tasks: int
    none: int


def read_cho(path: Path, options: ReadOptions, notes: Notes) -> Rows:
    tokens = Tokens.of(as_utf8(read_bytes(path), path.name, options.encoding, notes), path.name)
    chips = path.suffix.lower() == ".chs"
    headers, task_lines, sizes = _walk(tokens, chips)
    first = headers[0]
    lines = np.repeat(task_lines + 1, sizes) + within(sizes)
    cells = tokens.starts[lines]
    tasks = np.array([header.tasks for header in headers])
    respondent = np.repeat(np.repeat(np.arange(len(headers)), tasks), sizes)
    if silent := np.count_nonzero(tasks == 0):
        notes.append(f"Left out {counted(silent, 'respondent')} with no task.")
    for index in range(first.attributes):
        tokens.numbers(cells + index)
    ids, about = _respondents(tokens, headers)
    rows = Rows(
        path.name,
        tokens.line_numbers[lines if chips else np.repeat(task_lines + sizes + 1, sizes)],
        ids.take(respondent),
        Column.of_values("task", within(tasks) + 1).take(np.repeat(np.arange(len(sizes)), sizes)),
        Column.of_values("concept", within(sizes) + 1),
        tuple(tokens.words.take(cells + a).renamed(f"Attribute {a + 1}") for a in range(first.attributes)),
        tokens.numbers(cells + first.attributes) if chips else np.zeros(len(lines)),
        options.model or ("allocation" if chips else "choice"),
        about=tuple(column.take(respondent) for column in about),
        design=path.name,
        design_row_numbers=tokens.line_numbers[lines],
        unit="line",
    )
    none = ("no None", "a None concept", "a dual-response None")[first.none]
    notes.append(f"Read {path.name} as Sawtooth's {path.suffix.lower()} layout, with {none}.")
    if chips:
        zeros = np.all([(column.numbers == 0)[column.codes] for column in rows.shown], axis=0)
        return rows.but(is_none=zeros & (rows.position == rows.sizes[rows.row_task])) if first.none else rows
    return _with_choices(tokens, rows, task_lines + sizes + 1, first.none, notes)


def _walk(tokens: Tokens, chips: bool) -> tuple[list[_Header], np.ndarray, np.ndarray]:
    """Follow the counts from header to header. Returns also each task's first line and its concepts."""
    leading = tokens.words.numbers[tokens.words.codes[tokens.starts]]
    counts = np.where(np.isin(leading, np.arange(1, limits.CONCEPTS + 1)), leading, 0).astype(int)
    steps, total = counts.tolist(), len(counts)
    headers: list[_Header] = []
    task_lines, line = [], 0
    while line < total:
        header = _header(tokens, line, headers[0] if headers else None)
        headers.append(header)
        after_extras = tokens.starts[line] + 5 + header.extras
        line = int(np.searchsorted(tokens.starts, after_extras))
        if line < total and tokens.starts[line] != after_extras:
            raise HbpplError(f"{tokens.place(line - 1)} should end {header.extras} extra values. {_AGAIN}")
        for _ in range(header.tasks):
            if line >= total or not steps[line]:
                break
            task_lines.append(line)
            line += steps[line] + (1 if chips else 2)
        else:
            if line <= total and after_extras <= len(tokens.words.codes):
                continue
        _check_tasks(tokens, np.array(task_lines, int), counts, header.attributes, chips)
        if line < total:
            expected = f"a task's number of concepts, from 1 to the limit of {limits.CONCEPTS:,}"
            raise HbpplError(f"{tokens.place(line)} should begin with {expected}. {_AGAIN}")
        raise HbpplError(
            f"{tokens.source} ends inside the respondent who begins on line "
            f"{tokens.line_numbers[header.line]}. It was cut short: export it again."
        )
    if not task_lines:
        raise HbpplError(f"{tokens.source} holds no tasks. Export it again.")
    _check_tasks(tokens, np.array(task_lines), counts, headers[0].attributes, chips)
    return headers, np.array(task_lines), counts[task_lines]


def _check_tasks(
    tokens: Tokens, task_lines: np.ndarray, counts: np.ndarray, attributes: int, chips: bool
) -> None:
    """Refuse the first line of these tasks that is not as long as its place calls for."""
    lengths = counts[task_lines] + (1 if chips else 2)
    place, last = within(lengths), np.repeat(lengths - 1, lengths)
    lines = np.repeat(task_lines, lengths) + place
    kind = np.where(place == 0, 0, np.where((place == last) & (not chips), 2, 1))[lines < len(counts)]
    lines = lines[lines < len(counts)]
    least, most = np.array([(1, 2), (attributes + chips,) * 2, (2, 4)])[kind].T
    if (wrong := (tokens.widths[lines] < least) | (tokens.widths[lines] > most)).any():
        index = np.argmax(wrong)
        what = ("a task's header", f"a concept of {attributes} attributes", "an answer")[kind[index]]
        found = counted(tokens.widths[lines[index]], "value")
        raise HbpplError(f"{tokens.place(lines[index])} should be {what}, but has {found}. {_AGAIN}")


def _header(tokens: Tokens, line: int, first: _Header | None) -> _Header:
    start, place = tokens.starts[line], tokens.place(line)
    fields = tokens.words.numbers[tokens.words.codes[start + 1 : start + 5]].tolist()
    if tokens.widths[line] != 5 or not all(field >= 0 and field.is_integer() for field in fields):
        raise HbpplError(
            f"{place} should begin a respondent: id, extra values, attributes, tasks and None flag. {_AGAIN}"
        )
    header = _Header(line, *map(int, fields))
    limits.refuse_above(limits.COLUMNS, header.extras, "extra values", place, "Mend the header.")
    limits.refuse_above(limits.ATTRIBUTES, header.attributes, "attributes", place, "Mend the header.")
    limits.refuse_above(limits.TASKS, header.tasks, "tasks", place, "Mend the header.")
    if header.none > 2 or not header.attributes:
        raise HbpplError(f"{place} needs at least one attribute and a None flag of 0, 1 or 2. Mend it.")
    if first and (header.attributes, header.none) != (first.attributes, first.none):
        raise HbpplError(
            f"{place}: the attributes or the None flag differ from the first respondent's. {_AGAIN}"
        )
    return header


def _respondents(tokens: Tokens, headers: list[_Header]) -> tuple[Column, list[Column]]:
    """Their ids, and the extra values that all of them have."""
    starts = tokens.starts[[header.line for header in headers]]
    ids = tokens.words.take(starts).renamed("the first field")
    if len(ids.cells) < len(headers):
        again = np.flatnonzero(ids.codes == np.bincount(ids.codes).argmax())[1]
        raise HbpplError(
            f"{tokens.place(headers[again].line)} repeats respondent {ids.at(again)}. "
            "Give each an id of its own."
        )
    extras = range(min(header.extras for header in headers))
    about = [tokens.words.take(starts + 5 + extra).renamed(f"Extra {extra + 1}") for extra in extras]
    return ids, about


def _with_choices(tokens: Tokens, rows: Rows, lines: np.ndarray, none: int, notes: Notes) -> Rows:
    chosen = tokens.numbers(tokens.starts[lines])
    if none == 2:
        asked = tokens.widths[lines] > 2
        buy = np.zeros(len(lines))
        buy[asked] = tokens.numbers(tokens.starts[lines[asked]] + 2)
        if (wrong := ~np.isin(buy, (0, 1, 2)) | (~asked & (chosen > 0))).any():
            raise HbpplError(
                f"{tokens.place(lines[np.argmax(wrong)])}: the third value must be 1 (would buy) or 2. "
                "Mend it."
            )
        rows = rows.but(would_buy=np.array([np.nan, 1, 0])[buy.astype(int)][rows.row_task])
    return from_positions(rows, np.where(chosen == 0, np.nan, chosen), notes, none == 1)
