"""The analyses of a market."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
