"""The error and the warning that hbppl addresses to its user."""

import difflib
import sys
import warnings
from collections.abc import Iterable
from types import FrameType


class HbpplError(ValueError):
    """Something the user can mend. The message names the place, the cause and the mend."""


class WriteError(HbpplError):
    """The system refused a write."""


class HbpplWarning(UserWarning):
    """The work went on, but the user should know something about its result."""


class NotConvergedWarning(HbpplWarning):
    """The chains ended short of the standard of convergence."""


def warn(message: str, category: type[HbpplWarning] = HbpplWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "hbppl":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(items: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    """Name the first few items for a message, and count the rest."""
    names = [str(item) for item in items]
    shown = separator.join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def suggestion(name: str, known: Iterable[str]) -> str:
    """The question that a slip of the keys deserves, with a space before it. Empty if no name is near."""
    folded = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.7)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""
