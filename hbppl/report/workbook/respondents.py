"""The sheet with one row per member: weights, utilities, and the utility of each product.

It mirrors `market.rules`. Every exponential is taken from the best utility down, so none can overflow.
"""

import numpy as np
from xlsxwriter.utility import xl_col_to_name

from hbppl.errors import HbpplError
from hbppl.market import rules
from hbppl.report.brief import Brief
from hbppl.report.members import members_of
from hbppl.report.workbook import styles
from hbppl.report.workbook.scenarios import Scenario, utilities_of
from hbppl.report.workbook.settings import Settings
from hbppl.report.workbook.sheet import Formula, Sheet, literal

MOST_CELLS = 5_000_000

_MOST_COLUMNS = 16_384
_PRINTED_ROWS, _PRINTED_COLUMNS = 40, 7
_OFF = -1e99
"""The utility of a product that is switched off."""
_SWITCHES, _HEADINGS, _FIRST_MEMBER = range(3)


class Respondents:
    """Writes the members, and then adds the columns of one scenario after another."""

    def __init__(self, sheet: Sheet, brief: Brief, settings: Settings) -> None:
        self.sheet, self.brief, self.settings = sheet, brief, settings
        segments = {f"Weight: {name}": segment for name, segment in brief.segments.items()}
        if brief.is_weighted:
            unweighted = brief.segments_with((brief.weights > 0).astype(float))
            # A segment is looked up by name, so that both sets of columns are in one order.
            segments |= {f"Unweighted: {name}": unweighted[name] for name in brief.segments}
        members, utilities = members_of(list(segments.values())), utilities_of(brief)
        self.weights = members.weights[0]
        (part_worths,) = members.part_worths
        self.utilities = part_worths @ utilities.expansion.T
        self._rows = range(_FIRST_MEMBER + 1, _FIRST_MEMBER + 1 + len(self.weights))
        self.next_column = 0

        self._utility_columns = self._numbers(utilities.names, self.utilities)
        first, last = self._numbers(list(segments), np.where(members.weights > 0, members.weights, np.nan).T)
        chosen = f"N(INDEX({first}#:{last}#,1,{settings.weights}))"
        self._weight = self._whole(self._formulas("Weight in use", chosen, self.weights))
        sheet.put(_SWITCHES, 0, "One row for each distinct set of utilities, in no order that names anybody.")
        # Without this, printing the whole workbook would take hundreds of pages.
        sheet.page.print_area(0, 0, _PRINTED_ROWS, _PRINTED_COLUMNS)
        sheet.page.fit_to_pages(1, 1)
        sheet.page.freeze_panes(_FIRST_MEMBER, 0)
        sheet.page.set_row(_HEADINGS, 48)
        sheet.page.set_column(0, self.next_column, 14)

    def shares(self, scenario: Scenario) -> list[Formula]:
        """Add the scenario's columns. Returns each alternative's figure, which holds only if it is on."""
        alternatives, settings = scenario.alternatives, self.settings
        is_on = np.array([each.is_on.value for each in alternatives], bool)
        design = np.array([each.values for each in alternatives])
        constants = np.array([each.constant for each in alternatives])
        utility = np.where(is_on, self.brief.exponent * self.utilities @ design.T + constants, _OFF)
        start, end = self._utility_columns
        columns = []
        for number, each in enumerate(alternatives):
            switch = f"{xl_col_to_name(self.next_column)}${_SWITCHES + 1}"
            self.sheet.put(_SWITCHES, self.next_column, each.is_on)
            product = f"{settings.exponent}*SUMPRODUCT({start}#:{end}#,{each.design})"
            if each.constant:
                product += f"+{literal(each.constant)}"
            formula = f"IF({switch}=1,{product},{literal(_OFF)})"
            columns.append(
                self._formulas(f"{scenario.name}: utility {number + 1}", formula, utility[:, number])
            )

        row = f"{columns[0]}#:{columns[-1]}#"
        switches = f"{columns[0]}${_SWITCHES + 1}:{columns[-1]}${_SWITCHES + 1}"
        slack = f"{literal(self.brief.tie)}*SUMPRODUCT(MAX(ABS({row})*{switches}))"
        best = utility.max(axis=1, keepdims=True)
        if self.brief.rule == "first-choice":
            best -= self.brief.tie * np.abs(utility[:, is_on]).max(axis=1, keepdims=True)
            attraction = (utility >= best).astype(float)
        else:
            attraction = np.exp(utility - best)
        total = attraction.sum(axis=1, keepdims=True)
        # First choice lowers the best utility by a rounding error, so that ties are split.
        formula = f"MAX({row})-IF({settings.is_first_choice}=1,{slack},0)"
        top = self._formulas(f"{scenario.name}: best utility", formula, best.ravel())
        formula = (
            f"IF({settings.is_first_choice}=1,SUMPRODUCT(1*({row}>={top}#)),SUMPRODUCT(EXP({row}-{top}#)))"
        )
        below = self._formulas(f"{scenario.name}: total", formula, total.ravel())

        if self.brief.rule == "utility":
            values = self.weights @ utility
        elif self.brief.rule == "purchase-likelihood":
            values = 100 * self.weights @ rules.purchase_likelihood(utility, None)
        else:
            values = 100 * self.weights @ (attraction / total)
        return [
            Formula(self._average(column, top, below), value)
            for column, value in zip(columns, values, strict=True)
        ]

    def _average(self, utility: str, best: str, total: str) -> str:
        """The formula for the weighted mean of the chosen rule, from the letters of three columns."""
        utility, best, total = self._whole(utility), self._whole(best), self._whole(total)
        by_rule = {
            "preference": f"100*SUMPRODUCT({self._weight},EXP({utility}-{best})/{total})",
            "first-choice": f"100*SUMPRODUCT({self._weight},({utility}>={best})/{total})",
            # This is the logistic function, in a form that cannot overflow.
            "purchase-likelihood": f"50*SUMPRODUCT({self._weight},1+TANH({utility}/2))",
            "utility": f"SUMPRODUCT({self._weight},{utility})",
        }
        return f"CHOOSE({self.settings.rule},{','.join(by_rule[rule] for rule in self.brief.rules)})"

    def _whole(self, letters: str) -> str:
        """The address of a column's cell for every member."""
        return f"{self.sheet.name}!${letters}${self._rows[0]}:${letters}${self._rows[-1]}"

    def _numbers(self, headings: list[str], values: np.ndarray) -> tuple[str, str]:
        """Add columns from (members, headings). Returns the letters of the first and of the last."""
        first = self._reserve(headings)
        for member, row in enumerate(values.tolist()):
            self.sheet.put_row(_FIRST_MEMBER + member, first, row, {"num_format": "0.00000"})
        return xl_col_to_name(first), xl_col_to_name(self.next_column - 1)

    def _formulas(self, heading: str, formula: str, values: np.ndarray) -> str:
        """Add a column of a formula in which # stands for the row's number. Returns its letters."""
        column = self._reserve([heading])
        for row, value in zip(self._rows, values.tolist(), strict=True):
            self.sheet.put_row(row - 1, column, [Formula(formula.replace("#", str(row)), value)])
        return str(xl_col_to_name(column))

    def _reserve(self, headings: list[str]) -> int:
        """Write the headings of new columns, and return the position of the first."""
        first = self.next_column
        self.next_column += len(headings)
        self.sheet.put_row(_HEADINGS, first, headings, styles.WORKINGS_HEADING)
        return first


def refuse_if_too_large(brief: Brief, alternatives: int) -> None:
    """Refuse a workbook that a spreadsheet could not hold, or would be too slow to use."""
    _, members = members_of(list(brief.segments.values())).weights.shape
    columns = len(brief.estimates.coding.utilities) + 2 * (len(brief.segments) + alternatives + 3)
    if columns > _MOST_COLUMNS or members * columns > MOST_CELLS:
        raise HbpplError(
            f"The workbook would need {members:,} rows of {columns:,} cells, which is too many to use. "
            "Give fewer products or segments, or give some respondents a weight of 0."
        )
