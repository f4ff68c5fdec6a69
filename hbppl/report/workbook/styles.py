"""The look of the workbook. Its colours are those of the page."""

import math
import textwrap
from collections.abc import Iterable

from hbppl.report.workbook.sheet import Sheet, Style

INK, SOFT, LINE, WASH = "#1B2430", "#566170", "#DFE4EA", "#F3F5F8"
BLUE, GREY = "#1D6A96", "#B4BDC8"
SERIES = (BLUE, "#C65D21", "#22754A", "#7B52A8", "#A8801A", "#B83B6B")

_LINE_HEIGHT = 15
_A4 = 9
# A column's width counts digits, which are wider than the average letter.
_LETTERS_PER_DIGIT = 1.1

TITLE: Style = {"font_size": 20, "bold": True, "font_color": INK, "valign": "vcenter"}
NOTE: Style = {"font_color": SOFT, "text_wrap": True, "valign": "top"}
WARNING: Style = {"font_color": "#8A5200", "bg_color": "#FFF6E5", "text_wrap": True, "valign": "vcenter"}
SUBHEADING: Style = {"bold": True, "font_color": BLUE, "font_size": 12, "valign": "bottom"}

_HEADING: Style = {"bold": True, "font_color": "#FFFFFF", "bg_color": BLUE, "text_wrap": True}
HEADING: Style = {**_HEADING, "valign": "vcenter", "align": "left", "indent": 1}
FIGURE_HEADING: Style = {**HEADING, "align": "right"}

_ROW: Style = {"font_color": INK, "valign": "vcenter", "bottom": 1, "bottom_color": LINE, "indent": 1}
LABEL: Style = {**_ROW, "align": "left", "text_wrap": True}
GROUP: Style = {**LABEL, "bold": True, "bg_color": WASH}
FIGURE: Style = {**_ROW, "align": "right", "num_format": "0.0"}

NUMBER_INPUT: Style = {**LABEL, "locked": False, "bg_color": "#FFFBE8", "border": 1, "border_color": LINE}
# In a cell of any other format, Excel would turn a label such as 1/2 or 007 into a date or a number.
INPUT: Style = {**NUMBER_INPUT, "num_format": "@"}

SWITCHED_OFF: Style = {"font_color": "#9AA4B0"}
FAULT: Style = {"font_color": "#A61B1B", "bg_color": "#FDE3E3", "bold": True}
WORKINGS_HEADING: Style = {"bold": True, "text_wrap": True, "valign": "top", "bg_color": WASH, "bottom": 1}


def present(sheet: Sheet, title: str, is_wide: bool = True) -> None:
    """Give a sheet that the client reads its title, and set it to print one page wide."""
    sheet.page.hide_gridlines(2)
    if is_wide:
        sheet.page.set_landscape()
    sheet.page.set_paper(_A4)
    sheet.page.fit_to_pages(1, 0)
    sheet.page.set_footer("&L&A&RPage &P of &N")
    sheet.page.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    sheet.page.set_row(0, 36)
    sheet.put(0, 0, title, TITLE)


def height_for(texts: Iterable[tuple[str, float]]) -> float:
    """The height of a row, in points, in which each text can wrap within its width in characters."""
    lines = [
        len(textwrap.wrap(text, max(1, math.floor(_LETTERS_PER_DIGIT * width) - 3))) for text, width in texts
    ]
    return _LINE_HEIGHT * max([1, *lines]) + 5


def width_for(texts: Iterable[str], least: float, most: float) -> float:
    """The width of a column, in characters, for these texts."""
    return min(most, max([least, *(len(text) + 3 for text in texts)]))
