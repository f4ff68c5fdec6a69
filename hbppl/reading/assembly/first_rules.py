"""Data that the first release accepted, and that are refused today."""

from hbppl.errors import HbpplError
from hbppl.options.reading import ReadOptions
from hbppl.reading.tables.notes import Notes


def refuse_or_warn(message: str, options: ReadOptions, notes: Notes) -> None:
    """Raise the error. A study file of the first release keeps its reading, so there it is a warning."""
    if not options.first_rules:
        raise HbpplError(message)
    notes.warn(message)
