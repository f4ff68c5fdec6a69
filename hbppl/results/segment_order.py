"""The order in which charts, profiles and the client's files list segments."""

import re
from collections.abc import Iterable

import pandas as pd

from hbppl.results.respondent_values import BLANK
from hbppl.study.names import natural_order

_LOWEST_BAND = re.compile(r"(under|below|less than|up to|<)\W*\d", re.IGNORECASE)


def in_reading_order(names: Iterable[str]) -> list[str]:
    """The distinct names, with "Under $25,000" first and "$25,000" before "$100,000".

    Plain numbers and words without digits are in order already.
    """
    distinct = list(dict.fromkeys(names))
    named = [name for name in distinct if name != BLANK]
    are_numbers = pd.to_numeric(pd.Series(named), errors="coerce").notna().all()
    if not are_numbers and re.search(r"\d", "".join(named)):
        named = [named[position] for position in natural_order(named)]
        named.sort(key=lambda name: not _LOWEST_BAND.match(name))
    return [*named, BLANK] if BLANK in distinct else named
