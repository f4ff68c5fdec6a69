"""The sheet that says how to use the workbook, how it works and what it holds."""

from hbppl._version import __version__
from hbppl.report import wording
from hbppl.report.brief import Brief
from hbppl.report.workbook import styles
from hbppl.report.workbook.sheet import Sheet
from hbppl.results import sentences

_WIDTH = 110
_RULES = {
    "preference": "Share of preference splits each person's choice by the logit rule, in proportion to the "
    "exponential of each utility.",
    "first-choice": "Share of first choices gives a person's whole choice to their best option.",
    "purchase-likelihood": "Purchase likelihood is the logistic function of a product's own utility.",
    "utility": "Predicted response is a product's utility, whatever its rivals are.",
}


def write_notes(sheet: Sheet, brief: Brief) -> None:
    styles.present(sheet, "Notes")
    sheet.page.set_column(0, 0, _WIDTH)
    sections = {
        "Using the simulator": _use(brief),
        "How the figures are computed": [
            *(_RULES[rule] for rule in brief.rules),
            *wording.method_sentences(brief),
            f"{wording.assumption(brief)} They are estimates from a sample, and not forecasts of sales.",
        ],
        "What this workbook holds": [
            f"The Respondents sheet holds {wording.holdings(brief)}.",
            "The other workings are on hidden sheets. There are no macros. The first two sheets are locked "
            "against slips, with no password.",
            f"{sentences.headline(brief.estimates)}. Written by hbppl {__version__}.",
        ],
    }
    row = 1
    for heading, paragraphs in sections.items():
        sheet.page.set_row(row, 26)
        sheet.put(row, 0, heading, styles.SUBHEADING)
        for paragraph in paragraphs:
            row += 1
            sheet.page.set_row(row, styles.height_for([(paragraph, _WIDTH)]))
            sheet.put(row, 0, paragraph, {**styles.NOTE, "font_color": styles.INK})
        row += 1


def _use(brief: Brief) -> list[str]:
    noun = brief.noun.lower()
    lines = [
        "Change the yellow cells of the Simulator sheet. Each has a drop-down list. “In market” switches "
        f"the {noun} on or off, and the last rows are spare.",
        "The change is measured from the same row of the Base case sheet, for the same segment and settings. "
        "You can edit the base case too.",
        "If an entry is not valid, its cell turns red and the figures give way to an error message.",
    ]
    numeric = [field.name for field in brief.fields if field.tested is not None and not field.is_two_valued]
    if numeric:
        lines.append(
            f"You can also type a number within the range tested for: {', '.join(numeric)}. "
            "Between two levels, the utility lies on the straight line that joins them."
        )
    return lines
