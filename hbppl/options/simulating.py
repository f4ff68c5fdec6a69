"""Options that say how a market is simulated."""

from dataclasses import dataclass

from hbppl.options import base
from hbppl.options.base import Panel
from hbppl.options.segments import SegmentOptions

RULES = ("preference", "first-choice", "randomized-first-choice", "purchase-likelihood", "utility")

_RULE = Panel("Rule")


def _size(value: object) -> float:
    size = base.between()(value)
    if size < 0:
        raise ValueError("give a number, 0 or more")
    return size


@dataclass(frozen=True)
class SimulateOptions(SegmentOptions):
    """None stands for a default that depends on the result."""

    rule: str = _RULE.option(
        base.one_of(*RULES), f"How utilities become shares: {', '.join(RULES)}.", "preference", metavar="NAME"
    )
    exponent: float = _RULE.option(
        base.between(0), "Multiplies every utility. Lower values flatten the shares.", 1.0, metavar="E"
    )
    none: bool | None = _RULE.option(
        base.boolean, "Let people buy nothing. Default: yes, if a None utility was estimated."
    )
    attribute_error: float = _RULE.option(
        _size,
        "Randomized first choice: the size of the error that products share by level.",
        1.0,
        metavar="S",
    )
    product_error: float = _RULE.option(
        _size, "Randomized first choice: the size of each product's own error.", 0.0, metavar="S"
    )
