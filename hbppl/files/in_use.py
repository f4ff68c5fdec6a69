"""Files that another program has open. On Windows they cannot be replaced or removed.

A virus scanner or a sync tool holds a file for a moment, so we wait. Excel holds it until the user closes it.
"""

import errno
import os
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from hbppl.errors import WriteError

T = TypeVar("T")

_WAITS_IN_SECONDS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5)


class FileInUseError(WriteError):
    """A file could not be replaced or removed, even after waiting. A later try may succeed."""


def retry(action: Callable[[], T]) -> T:
    """What `action` returns. While a lock is in its way, it is tried again for a few seconds."""
    for seconds in _WAITS_IN_SECONDS:
        try:
            return action()
        except OSError as error:
            if not _is_lock(error):
                raise
        time.sleep(seconds)
    return action()


def change(path: Path, action: Callable[[], object]) -> None:
    """Retry an action that replaces or removes `path`. If the lock stays, say which file to close."""
    try:
        retry(action)
    except OSError as error:
        if not _is_lock(error):
            raise
        raise FileInUseError(
            f"Cannot replace {path}: it is open in another program, such as Excel, or it is read-only. "
            f"Close {path.name} and try again."
        ) from None


def remove(path: Path) -> None:
    """Delete a file if it is there, and wait if it is locked."""
    if os.path.lexists(path):
        change(path, partial(path.unlink, missing_ok=True))


def refuse_if_in_use(paths: Iterable[Path]) -> None:
    """Raise `FileInUseError` for the first of the files that could not be replaced now. Nothing changes."""
    for path in paths:
        if path.is_file():
            # Renaming a file to its own name needs the same access as replacing it. Any other failure
            # means only that this file system does not allow the test.
            with suppress(OSError):
                change(path, partial(os.replace, path, path))


def _is_lock(error: OSError) -> bool:
    """Windows reports a lock as denied permission, and its shares report it to other systems as busy."""
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY
