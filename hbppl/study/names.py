"""Names and ids: finding them as the user writes them, sorting them, and giving them in messages."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hbppl.errors import listing

# 1.000 may be a thousand, and 12e34 a code, so neither counts as a number.
_NUMBER = re.compile(r"[0-9]{1,200}([.,]00?)?|[0-9]([.,][0-9]+)?[eE]\+[0-9]{1,2}")


def find_name(name: str, known: Sequence[str]) -> int | None:
    """The position of a name as written, or else of its only match in another letter case."""
    if name in known:
        return known.index(name)
    matches = [index for index, other in enumerate(known) if other.casefold() == name.casefold()]
    return matches[0] if len(matches) == 1 else None


def find_ids(ids: Iterable[str], known: Sequence[str]) -> np.ndarray:
    """The position of each id among the known ones, or -1.

    An id that is not known as written matches by its `plain_id`, if no other id on either side shares that.
    """
    ours, theirs = pd.Index(known, dtype=str), pd.Index(ids, dtype=str)
    matched = np.asarray(ours.get_indexer(theirs))
    if (matched >= 0).all():
        return matched
    our_spellings, their_spellings = _only_spellings(ours), _only_spellings(theirs.dropna().unique())
    same = {text: our_spellings[plain] for plain, text in their_spellings.items() if plain in our_spellings}
    return np.asarray(ours.get_indexer(pd.Index([same.get(text, text) for text in theirs], dtype=str)))


def plain_id(text: str) -> str:
    """The id spelt one way: 007 and 7.0 as 7, and 1e+05 as 100000, with every digit of a long number kept.

    Spaces become underscores, as they do in a file of fields between spaces.
    """
    if _NUMBER.fullmatch(text):
        number = Decimal(text.replace(",", "."))
        if number == int(number):
            return str(int(number))
    return text.replace(" ", "_")


def _only_spellings(ids: Iterable[str]) -> dict[str, str]:
    """Each of these distinct ids under its `plain_id`, leaving out those that share one."""
    spellings = defaultdict(list)
    for text in ids:
        spellings[plain_id(text)].append(text)
    return {plain: texts[0] for plain, texts in spellings.items() if len(texts) == 1}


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
