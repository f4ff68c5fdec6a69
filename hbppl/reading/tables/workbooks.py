"""Tables that are not text: workbooks and Parquet."""

import io
import zipfile
from collections.abc import Sequence

import pandas as pd

from hbppl.errors import HbpplError
from hbppl.options.reading import FILES
from hbppl.reading.tables import limits
from hbppl.reading.tables.column import as_text, key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.sheets import choose_sheet

_SMALLER = "Leave out what the study does not need."


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1")


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_parquet(content: bytes, name: str) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        cells = file.metadata.num_rows * file.metadata.num_columns
        limits.refuse_above(limits.CELLS, cells, "cells", name, _SMALLER)
        table = file.read()
        table.validate(full=True)
        return table.to_pandas()
    except HbpplError:
        raise
    except Exception as error:  # Damaged metadata surface as almost any exception.
        raise HbpplError(f"{name} is a damaged Parquet file ({error}). Export it again.") from None


def read_sheet(content: bytes, name: str, sheet: str | None, role: str, notes: Notes) -> list[list[str]]:
    """The sheet asked for, or the one named for its role, or else the only one that holds a table."""
    sheets = _sheets(content, name)
    tables = [title for title, rows in sheets.items() if len(rows) > 1 and key(title) not in FILES]
    wide_tables = [title for title in tables if len(sheets[title][0]) > 1]
    title = choose_sheet(list(sheets), wide_tables or tables, "sheet", name, sheet, role, notes)
    return [[as_text(cell) for cell in row] for row in sheets[title]]


def _sheets(content: bytes, name: str) -> dict[str, Sequence[Sequence[object]]]:
    """The rows of each sheet, by title. A cell may be text, a number, a truth value or a date."""
    from python_calamine import CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
            limits.refuse_above(limits.FILE_BYTES, size, "bytes when unpacked", name, _SMALLER)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {title: book.get_sheet_by_name(title) for title in book.sheet_names}
        ends = [sheet.end for sheet in sheets.values() if sheet.end]
        cells = sum((last_row + 1) * (last_column + 1) for last_row, last_column in ends)
        limits.refuse_above(limits.SHEET_CELLS, cells, "cells", name, "Save the data as CSV.")
        return {title: sheet.to_python(skip_empty_area=False) for title, sheet in sheets.items()}
    except (HbpplError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic of the Rust reader is not an Exception.
        raise HbpplError(f"{name} cannot be opened as a workbook ({error}). Save it again.") from None
