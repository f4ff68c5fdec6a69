"""Names and ids: finding them as the user writes them, sorting them, and giving them in messages."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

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
        ours, theirs = _plain_ids(ours), _plain_ids(theirs)
        if ours.is_unique and theirs.nunique() == distinct:
            matched = ours.get_indexer(theirs)
    return np.asarray(matched)


def _plain_ids(ids: pd.Index) -> pd.Index:
    return ids.str.replace(r"^0*(\d+)(?:\.0)?$", r"\1", regex=True).str.replace(" ", "_")


def natural_key(cells: pa.Array) -> pa.Array:
    """Text that sorts in the natural order, in which 2 comes before 10.

    Every number in it has 20 digits before its point.
    """
    key = pc.utf8_lower(cells)
    for _ in range(2):  # Matches cannot overlap, so one pass removes every other thousands separator.
        key = pc.replace_substring_regex(key, r"(\d),(\d{3})\b", r"\1\2")
    # "!" sorts before every digit, so 1.2 comes before 1.25.
    key = pc.replace_substring_regex(key, r"(\d+)(?:\.(\d+))?", "0" * 20 + r"\1.\2!")
    return pc.replace_substring_regex(key, r"0+(\d{20})\.", r"\1.")


def natural_order(labels: list[str]) -> list[int]:
    """The positions of the labels, sorted so that 2 comes before 10."""
    return list(pc.sort_indices(natural_key(pa.array(labels, pa.string()))).to_pylist())


def counted(count: int | np.integer, noun: str) -> str:
    """A count with its noun, as "1 task" or "1,200 tasks"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def respondents_named(ids: Iterable[str | int]) -> str:
    """The ids for a message, as "respondent 7" or "respondents 7, 9"."""
    ids = list(ids)
    return f"respondent{'' if len(ids) == 1 else 's'} {listing(ids)}"


def a_study(model: str) -> str:
    """The kind of study with its article, as "a choice study"."""
    return f"{'an' if model == 'allocation' else 'a'} {model} study"
