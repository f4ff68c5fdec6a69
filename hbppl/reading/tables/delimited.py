"""Delimited text: find its separator, and split it into columns."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from hbppl.errors import HbpplError
from hbppl.options.spelling import spell
from hbppl.reading.tables import limits
from hbppl.reading.tables.column import Column

SAMPLE_ROWS = 60
_ASCII = pa.array(map(chr, range(128)), pa.string())
_SAMPLE_BYTES = 1 << 20


def split(content: bytes, name: str, separator: str | None) -> list[Column]:
    """Every row of the file, the header and anything above it included, as unnamed columns."""
    if declared := re.match(rb'"?sep=([\t -~])"?[,;\t]*(?=[\r\n])', content, re.IGNORECASE):
        separator = separator or declared[1].decode()
        content = content[declared.end() :]
    sample = content[:_SAMPLE_BYTES].decode(errors="ignore")
    separator = separator or _separator(sample)
    width = max(map(len, _sample_rows(sample, separator)), default=1)
    _refuse_width(width, name)
    # Arrow is fast but strict: it takes neither ragged rows nor a space before a quote.
    if separator != " " and f'{separator} "' not in sample and content.count(b'"') % 2 == 0:
        try:
            return _split_even(content, separator, max(width, 1))
        except pa.ArrowInvalid:
            pass
    return columns_of(_split_ragged(content.decode(), name, separator), name)


def columns_of(rows: Sequence[Sequence[str]], name: str) -> list[Column]:
    """Unnamed columns from rows of text. Short rows are filled with blanks."""
    width = max(map(len, rows), default=0)
    _refuse_width(width, name)
    limits.refuse_above(limits.CELLS, width * len(rows), "cells", name, "Check its longest row.")
    columns = []
    for index in range(width):
        cells = [row[index] if index < len(row) else "" for row in rows]
        columns.append(_column(pa.array(cells, pa.string())))
    return columns


def _refuse_width(width: int, name: str) -> None:
    fix = f"Check its line ends and {spell('separator')}."
    limits.refuse_above(limits.COLUMNS, width, "columns", name, fix)


def _column(cells: pa.StringArray) -> Column:
    """Below the header, most columns hold one digit per cell. Then the bytes serve as codes."""
    offsets = np.frombuffer(cells.buffers()[1], np.int32, len(cells) + 1)[SAMPLE_ROWS:]
    if len(offsets) > 1 and offsets[-1] - offsets[0] == len(offsets) - 1 and (np.diff(offsets) == 1).all():
        characters = np.frombuffer(cells.buffers()[2], np.uint8)[offsets[0] : offsets[-1]]
        encoded = pa.concat_arrays([_ASCII, cells[:SAMPLE_ROWS]]).dictionary_encode()
        codes = np.concatenate([encoded.indices.to_numpy()[len(_ASCII) :], characters])
    else:
        encoded = cells.dictionary_encode()
        codes = encoded.indices.to_numpy()
    return Column.of_text("", codes, encoded.dictionary)


def _sample_rows(sample: str, separator: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    try:
        rows.extend(islice(filter(None, reader), SAMPLE_ROWS))
    except csv.Error:
        return rows
    return rows


def _separator(sample: str) -> str:
    """The character that splits most rows, and evenly. The comma loses a tie, since text often holds one."""

    def evenness(separator: str) -> tuple[int, bool]:
        widths = Counter(len(row) for row in _sample_rows(sample, separator) if len(row) > 1)
        is_even = max(widths.values(), default=0) * 10 >= widths.total() * 8
        return widths.total(), is_even

    best = max("\t;|,", key=evenness)
    rows_split, _ = evenness(best)
    if rows_split:
        return best
    rows = _sample_rows(sample, " ")
    numeric = all(any(cell.isdigit() for cell in row) for row in rows[1:])
    widths = {len(row) - row.count("") for row in rows}
    return " " if numeric and len(widths) == 1 else ","


def _split_even(content: bytes, separator: str, width: int) -> list[Column]:
    names = [str(index) for index in range(width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(content),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 22),
        pyarrow.csv.ParseOptions(
            delimiter=separator, newlines_in_values=b'"' in content, ignore_empty_lines=False
        ),
        pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
    )
    return [_column(column.combine_chunks()) for column in table.columns]


def _split_ragged(text: str, name: str, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise _unclosed_quote(name, len(rows) + 1) from None
    # An open quotation takes the rest of the file into the last cell.
    last_cell = rows[-1][-1] if rows and rows[-1] else ""
    if text.count('"') % 2 == 1 and "\n" in last_cell.strip():
        raise _unclosed_quote(name, len(rows))
    return rows


def _unclosed_quote(name: str, row: int) -> HbpplError:
    return HbpplError(f"{name}, row {row} opens a quotation mark that never closes. Remove it.")
