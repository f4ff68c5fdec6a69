"""What the options of the analyses of a result accept as Python keywords. See `keywords.py`."""

from collections.abc import Iterable, Sequence
from typing import TypedDict

from hbppl.options.keywords import Names, TableSource
from hbppl.options.segments import PerRespondent


class SegmentKeywords(TypedDict, total=False):
    weights: str | PerRespondent | None
    by: str | PerRespondent | None
    draws: int
    interval: float
    population: bool
    seed: int


class SimulateKeywords(SegmentKeywords, total=False):
    rule: str
    exponent: float | str
    none: bool | None
    attribute_error: float
    product_error: float
    availability: str | None
    awareness: TableSource | None
    known_shares: TableSource | None


class ItemKeywords(SegmentKeywords, total=False):
    items_per_set: float | None
    anchored: bool | None


class PortfolioKeywords(ItemKeywords, total=False):
    threshold: float | None
    include: Names
    exclude: Names
    forbid: str | Iterable[str | Sequence[str]]
    top: int


class ReportKeywords(TypedDict, total=False):
    title: str | None
    price: str | None
    product: str | int | None
    turf: int | None
    appendix: bool
    by: str | PerRespondent | None
    weights: str | PerRespondent | None
    rule: str | None
    exponent: float | str
    none: bool | None
    known_shares: TableSource | None
