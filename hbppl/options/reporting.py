"""Options that say what the report and the workbook show."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import TypeVar

from hbppl.options import base
from hbppl.options.base import Options, Panel
from hbppl.options.reading import File
from hbppl.options.segments import PerRespondent
from hbppl.options.simulating import SimulateOptions

T = TypeVar("T")

LIVE_RULES = ("preference", "first-choice", "purchase-likelihood", "utility")
"""The rules that a page and a spreadsheet can apply, because they need no random numbers."""

_CONTENT = Panel("Content")
_RULE = Panel("Rule")


def _as_in_the_simulator(name: str, default: T) -> T:
    """Declare an option that means here what it means to the simulator."""
    declaration = SimulateOptions.declarations()[name]
    return dataclasses.field(default=default, metadata={"declaration": declaration})


@dataclass(frozen=True)
class ReportOptions(Options):
    """None stands for a default that depends on the result."""

    title: str | None = _CONTENT.option(
        base.text, "The title. It takes the place of the data file's name.", metavar="TEXT"
    )
    price: str | None = _CONTENT.option(
        base.text,
        "The attribute for price curves and willingness to pay. Default: the one that is plainly a price.",
        metavar="NAME",
    )
    product: str | None = _CONTENT.option(
        base.text, "The product whose price is studied. Default: the first.", metavar="NAME"
    )
    turf: int | None = _CONTENT.option(
        base.whole(0, 20),
        "MaxDiff: the most items in a portfolio. 0 leaves TURF out. Default: 3.",
        metavar="N",
    )
    appendix: bool = _CONTENT.option(
        base.boolean, "End the page with the diagnostics, the model and the settings.", True
    )
    by: str | PerRespondent | None = _as_in_the_simulator("by", None)  # noqa: RUF009
    weights: str | PerRespondent | None = _as_in_the_simulator("weights", None)  # noqa: RUF009
    rule: str | None = _RULE.option(
        base.one_of(*LIVE_RULES),
        f"The rule that the simulators open with: {', '.join(LIVE_RULES)}. "
        "Default: preference, or first-choice for ratings.",
        metavar="NAME",
    )
    exponent: float | str = _as_in_the_simulator("exponent", 1.0)
    none: bool | None = _as_in_the_simulator("none", None)
    known_shares: File | None = _as_in_the_simulator("known_shares", None)  # noqa: RUF009
