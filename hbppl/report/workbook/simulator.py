"""The two sheets on which the client works: the simulator, and the base case that it is compared with."""

from collections.abc import Sequence

from xlsxwriter.utility import xl_rowcol_to_cell

from hbppl.coding.coding import NONE
from hbppl.market.rules import STAND_ALONE_RULES
from hbppl.report.brief import Brief
from hbppl.report.workbook import styles
from hbppl.report.workbook.entries import Input, as_entered
from hbppl.report.workbook.lists import NO, YES, Menu
from hbppl.report.workbook.scenarios import ProductCells, Scenario, Slots
from hbppl.report.workbook.settings import OK, Control, Settings
from hbppl.report.workbook.sheet import Content, Formula, Sheet

ERROR = "Error"
NO_FIGURE = "\N{EN DASH}"

NAME, SWITCH, FIRST_FIGURE = range(3)
CONTROL_HEIGHT = 21
_SWITCH_WIDTH, _FIGURE_WIDTH = 12, 12
_LONGEST_MESSAGE = 255
_HEADINGS = {"utility": "Predicted response", "purchase-likelihood": "Likelihood (%)"}


class ProductSheet:
    """A sheet with some lines of text, and below them a table with one row per product.

    The table's columns are the name, the switch, the figures and the attributes.
    """

    def __init__(self, sheet: Sheet, brief: Brief, slots: Slots, inputs: list[Input], figures: int) -> None:
        self.sheet, self.brief, self.slots, self.inputs = sheet, brief, slots, inputs
        self.first_attribute = FIRST_FIGURE + figures
        most = 44 if len(inputs) <= 2 else 22
        self.widths = [
            styles.width_for(slots.products.index, 25, 36),
            _SWITCH_WIDTH,
            *[_FIGURE_WIDTH] * figures,
            *(styles.width_for([each.field.name, *each.field.levels], 13, most) for each in inputs),
        ]
        for column, width in enumerate(self.widths):
            sheet.page.set_column(column, column, width)
        self.last_column = len(self.widths) - 1
        self.next_row = 1
        self.status_row = self.top = 0
        # The lock has no password. It only keeps a formula from being typed over by mistake.
        sheet.page.protect("", {"format_columns": True, "format_rows": True, "objects": True})

    def paragraph(self, text: str, style: styles.Style) -> None:
        self.sheet.page.set_row(self.next_row, styles.height_for([(text, sum(self.widths))]))
        self.sheet.put_across(self.next_row, NAME, self.last_column, text, style)
        self.next_row += 1

    def beside_chart(self, text: str, least_height: float) -> None:
        """Add a note that leaves the attributes' columns free."""
        height = styles.height_for([(text, sum(self.widths[: self.first_attribute]))])
        self.sheet.page.set_row(self.next_row, max(height, least_height))
        style = {**styles.NOTE, "valign": "vcenter", "align": "left", "indent": 1}
        self.sheet.put_across(self.next_row, NAME, self.first_attribute - 1, text, style)
        self.next_row += 1

    def control(self, control: Control) -> str:
        """Add a labelled menu, and return the address of its cell."""
        row = self.next_row
        self.next_row += 1
        self.sheet.page.set_row(row, CONTROL_HEIGHT)
        self.sheet.put(row, NAME, control.label, {**styles.LABEL, "bold": True, "bottom": 0})
        self.sheet.put_across(row, SWITCH, self.first_attribute - 1, control.value, styles.INPUT)
        self._validate(row, row, SWITCH, control.menu, "Choose from the list.")
        return self.sheet.cell(row, SWITCH)

    def table(self, yes_or_no: Menu, names: Sequence[Content]) -> list[ProductCells]:
        """Add the table, without its figures."""
        self.status_row, self.top = self.next_row, self.next_row + 2
        products, sheet = self.slots.products, self.sheet
        bottom = self.top + len(products) - 1
        self.next_row = bottom + 1
        attributes = [each.field.name for each in self.inputs]
        widths = self.widths[self.first_attribute :]
        sheet.put_row(self.top - 1, NAME, [self.brief.noun, "In market"], styles.HEADING)
        sheet.put_row(self.top - 1, self.first_attribute, attributes, styles.HEADING)
        sheet.page.set_row(self.top - 1, max(26, styles.height_for(zip(attributes, widths, strict=True))))

        # A row is as high as its longest level needs, because it does not grow when that one is chosen.
        longest = [max(each.field.levels, key=len, default="") for each in self.inputs]
        texts = [*zip(longest, widths, strict=True), *((name, self.widths[NAME]) for name in products.index)]
        rows = range(self.top, bottom + 1)
        for row, name, is_on in zip(rows, names, self.slots.is_on, strict=True):
            sheet.page.set_row(row, styles.height_for(texts))
            sheet.put(
                row, NAME, name, {**(styles.INPUT if isinstance(name, str) else styles.LABEL), "bold": True}
            )
            sheet.put(row, SWITCH, YES if is_on else NO, styles.INPUT)
        self._validate(self.top, bottom, SWITCH, yes_or_no, "Choose Yes or No.")
        columns = range(self.first_attribute, self.last_column + 1)
        for column, each in zip(columns, self.inputs, strict=True):
            style = styles.NUMBER_INPUT if each.field.factor.is_slope else styles.INPUT
            sheet.put_column(
                self.top, column, [as_entered(value) for value in products[each.field.name]], style
            )
            self._validate(
                self.top, bottom, column, each.lists.menu, each.advice.capitalize(), each.limits is None
            )
        if self.brief.estimates.coding.none:
            sheet.page.set_row(self.next_row, 22)
            sheet.put(self.next_row, NAME, NONE, {**styles.LABEL, "bold": True})
            sheet.put(self.next_row, SWITCH, None, styles.LABEL)
            self.next_row += 1
        return [
            ProductCells(
                self._held(row, NAME), self._held(row, SWITCH), [self._held(row, c) for c in columns]
            )
            for row in rows
        ]

    def figures(
        self, offset: int, heading: Content, figures: list[Formula], style: styles.Style
    ) -> list[Formula]:
        """Fill a column of figures. Returns the address of each, with its value."""
        column = FIRST_FIGURE + offset
        self.sheet.put(self.top - 1, column, heading, styles.FIGURE_HEADING)
        rows = enumerate(figures, self.top)
        return [Formula(self.sheet.put(row, column, each, style), each.value) for row, each in rows]

    def show_faults(self, scenario: Scenario, status: Formula) -> None:
        """Say what is wrong above the table, and mark the cells that are at fault."""
        sheet, bottom = self.sheet, self.top + len(self.slots.products) - 1
        sheet.page.set_row(self.status_row, 30)
        style = {**styles.NOTE, "valign": "vcenter", "align": "left", "indent": 1}
        sheet.put_across(self.status_row, NAME, self.last_column, status, style)
        message = xl_rowcol_to_cell(self.status_row, NAME, True, True)
        is_error = f'LEFT({message},{len(ERROR)})="{ERROR}"'
        self._mark((self.status_row, NAME, self.status_row, self.last_column), is_error, styles.FAULT)

        is_off = f'UPPER({xl_rowcol_to_cell(self.top, SWITCH, col_abs=True)})="{NO.upper()}"'
        self._mark((self.top, NAME, bottom, self.last_column), is_off, styles.SWITCHED_OFF)
        is_error = f'{xl_rowcol_to_cell(self.top, FIRST_FIGURE)}="{ERROR}"'
        self._mark(
            (self.top, FIRST_FIGURE, self.next_row - 1, self.first_attribute - 1), is_error, styles.FAULT
        )
        # A conditional format can reach another sheet only through a name.
        validity = f"{scenario.name.replace(' ', '_')}_is_valid"
        sheet.book.define_name(validity, f"={scenario.validity}")
        entry = f"(ROW()-{self.top + 1})*{len(self.inputs)}+COLUMN()-{self.first_attribute}"
        cells = (self.top, self.first_attribute, bottom, self.last_column)
        self._mark(cells, f"INDEX({validity},{entry})=0", styles.FAULT)

    def _held(self, row: int, column: int) -> str:
        """The address of a cell of the table by its place, between the heading and the row below the last.

        A plain address would follow a cell that is cut and pasted, and so read another product's level.
        """
        cells = self.sheet.cells(self.top - 1, column, self.top + len(self.slots.products), column)
        return f"INDEX({cells},{row - self.top + 2})"

    def _validate(
        self, top: int, bottom: int, column: int, menu: Menu, advice: str, is_strict: bool = True
    ) -> None:
        """Give cells a menu. Unless it is strict, other entries are let in, for the formulas to judge."""
        rule = {
            "validate": "list",
            "source": f"={menu.cells}",
            "ignore_blank": False,
            "show_error": is_strict,
        }
        rule["error_message" if is_strict else "input_message"] = advice[:_LONGEST_MESSAGE]
        self.sheet.page.data_validation(top, column, bottom, column, rule)

    def _mark(self, cells: tuple[int, int, int, int], condition: str, style: styles.Style) -> None:
        rule = {"type": "formula", "criteria": f"={condition}", "format": self.sheet.format(style)}
        self.sheet.page.conditional_format(*cells, rule)


def shown(scenario: Scenario, shares: list[Formula]) -> list[Formula]:
    """Each alternative's figure as the client sees it. One bad entry takes every figure away."""
    figures = []
    for each, share in zip(scenario.alternatives, shares, strict=True):
        figure = f'IF({each.is_on.text}=1,{share.text},"{NO_FIGURE}")'
        value = share.value if each.is_on.value else NO_FIGURE
        figures.append(Formula(f'IF({scenario.fault}="{OK}",{figure},"{ERROR}")', value))
    return figures


def changes(now: list[Formula], before: list[Formula], settings: Settings) -> list[Formula]:
    """The differences between two columns of figures that are equal at first.

    A product that is off has a share of 0, but no predicted response.
    """
    figures = []
    for new, old in zip(now, before, strict=True):
        is_known = f"COUNT({new.text},{old.text})>=2-{settings.competes}"
        figure = f'IF({is_known},N({new.text})-N({old.text}),"{NO_FIGURE}")'
        is_error = f'OR({new.text}="{ERROR}",{old.text}="{ERROR}")'
        figures.append(
            Formula(f'IF({is_error},"{ERROR}",{figure})', NO_FIGURE if new.value == NO_FIGURE else 0)
        )
    return figures


def measure(brief: Brief, settings: Settings) -> Formula:
    """The heading of the figures, which follows the rule."""
    headings = [_HEADINGS[rule] if rule in STAND_ALONE_RULES else "Share (%)" for rule in brief.rules]
    choices = ",".join(f'"{heading}"' for heading in headings)
    return Formula(f"CHOOSE({settings.rule},{choices})", headings[0])


def status(faults: dict[str, str], otherwise: Formula) -> Formula:
    """The first fault, or else another text. `faults` has the address of each under the words before it."""
    text = otherwise.text
    for words, fault in reversed(faults.items()):
        text = f'IF({fault}<>"{OK}","{ERROR}{words}. "&{fault},{text})'
    return Formula(text, otherwise.value)
