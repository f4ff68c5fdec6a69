"""Names as the user writes them, and counts and ids as messages give them."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from hbppl.errors import listing


def find_name(name: str, known: Sequence[str]) -> int | None:
    """The position of a name as written, or else of its only match in another letter case."""
    if name in known:
        return known.index(name)
    matches = [index for index, other in enumerate(known) if other.casefold() == name.casefold()]
    return matches[0] if len(matches) == 1 else None


def find_ids(ids: Iterable[str], known: Sequence[str]) -> np.ndarray:
    """The position of each id among the known ones, or -1.

    A spreadsheet may have dropped leading zeros, and a file of fields between spaces has underscores.
    """
    ours, theirs = pd.Index(known, dtype=str), pd.Index(ids, dtype=str)
    matched = ours.get_indexer(theirs)
    if (matched < 0).any():
        distinct = theirs.nunique()
        ours, theirs = (
            index.str.replace(r"^0*(\d+)(?:\.0)?$", r"\1", regex=True).str.replace(" ", "_")
            for index in (ours, theirs)
        )
        if ours.is_unique and theirs.nunique() == distinct:
            matched = ours.get_indexer(theirs)
    return np.asarray(matched)


def counted(count: int | np.integer, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def respondents_named(ids: Iterable[object]) -> str:
    ids = list(ids)
    return f"respondent{'' if len(ids) == 1 else 's'} {listing(ids)}"


def a_study(model: str) -> str:
    return f"{'an' if model == 'allocation' else 'a'} {model} study"
