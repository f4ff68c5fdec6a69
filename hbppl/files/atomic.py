"""Writing files so that a crash or a full disk leaves the old ones whole."""

import errno
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from hbppl.errors import WriteError
from hbppl.files.interrupts import uninterrupted

Writer = Callable[[Path], object]
"""Writes one file at the path that it is given. What it returns is ignored."""


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Turn the system's refusal to write into a message."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "Name a folder that you can write to."
        if is_full:
            fix = "Free some space, or name another folder."
        raise WriteError(f"Cannot write to {folder}: {error.strerror or error}. {fix}") from None


def partial_path(folder: Path, name: str) -> Path:
    """Where a file is written before it is moved into place."""
    return folder / f".{name}.partial"


def write_together(folder: Path, writers: Mapping[str, Writer], stale: tuple[str, ...] = ()) -> None:
    """Write the files that `writers` names, or none of them if one fails.

    Each is written under a temporary name. Only then are the `stale` files removed, and the new ones
    renamed in the order given.
    """
    with uninterrupted(), writing(folder):
        try:
            for name, write in writers.items():
                write(partial_path(folder, name))
                with open(partial_path(folder, name), "rb+") as file:
                    os.fsync(file.fileno())
            for name in stale:
                (folder / name).unlink(missing_ok=True)
            for name in writers:
                os.replace(partial_path(folder, name), folder / name)
        finally:
            for name in writers:
                with suppress(OSError):
                    partial_path(folder, name).unlink()
