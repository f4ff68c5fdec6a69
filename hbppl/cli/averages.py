"""`hbppl averages`."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
