"""Fixtures that make this system behave as Windows does."""

import builtins
import errno
import io
import math
import os
from pathlib import Path

import pytest

from hbppl.files import in_use


class Locks:
    """Files that another program has open: they can be read, but not changed, renamed or removed."""

    def __init__(self):
        self.refusals_left = {}
        self.is_seen_beforehand = True
        """False if the file is opened only after the check for locks, as the writing begins."""

    def hold(self, path, refusals=math.inf):
        self.refusals_left[Path(path).absolute()] = refusals

    def release(self):
        self.refusals_left.clear()

    def check(self, path):
        if not isinstance(path, str | os.PathLike):
            return
        path = Path(path).absolute()
        if self.refusals_left.get(path, 0) > 0 and path.exists():
            self.refusals_left[path] -= 1
            raise PermissionError(errno.EACCES, "The file is being used by another process", str(path))


@pytest.fixture
def locks(monkeypatch):
    locks, real_replace, real_unlink, real_open = Locks(), os.replace, os.unlink, io.open

    def replace(source, target):
        if source != target or locks.is_seen_beforehand:
            locks.check(source)
            locks.check(target)
        real_replace(source, target)

    def unlink(path, **options):
        locks.check(path)
        real_unlink(path, **options)

    def opener(path, mode="r", *arguments, **options):
        if set(mode) & set("wax+"):
            locks.check(path)
        return real_open(path, mode, *arguments, **options)

    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(os, "unlink", unlink)
    monkeypatch.setattr(io, "open", opener)
    monkeypatch.setattr(builtins, "open", opener)
    monkeypatch.setattr(in_use, "_WAITS_IN_SECONDS", (0, 0, 0))
    return locks


@pytest.fixture
def windows_line_ends(monkeypatch):
    """Files opened as text end their lines with CR LF, unless the program says otherwise."""
    real_open = io.open

    def opener(path, mode="r", buffering=-1, encoding=None, errors=None, newline=None, *more, **options):
        if newline is None and "b" not in mode and set(mode) & set("wax"):
            newline = "\r\n"
        return real_open(path, mode, buffering, encoding, errors, newline, *more, **options)

    monkeypatch.setattr(io, "open", opener)
    monkeypatch.setattr(builtins, "open", opener)
    monkeypatch.setattr(os, "linesep", "\r\n")


@pytest.fixture
def contents():
    """Get the bytes of every file in a folder and below it."""
    return lambda folder: {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
