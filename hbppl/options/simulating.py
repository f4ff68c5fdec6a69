"""Options that say how a market is simulated."""

from dataclasses import dataclass
from typing import Any

from hbppl.options import base
from hbppl.options.base import Options, option

RULES = ("preference", "first-choice", "randomized-first-choice", "purchase-likelihood", "utility")


def _column(value: Any) -> Any:
    """The name of a demographic. From Python, a value for each respondent may stand in for it."""
    return value if hasattr(value, "__len__") and not isinstance(value, str) else base.text(value)


def _size(value: Any) -> float:
    size = float(base.between()(value))
    if size < 0:
        raise ValueError("give a number, 0 or more")
    return size


def _rule(parse: base.Parser, help: str, default: Any = None, **more: Any) -> Any:
    return option(parse, help, default, panel="Rule", **more)


def _who(parse: base.Parser, help: str, default: Any = None, **more: Any) -> Any:
    return option(parse, help, default, panel="Respondents and intervals", **more)


@dataclass(frozen=True)
class SimulateOptions(Options):
    rule: str = _rule(base.one_of(*RULES), f"One of {', '.join(RULES)}.", RULES[0], metavar="NAME")
    exponent: float = _rule(base.between(0), "Multiplies utilities: lower is flatter.", 1.0, metavar="E")
    none: bool | None = _rule(base.boolean, "Let people buy nothing. Default: yes, if None was estimated.")
    attribute_error: float = _rule(
        _size, "Randomized first choice: size of the error that products share by level.", 1.0, metavar="S"
    )
    product_error: float = _rule(
        _size, "Randomized first choice: size of each product's own error. Default: 0.", 0.0, metavar="S"
    )

    weights: str | None = _who(
        _column, "A demographic to weight by, or equal. Default: the study's weights.", metavar="COL"
    )
    by: str | None = _who(_column, "A demographic whose segments are simulated one by one.", metavar="COL")
    draws: int = _who(
        base.whole(0, 10**8), "Most posterior draws to use; 0 uses the point estimates.", 500, metavar="N"
    )
    interval: float = _who(base.between(0, 1), "Probability inside the intervals.", 0.9, metavar="P")
    population: bool = _who(
        base.boolean, "Intervals are for the population sampled, not just for these respondents.", True
    )
    seed: int = _who(base.whole(0, 2**32 - 1), "Seed of the resampling and random errors.", 0, metavar="N")
