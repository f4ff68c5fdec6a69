"""Writing files so that a crash or a full disk leaves the old ones whole."""

import errno
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from hbppl.errors import WriteError
from hbppl.files.interrupts import uninterrupted

Writer = Callable[[Path], object]


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    """Turn the system's refusal to write into a message."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        mend = "Free some space, or name another folder." if full else "Name a folder that you can write to."
        raise WriteError(f"Cannot write to {folder}: {error.strerror or error}. {mend}") from None


def partial(folder: Path, name: str) -> Path:
    return folder / f".{name}.partial"


def write_together(folder: Path, writers: Mapping[str, Writer], stale: tuple[str, ...] = ()) -> None:
    """Write every file aside, and only then remove the `stale` ones and move the new ones in, in order."""
    with uninterrupted(), writing(folder):
        try:
            for name, write in writers.items():
                write(partial(folder, name))
                with open(partial(folder, name), "rb+") as file:
                    os.fsync(file.fileno())
            for name in stale:
                (folder / name).unlink(missing_ok=True)
            for name in writers:
                os.replace(partial(folder, name), folder / name)
        finally:
            for name in writers:
                with suppress(OSError):
                    partial(folder, name).unlink()
