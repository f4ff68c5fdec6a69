"""The choices above the products: the segment, the rule, None and the weights."""

from dataclasses import dataclass
from typing import NamedTuple

from hbppl.market.rules import STAND_ALONE_RULES
from hbppl.report.brief import Brief
from hbppl.report.wording import RULE_LABELS
from hbppl.report.workbook import styles
from hbppl.report.workbook.lists import NO, YES, Lists, Menu
from hbppl.report.workbook.sheet import Formula, Sheet

OK = "OK"
"""What a check gives when it finds no fault."""

_ADVICE = {
    "segment": "Choose a segment from the list.",
    "rule": "Choose what to show from the list.",
    "none": "Choose Yes or No for whether people may buy nothing.",
    "weights": "Choose Yes or No for the weights.",
}


class Control(NamedTuple):
    """A drop-down menu."""

    label: str
    menu: Menu
    value: str


@dataclass(frozen=True)
class Settings:
    """The addresses of what the choices come to."""

    rule: str
    """The rule's position in `Brief.rules`, from 1."""
    is_first_choice: str
    competes: str
    """1 if the rule shares a market out, and 0 if it values each product alone."""
    offers_none: str
    segment: str
    """The segment's position in `Brief.segments`, from 1."""
    weights: str
    """The position of the column of weights: one for each segment, and then the same unweighted."""
    exponent: str
    fault: str
    """What is wrong with the choices, or `OK`."""


def controls_of(brief: Brief, lists: Lists, yes_or_no: Menu) -> dict[str, Control]:
    """The choices that this result offers, by name."""
    segments = list(brief.segments)
    rules = [RULE_LABELS[rule].capitalize() for rule in brief.rules]
    divisions = " or ".join(division.name for division in brief.divisions)
    label = "Segment" if divisions in ("", "segment") else f"Segment ({divisions})"
    controls = {
        "segment": Control(label, lists.menu("Segment", segments), segments[0]),
        "rule": Control("Show", lists.menu("Rule", rules), rules[0]),
    }
    if brief.estimates.coding.none:
        controls["none"] = Control("People may buy nothing", yes_or_no, YES if brief.offers_none else NO)
    if brief.is_weighted:
        controls["weights"] = Control("Use the weights", yes_or_no, YES)
    return controls


def is_yes(cell: str) -> str:
    """The formula that gives 1 for yes and 0 for no, in any case, and -1 for anything else."""
    answer = f"UPPER(TRIM({cell}))"
    return f'IFERROR(IF({answer}="{YES.upper()}",1,IF({answer}="{NO.upper()}",0,-1)),-1)'


def write_settings(
    sheet: Sheet, brief: Brief, controls: dict[str, Control], cells: dict[str, str]
) -> Settings:
    """Read the controls, whose addresses are in `cells`."""
    sheet.put_row(0, 0, ["Setting", "Value"], styles.WORKINGS_HEADING)
    sheet.page.set_column(0, 1, 30)
    labels: list[str] = []

    def setting(label: str, content: Formula | float) -> str:
        labels.append(label)
        sheet.put(len(labels), 0, label)
        return sheet.put(len(labels), 1, content)

    def chosen(name: str) -> str:
        position = controls[name].menu.position(f'{cells[name]}&""')
        return setting(f"The {name} chosen", Formula(f"IFERROR({position},0)", 1))

    def switched(name: str) -> str:
        control = controls[name]
        return setting(control.label, Formula(is_yes(cells[name]), control.value == YES))

    def of_rule(label: str, rule: str, holds: list[bool]) -> str:
        answers = ",".join(str(int(each)) for each in holds)
        return setting(label, Formula(f"CHOOSE({rule},{answers})", holds[0]))

    segment, rule = chosen("segment"), chosen("rule")
    is_bad = {"segment": f"{segment}=0", "rule": f"{rule}=0"}
    rule = setting("Rule", Formula(f"MAX(1,{rule})", 1))
    is_first_choice = of_rule("It is first choice", rule, [each == "first-choice" for each in brief.rules])
    competes = of_rule("Products compete", rule, [each not in STAND_ALONE_RULES for each in brief.rules])

    offers_none: Formula | float = 0
    if "none" in controls:
        none = switched("none")
        is_bad["none"] = f"{none}<0"
        offers_none = Formula(f"MAX(0,{none})*{competes}", bool(brief.market_options["none"]))
    weights = segment = setting("Segment", Formula(f"MAX(1,{segment})", 1))
    if "weights" in controls:
        is_weighted = switched("weights")
        is_bad["weights"] = f"{is_weighted}<0"
        weights += f"+IF({is_weighted}=0,{len(brief.segments)},0)"
    fault = f'"{OK}"'
    for name, condition in reversed(is_bad.items()):
        fault = f'IF({condition},"{_ADVICE[name]}",{fault})'
    return Settings(
        rule=rule,
        segment=segment,
        is_first_choice=is_first_choice,
        competes=competes,
        offers_none=setting("None is on offer", offers_none),
        weights=setting("Column of weights", Formula(weights, 1)),
        exponent=setting("Exponent", brief.exponent),
        fault=setting("Fault", Formula(fault, OK)),
    )
