"""Options that say how a market is simulated."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TypeAlias

from hbppl.options import base
from hbppl.options.base import Options, Panel

RULES = ("preference", "first-choice", "randomized-first-choice", "purchase-likelihood", "utility")

PerRespondent: TypeAlias = Collection[str | float]
"""One value per respondent: a Series or mapping by id, or a list or array in the order of the utilities."""

_RULE = Panel("Rule")
_RESPONDENTS = Panel("Respondents and intervals")


def _column(value: object) -> str | PerRespondent:
    """The name of a demographic. From Python, one value per respondent may stand in for it."""
    if isinstance(value, Collection) and not isinstance(value, str):
        return value
    return base.text(value)


def _size(value: object) -> float:
    size = base.between()(value)
    if size < 0:
        raise ValueError("give a number, 0 or more")
    return size


@dataclass(frozen=True)
class SimulateOptions(Options):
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

    weights: str | PerRespondent | None = _RESPONDENTS.option(  # noqa: RUF009
        _column, 'A demographic to weight by, or "equal". Default: the weights of the study.', metavar="COL"
    )
    by: str | PerRespondent | None = _RESPONDENTS.option(  # noqa: RUF009
        _column, "A demographic whose segments are simulated one by one.", metavar="COL"
    )
    draws: int = _RESPONDENTS.option(
        base.whole(0, 10**8), "The most posterior draws to use. 0 uses the point estimates.", 500, metavar="N"
    )
    interval: float = _RESPONDENTS.option(
        base.between(0, 1), "The probability inside the intervals.", 0.9, metavar="P"
    )
    population: bool = _RESPONDENTS.option(
        base.boolean, "Give intervals for the population sampled, not just for these respondents.", True
    )
    seed: int = _RESPONDENTS.option(
        base.whole(0, 2**32 - 1), "The seed of the resampling and the random errors.", 0, metavar="N"
    )
