"""`hbppl classes`."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
