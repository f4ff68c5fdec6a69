"""Writing files so that a crash, a full disk or a locked file leaves the old ones whole."""

import errno
import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from hbppl.errors import WriteError
from hbppl.files.in_use import change, refuse_if_in_use, remove, retry
from hbppl.files.interrupts import uninterrupted

Writer = Callable[[Path], object]
"""Writes one file, from its start, at the path that it is given. What it returns is ignored."""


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


def make_writable_folder(folder: Path) -> None:
    """Make the folder if it is not there, and refuse it unless a file can be created in it."""
    # On Windows, `tempfile` takes a denial by an access list for a name that is in use, and tries billions.
    trial = partial_path(folder, secrets.token_hex(8))
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        trial.touch()
    _clear_away([trial])


def partial_path(folder: Path, name: str) -> Path:
    """Where a file is written before it is moved into place."""
    return folder / f".{name}.partial"


def write_together(folder: Path, writers: Mapping[str, Writer], stale: tuple[str, ...] = ()) -> None:
    """Write the files that `writers` names. If one fails, every file in the folder stays as it was.

    Each is written under a temporary name. Only then are the `stale` files removed, and the new ones
    renamed in the order given. Raises `FileInUseError` for a file that stays locked, and otherwise
    `WriteError`, of which that is a kind.
    """
    with uninterrupted(), writing(folder):
        try:
            for name, write in writers.items():
                _write_aside(folder, name, write)
            if len(writers) + len(stale) > 1:
                _exchange(folder, list(writers), stale)
            else:  # A single change is atomic by itself.
                _change_all(folder, list(writers), stale, changed=[])
        finally:
            _clear_away(partial_path(folder, name) for name in writers)


def duplicate(source: str | Path, target: str | Path) -> None:
    """Give a file a second name, or copy it where the file system cannot. `target` must not exist."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


def _write_aside(folder: Path, name: str, write: Writer) -> None:
    path = partial_path(folder, name)

    def write_to_disk() -> None:
        write(path)
        with open(path, "rb+") as file:
            os.fsync(file.fileno())

    try:
        write_to_disk()
    except PermissionError:
        if not path.exists():
            raise
        # The folder takes new files, so a virus scanner has opened this one.
        change(folder / name, write_to_disk)


def _exchange(folder: Path, names: list[str], stale: tuple[str, ...]) -> None:
    """Make several changes. The old files are kept under other names until the last has succeeded."""
    old = [name for name in dict.fromkeys([*stale, *names]) if (folder / name).is_file()]
    refuse_if_in_use(folder / name for name in old)
    spares = {name: folder / f".{name}.previous" for name in old}
    changed: list[str] = []
    try:
        for name, spare in spares.items():
            remove(spare)
            change(folder / name, partial(duplicate, folder / name, spare))
        _change_all(folder, names, stale, changed)
    except BaseException:
        # If this fails too, the spares are the only copies, so they are not cleared away.
        for name in reversed(dict.fromkeys(changed)):
            _put_back(folder / name, spares.get(name))
        _clear_away(spares.values())
        raise
    _clear_away(spares.values())


def _change_all(folder: Path, names: list[str], stale: tuple[str, ...], changed: list[str]) -> None:
    """Remove the stale files and move the new ones into place. Each is added to `changed` once it is done."""
    for name in stale:
        remove(folder / name)
        changed.append(name)
    for name in names:
        change(folder / name, partial(os.replace, partial_path(folder, name), folder / name))
        changed.append(name)


def _put_back(path: Path, spare: Path | None) -> None:
    if spare is None:
        remove(path)
    elif path.exists():
        change(path, partial(os.replace, spare, path))
    else:
        change(path, partial(duplicate, spare, path))


def _clear_away(paths: Iterable[Path]) -> None:
    """Delete temporary files. One that stays does no harm."""
    for path in paths:
        with suppress(OSError):
            if path.exists():
                retry(path.unlink)
