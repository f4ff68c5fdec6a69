"""What the options in `maxdiff.py` accept as Python keywords. See `keywords.py`."""

from collections.abc import Iterable, Sequence

from hbppl.options.analysis_keywords import SegmentKeywords
from hbppl.options.keywords import Names


class ItemKeywords(SegmentKeywords, total=False):
    items_per_set: float | None
    anchored: bool | None


class PortfolioKeywords(ItemKeywords, total=False):
    threshold: float | None
    include: Names
    exclude: Names
    forbid: str | Iterable[str | Sequence[str]]
    top: int
