"""The error and the warning that hbppl addresses to its user."""

import difflib
import sys
import warnings
from collections.abc import Iterable
from types import FrameType


class HbpplError(ValueError):
    """Input that cannot be used. The message names the place, the cause and the fix.

    Examples
    --------
    >>> import hbppl
    >>> try:
    ...     hbppl.fit("choices.csv", chains=0)
    ... except hbppl.HbpplError as error:
    ...     print(error)
    `chains` cannot be 0: give a whole number from 1 to 256.
    """


class WriteError(HbpplError):
    """The system refused a write."""


class HbpplWarning(UserWarning):
    """The work went on, but you should know something about its result.

    Examples
    --------
    To stop a script at any such warning:

    >>> import warnings
    >>> import hbppl
    >>> study, _ = hbppl.simulate_study(respondents=50, seed=1)
    >>> with warnings.catch_warnings(action="error", category=hbppl.HbpplWarning):
    ...     result = hbppl.fit(study, method="logit")
    """


class NotConvergedWarning(HbpplWarning):
    """The chains ended short of the standard of convergence."""


def warn(message: str, category: type[HbpplWarning] = HbpplWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and _is_in_package(frame):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def _is_in_package(frame: FrameType) -> bool:
    module = frame.f_globals.get("__name__", "")
    return module == "hbppl" or module.startswith("hbppl.")


def listing(items: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    """Name the first few items for a message, and count the rest."""
    names = [str(item) for item in items]
    shown = separator.join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def suggestion(name: str, known: Iterable[str]) -> str:
    """The sentence "Did you mean ...?" for a misspelled name, after a space. Empty if no name is near."""
    folded = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name.casefold(), folded, n=1, cutoff=0.7)
    return f" Did you mean {folded[close[0]]!r}?" if close else ""
