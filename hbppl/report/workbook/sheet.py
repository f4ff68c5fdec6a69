"""A worksheet on which text stays text, and every formula is stored with its value.

Rows and columns count from 0.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.utility import quote_sheetname, xl_rowcol_to_cell

Style: TypeAlias = Mapping[str, str | float | bool]
"""The properties of an XlsxWriter format."""

_NEEDS_CODE = re.compile(r"[\x00-\x08\x0b-\x1f]|_(?=x[0-9A-Fa-f]{4}_)")


@dataclass(frozen=True)
class Formula:
    """A formula without its equals sign, and its value as the workbook is written.

    A viewer shows the stored values, and LibreOffice recalculates only what a change affects. So every
    value must be right, even on a hidden sheet.
    """

    text: str
    value: str | float


Content: TypeAlias = str | float | Formula | None


class Sheet:
    """A worksheet. `page` is XlsxWriter's own, for all but the content of cells."""

    def __init__(self, book: xlsxwriter.Workbook, name: str) -> None:
        self.book, self.name = book, name
        self.page = book.add_worksheet(name)
        self._formats: dict[frozenset[tuple[str, object]], Format] = {}

    def format(self, style: Style) -> Format:
        key = frozenset(style.items())
        if key not in self._formats:
            self._formats[key] = self.book.add_format(dict(style))
        return self._formats[key]

    def put(self, row: int, column: int, content: Content, style: Style | None = None) -> str:
        """Write a cell, and return its address. None and NaN leave it blank."""
        self._write(row, column, content, None if style is None else self.format(style))
        return self.cell(row, column)

    def put_row(self, row: int, column: int, contents: Sequence[Content], style: Style | None = None) -> None:
        """Write cells from this one to the right."""
        look = None if style is None else self.format(style)
        for offset, content in enumerate(contents):
            self._write(row, column + offset, content, look)

    def put_column(
        self, row: int, column: int, contents: Sequence[Content], style: Style | None = None
    ) -> str:
        """Write cells from this one down, and return their address."""
        for offset, content in enumerate(contents):
            self.put(row + offset, column, content, style)
        return self.cells(row, column, row + len(contents) - 1, column)

    def put_across(self, row: int, first: int, last: int, content: Content, style: Style) -> str:
        """Write one cell that spans these columns, and return its address."""
        self.page.merge_range(row, first, row, last, "", self.format(style))
        return self.put(row, first, content, style)

    def cell(self, row: int, column: int) -> str:
        """The address of a cell, for a formula on any sheet."""
        return f"{quote_sheetname(self.name)}!{xl_rowcol_to_cell(row, column, True, True)}"

    def cells(self, top: int, left: int, bottom: int, right: int) -> str:
        """The address of a block of cells, for a formula on any sheet."""
        return f"{self.cell(top, left)}:{xl_rowcol_to_cell(bottom, right, True, True)}"

    def _write(self, row: int, column: int, content: Content, look: Format | None) -> None:
        if isinstance(content, Formula):
            value = escaped(content.value) if isinstance(content.value, str) else float(content.value)
            self.page.write_formula(row, column, f"={content.text}", look, value)
        elif isinstance(content, str) and content.startswith("<r>") and content.endswith("</r>"):
            # XlsxWriter would take such text for its own markup, and copy it into the file unescaped.
            look = look or self.format({})
            self.page.write_rich_string(row, column, look, content[:1], look, content[1:], look)
        elif isinstance(content, str):
            self.page.write_string(row, column, content, look)
        elif content is None or not np.isfinite(content):
            self.page.write_blank(row, column, None, look)
        else:
            self.page.write_number(row, column, float(content), look)


def escaped(text: str) -> str:
    """Text with Excel's codes for control characters, which XlsxWriter gives only to the text of cells."""
    return _NEEDS_CODE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def near(row: int, column: int) -> str:
    """The address of a cell, for a formula on the same sheet."""
    return str(xl_rowcol_to_cell(row, column))


def literal(number: float) -> str:
    """A number as a formula spells it."""
    text = repr(float(number)).upper().removesuffix(".0")
    return f"({text})" if number < 0 else text
