"""The most that a reader takes. Each limit lies well above any real study."""

from hbppl.errors import HbpplError

FILE_BYTES = 2 * 10**9
COLUMNS = 20_000
CELLS = 500_000_000
"""Concepts times attributes, once a design is joined to its answers or a packed file is opened."""
SHEET_CELLS = 50_000_000
ATTRIBUTES = 1_000
LEVELS = 1_000
GUESSED_LEVELS = 100
"""A text column with more values than this is an attribute only when the user says so."""
PARAMETERS = 1_000
CONCEPTS = 1_000
TASKS = 100_000
"""Of one respondent, as declared in a .cho header."""


def refuse_above(limit: int, count: float, what: str, place: str, fix: str) -> None:
    """Raise an error if `count` is over the limit. `fix` is the sentence that says what to do."""
    if count > limit:
        raise HbpplError(f"{place} has {count:,.0f} {what}, and the limit is {limit:,}. {fix}")
