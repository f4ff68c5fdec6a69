"""The error and the warning that hbppl addresses to its user."""

from collections.abc import Iterable


class HbpplError(ValueError):
    """Something the user can mend. The message names the place, the cause and the mend."""


class WriteError(HbpplError):
    """The system refused a write."""


class HbpplWarning(UserWarning):
    """The work went on, but the user should know something about its result."""


def listing(items: Iterable[object], most: int = 8) -> str:
    """Name the first few items for a message, and count the rest."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"
