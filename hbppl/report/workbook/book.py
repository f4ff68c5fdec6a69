"""The workbook as a whole.

A figure flows through the sheets in this order:

    Simulator, Base case -> Settings, Entries -> Products -> Respondents -> Simulator, Base case -> Chart

Formulas use only functions that Excel 2007 has, and that LibreOffice reads in the same way.
"""

import io

import numpy as np
import xlsxwriter

from hbppl.coding.coding import NONE
from hbppl.errors import HbpplError
from hbppl.report import averages, wording
from hbppl.report.brief import FEW_RESPONDENTS, Brief
from hbppl.report.workbook import chart, simulator, styles, tables
from hbppl.report.workbook.entries import Entries, Input, as_entered
from hbppl.report.workbook.lists import NO, YES, Lists
from hbppl.report.workbook.notes import write_notes
from hbppl.report.workbook.respondents import Respondents, refuse_if_too_large
from hbppl.report.workbook.scenarios import ProductCells, Scenarios, Slots, slots_of
from hbppl.report.workbook.settings import Settings, controls_of, is_yes, write_settings
from hbppl.report.workbook.sheet import Formula, Sheet, escaped
from hbppl.report.workbook.simulator import ProductSheet

_WORKINGS = ("Lists", "Settings", "Entries", "Products", "Chart")


def workbook_bytes(brief: Brief) -> bytes:
    """The content of the .xlsx file, from a brief that is `at_point_estimates`."""
    if not np.isfinite(brief.estimates.mean).all(axis=1).any():
        raise HbpplError("No respondent has utilities, so there is nothing for a workbook to simulate.")
    slots = slots_of(brief)
    refuse_if_too_large(brief, len(slots.products) + 1)
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": escaped(brief.title)})
        front, base = Sheet(book, "Simulator"), Sheet(book, "Base case")
        ranking = averages.ranking(brief)
        if ranking is not None:
            tables.write_ranking(Sheet(book, "Scores" if brief.is_maxdiff else "Importances"), brief, ranking)
        tables.write_utilities(Sheet(book, "Utilities"), brief)
        write_notes(Sheet(book, "Notes"), brief)
        people = Sheet(book, "Respondents")
        people.page.set_tab_color(styles.GREY)
        workings = {name: Sheet(book, name) for name in _WORKINGS}
        for sheet in workings.values():
            sheet.page.hide()
        _write_simulator(brief, slots, front, base, people, workings)
    return content.getvalue()


def _write_simulator(
    brief: Brief, slots: Slots, front: Sheet, base: Sheet, people: Sheet, workings: dict[str, Sheet]
) -> None:
    lists = Lists(workings["Lists"])
    yes_or_no = lists.menu("Switch", [YES, NO])
    inputs = [Input.of(field, lists.field(field), brief.products[field.name]) for field in brief.fields]
    now, before = ProductSheet(front, brief, slots, inputs, 3), ProductSheet(base, brief, slots, inputs, 1)
    _introduce(brief, now, before)

    controls = controls_of(brief, lists, yes_or_no)
    corner = now.next_row, now.first_attribute
    control_cells = {name: now.control(control) for name, control in controls.items()}
    now.beside_chart(_lead(brief), chart.HEIGHT - len(controls) * simulator.CONTROL_HEIGHT)
    settings = write_settings(workings["Settings"], brief, controls, control_cells)
    cells = now.table(yes_or_no, list(slots.products.index))
    names = [_text(row.name, name) for row, name in zip(cells, slots.products.index, strict=True)]
    base_cells = before.table(yes_or_no, names)

    scenarios = Scenarios(workings["Products"], Entries(workings["Entries"]), brief, inputs, settings)
    scenario, base_case = scenarios.add(front.name, slots, cells), scenarios.add(base.name, slots, base_cells)
    respondents = Respondents(people, brief, settings)
    shares = simulator.shown(scenario, respondents.shares(scenario))
    base_shares = simulator.shown(base_case, respondents.shares(base_case))

    heading = simulator.measure(brief, settings)
    digits = "0.00" if "utility" in brief.rules else "0.0"
    figure = {**styles.FIGURE, "num_format": digits}
    strong = {**figure, "bold": True, "font_color": styles.BLUE, "font_size": 12}
    base_shares = before.figures(0, heading, base_shares, strong)
    shares = now.figures(0, heading, shares, strong)
    base_shares = now.figures(1, "Base case", base_shares, {**figure, "font_color": styles.SOFT})
    signed = {**figure, "num_format": f"+{digits};-{digits};{digits}"}
    now.figures(2, "Change", simulator.changes(shares, base_shares, settings), signed)

    who = _sample_size(brief, lists, settings)
    faults = {"": scenario.fault, " in the base case": base_case.fault}
    now.show_faults(scenario, simulator.status(faults, who))
    before.show_faults(base_case, simulator.status({"": base_case.fault}, who))
    captions = _captions(brief, slots, cells, names)
    width = sum(now.widths[now.first_attribute :])
    chart.add_shares_chart(front, corner, width, workings["Chart"], captions, base_shares, shares)


def _introduce(brief: Brief, now: ProductSheet, before: ProductSheet) -> None:
    styles.present(now.sheet, brief.title)
    for caution in wording.cautions(brief.estimates):
        now.paragraph(f"{caution.headline}. {caution.meaning}", styles.WARNING)
    extrapolation = wording.extrapolation_sentence(brief)
    if extrapolation:
        now.paragraph(extrapolation, styles.WARNING)
    styles.present(before.sheet, "Base case")
    lead = "The simulator shows the change from this table, row by row, under its own settings."
    before.paragraph(lead, styles.NOTE)


def _lead(brief: Brief) -> str:
    sentences = ["Change the yellow cells, and the figures follow."]
    if not brief.has_base_case:
        sentences.append(f"The {brief.noun.lower()}s below are only examples.")
    sentences.append(wording.assumption(brief))
    if brief.estimates.has_draws:
        sentences.append("They use point estimates, so they can differ by a few points from a report's.")
    sentences.append(wording.program_sentence(brief.estimates))
    return " ".join(sentences).strip()


def _text(cell: str, value: str | float) -> Formula:
    """A copy of a cell that the client may fill with anything."""
    return Formula(f'IFERROR({cell}&"","?")', str(value))


def _sample_size(brief: Brief, lists: Lists, settings: Settings) -> Formula:
    """The sentence that says whom the figures are of."""
    texts = []
    for name, segment in brief.segments.items():
        text = f"{name}: n = {segment.num_respondents:,}."
        if segment.num_respondents < FEW_RESPONDENTS:
            text += " That is few, so the figures are rough."
        texts.append(text)
    return Formula(f"INDEX({lists.column('Size', texts)},{settings.segment})", texts[0])


def _captions(
    brief: Brief, slots: Slots, cells: list[ProductCells], names: list[Formula]
) -> list[Formula | str]:
    """What the chart calls each row. A MaxDiff item goes by the label that is chosen."""
    captions: list[Formula | str] = [*names]
    if brief.names_are_items:
        (items,) = brief.fields
        rows = zip(cells, names, slots.products[items.name], slots.is_on, strict=True)
        captions = []
        for row, name, item, is_on in rows:
            (cell,) = row.attributes
            chosen = _text(cell, as_entered(item))
            formula = f"IF({is_yes(row.switch)}=1,{chosen.text},{name.text})"
            captions.append(Formula(formula, chosen.value if is_on else name.value))
    return [*captions, NONE] if brief.estimates.coding.none else captions
