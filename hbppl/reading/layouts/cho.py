"""Sawtooth's .cho (choices) and .chs (chip allocations)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly.answers import named_model
from hbppl.reading.assembly.missing import without_missing
from hbppl.reading.assembly.positions import from_positions
from hbppl.reading.layouts.layout import Claim, Layout, Source, Strength
from hbppl.reading.tables import limits
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.encoding import as_utf8, read_bytes
from hbppl.reading.tables.rows import Rows, within
from hbppl.reading.tables.tokens import Tokens
from hbppl.study.names import counted

_NO_NONE, _NONE_CONCEPT, _DUAL_NONE = range(3)
_NONE_WORDS = {_NO_NONE: "no None", _NONE_CONCEPT: "a None concept", _DUAL_NONE: "a dual-response None"}
_HEADER_WORDS = 5
_AGAIN = "Check the counts in the headers above it, or export the file again."


class _Header(NamedTuple):
    """The line that begins a respondent, and its counts."""

    line: int
    extras: int
    attributes: int
    tasks: int
    none: int


def _claim(source: Source) -> Claim:
    suffix = source.suffix
    return Claim(f"Sawtooth's {suffix} layout", Strength.SIGNATURE, f"its name ends in {suffix}")


def _labels_beside(source: Source) -> str | None:
    """Sawtooth exports the labels beside the data, under the same name."""
    for suffix in (".att", ".ATT"):
        file = source.path.with_suffix(suffix)
        if file.is_file():
            return str(file)
    return None


def _long_table(source: Source) -> Rows:
    source.refuse_options(
        "design", "id", "task", "concept", "response", "none", "would_buy", "available", "alternatives"
    )
    path, options, notes = source.path, source.options, source.notes
    tokens = Tokens.of(as_utf8(read_bytes(path), path.name, options.encoding, notes), path.name)
    chips = source.suffix == ".chs"
    headers, task_lines, sizes = _walk(tokens, chips)
    first = headers[0]
    lines = np.repeat(task_lines + 1, sizes) + within(sizes)
    cells = tokens.starts[lines]
    tasks = np.array([header.tasks for header in headers])
    respondent = np.repeat(np.repeat(np.arange(len(headers)), tasks), sizes)
    silent = np.count_nonzero(tasks == 0)
    if silent:
        notes.append(f"Left out {counted(silent, 'respondent')} with no task.")
    for index in range(first.attributes):
        tokens.numbers(cells + index)  # Refuses a word that is not a number.
    ids, about = _respondents(tokens, headers)
    choice_lines = task_lines + sizes + 1
    response = _answers(tokens, cells + first.attributes, options) if chips else np.zeros(len(lines))
    rows = Rows(
        source=path.name,
        row_numbers=tokens.line_numbers[lines if chips else np.repeat(choice_lines, sizes)],
        respondent=ids.take(respondent),
        task=Column.of_values("task", within(tasks) + 1).take(np.repeat(np.arange(len(sizes)), sizes)),
        concept=Column.of_values("concept", within(sizes) + 1),
        shown=tuple(
            tokens.words.take(cells + index).renamed(f"Attribute {index + 1}")
            for index in range(first.attributes)
        ),
        response=response,
        model=named_model(options) or ("allocation" if chips else "choice"),
        about=tuple(column.take(respondent) for column in about),
        design=path.name,
        design_row_numbers=tokens.line_numbers[lines],
        unit="line",
    )
    notes.append(f"The headers of {path.name} declare {_NONE_WORDS[first.none]}.")
    if not chips:
        return _with_choices(tokens, rows, choice_lines, first.none, source)
    if first.none == _NO_NONE:
        return rows
    zeros = np.all([(column.numbers == 0)[column.codes] for column in rows.shown], axis=0)
    return replace(rows, is_none=zeros & rows.is_last)


CHO = Layout(_claim, _long_table, suffixes=(".cho", ".chs"), labels_beside=_labels_beside)


def _walk(tokens: Tokens, chips: bool) -> tuple[list[_Header], np.ndarray, np.ndarray]:
    """Follow the counts. Returns the headers, and each task's first line and number of concepts."""
    leading = tokens.words.numbers[tokens.words.codes[tokens.starts]]
    counts = np.where(np.isin(leading, np.arange(1, limits.CONCEPTS + 1)), leading, 0).astype(int)
    concepts_at, total = counts.tolist(), len(counts)  # 0 on a line that cannot begin a task.
    other_lines = 1 if chips else 2  # A task's header, and the choice below its concepts.
    headers: list[_Header] = []
    task_lines: list[int] = []
    line = 0
    while line < total:
        header = _header(tokens, line, headers[0] if headers else None)
        headers.append(header)
        after_extras = tokens.starts[line] + _HEADER_WORDS + header.extras
        line = int(np.searchsorted(tokens.starts, after_extras))
        if line < total and tokens.starts[line] != after_extras:
            raise HbpplError(f"{tokens.place(line - 1)} should end {header.extras} extra values. {_AGAIN}")
        tasks_left = header.tasks
        while tasks_left and line < total and concepts_at[line]:
            task_lines.append(line)
            line += concepts_at[line] + other_lines
            tasks_left -= 1
        if not tasks_left and line <= total and after_extras <= len(tokens.words.codes):
            continue
        # The counts went astray. An earlier line of the wrong length is the likeliest cause.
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
    place = within(lengths)
    lines = np.repeat(task_lines, lengths) + place
    is_header = place == 0
    is_choice = np.zeros(len(lines), bool) if chips else place == np.repeat(lengths - 1, lengths)
    in_file = lines < len(counts)
    lines, is_header, is_choice = lines[in_file], is_header[in_file], is_choice[in_file]
    concept_width = attributes + 1 if chips else attributes
    least = np.select([is_header, is_choice], [1, 2], concept_width)
    most = np.select([is_header, is_choice], [2, 4], concept_width)
    widths = tokens.widths[lines]
    wrong = (widths < least) | (widths > most)
    if not wrong.any():
        return
    index = np.argmax(wrong)
    if is_header[index]:
        what = "a task's header"
    elif is_choice[index]:
        what = "an answer"
    else:
        what = f"a concept of {attributes} attributes"
    found = counted(widths[index], "value")
    raise HbpplError(f"{tokens.place(lines[index])} should be {what}, but has {found}. {_AGAIN}")


def _header(tokens: Tokens, line: int, first: _Header | None) -> _Header:
    start, place = tokens.starts[line], tokens.place(line)
    fields = tokens.words.numbers[tokens.words.codes[start + 1 : start + _HEADER_WORDS]].tolist()
    if tokens.widths[line] != _HEADER_WORDS or not all(field >= 0 and field.is_integer() for field in fields):
        raise HbpplError(
            f"{place} should begin a respondent: id, extra values, attributes, tasks and None flag. {_AGAIN}"
        )
    header = _Header(line, *map(int, fields))
    limits.refuse_above(limits.COLUMNS, header.extras, "extra values", place, "Fix the header.")
    limits.refuse_above(limits.ATTRIBUTES, header.attributes, "attributes", place, "Fix the header.")
    limits.refuse_above(limits.TASKS, header.tasks, "tasks", place, "Fix the header.")
    if header.none not in _NONE_WORDS or not header.attributes:
        raise HbpplError(f"{place} needs at least one attribute and a None flag of 0, 1 or 2. Fix it.")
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
    about = [
        tokens.words.take(starts + _HEADER_WORDS + extra).renamed(f"Extra {extra + 1}") for extra in extras
    ]
    return ids, about


def _answers(tokens: Tokens, words: np.ndarray, options: ReadOptions) -> np.ndarray:
    """The words at these indices as numbers, with NaN for the codes that stand for no answer."""
    cells = without_missing(tokens.words.take(words), options)
    given = ~cells.blank[cells.codes]
    numbers = np.full(len(words), np.nan)
    numbers[given] = tokens.numbers(words[given])
    return numbers


def _with_choices(tokens: Tokens, rows: Rows, lines: np.ndarray, none: int, source: Source) -> Rows:
    """The rows with the answers on `lines`, (tasks,). The third word of one is the dual response."""
    chosen = _answers(tokens, tokens.starts[lines], source.options)
    if none == _DUAL_NONE:
        asked = tokens.widths[lines] > 2
        buy = np.zeros(len(lines))
        buy[asked] = np.nan_to_num(_answers(tokens, tokens.starts[lines[asked]] + 2, source.options))
        wrong = ~np.isin(buy, (0, 1, 2)) | (~asked & (chosen > 0))
        if wrong.any():
            raise HbpplError(
                f"{tokens.place(lines[np.argmax(wrong)])}: the third value must be 1 (would buy) or 2. "
                "Fix it."
            )
        would_buy = np.select([buy == 1, buy == 2], [1.0, 0.0], np.nan)
        rows = replace(rows, would_buy=would_buy[rows.row_task])
    return from_positions(rows, np.where(chosen == 0, np.nan, chosen), source.notes, none == _NONE_CONCEPT)
