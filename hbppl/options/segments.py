"""Options that say whose figures are averaged, and how sure the average is. Every analysis shares them."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TypeAlias

from hbppl.options import base
from hbppl.options.base import Options, Panel

PerRespondent: TypeAlias = Collection[str | float]
"""One value per respondent: a Series or mapping by id, or a list or array in the order of the utilities."""

_RESPONDENTS = Panel("Respondents and intervals")


def _column(value: object) -> str | PerRespondent:
    """The name of a demographic. From Python, one value per respondent may stand in for it."""
    if isinstance(value, Collection) and not isinstance(value, str):
        return value
    return base.text(value)


@dataclass(frozen=True)
class SegmentOptions(Options):
    """None stands for a default that depends on the result."""

    weights: str | PerRespondent | None = _RESPONDENTS.option(  # noqa: RUF009
        _column, 'A demographic to weight by, or "equal". Default: the weights of the study.', metavar="COL"
    )
    by: str | PerRespondent | None = _RESPONDENTS.option(  # noqa: RUF009
        _column, 'A demographic, or "class", whose segments are shown one by one.', metavar="COL"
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
