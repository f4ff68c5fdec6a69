"""The folder of a run, from its lock to its saved result. Whatever fails, no finished work is lost."""

import contextlib
import json
import shutil
from collections.abc import Iterator
from pathlib import Path

import filelock

from hbppl.api.processes import is_first_process
from hbppl.api.result import Result
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, WriteError
from hbppl.files.atomic import duplicate, make_writable_folder, writing
from hbppl.files.in_use import FileInUseError, refuse_if_in_use
from hbppl.methods.hb.checkpoint import Checkpoint, discard, exists
from hbppl.methods.hb.live_log import discard_log
from hbppl.options.spelling import spell, spell_command
from hbppl.results import archive
from hbppl.results.folder import RUN, holds_result, prepare_folder

_CHECKPOINT, _SPARE_CHECKPOINT = "checkpoint", ".checkpoint.previous"


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The system drops the lock when a process dies, however it dies."""
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    if is_first_process():
        # On Windows, a folder that denies writing would look as if another run had locked it.
        make_writable_folder(folder)
        with writing(folder):
            try:
                lock.acquire()
            except filelock.Timeout:
                raise HbpplError(
                    f"Another run is writing to {folder}. Wait for it, or name another folder."
                ) from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def new_run(problem: Problem, folder: Path, overwrite: bool) -> Iterator[Checkpoint | None]:
    """Check the folder before any time is spent. Yields the run's checkpoint, if its method keeps one."""
    if is_first_process():
        if exists(folder) and not holds_result(folder) and not overwrite:
            raise HbpplError(
                f"{folder} holds an unfinished run. Finish it with: {spell_command('resume', folder)}. "
                f"Or name another folder, or pass {spell('overwrite', True)}."
            )
        prepare_folder(folder, overwrite, problem.options)
        refuse_if_in_use((folder / _CHECKPOINT).glob("*.npz"))
    if not problem.options.estimator.has_chains:
        yield None
        return
    checkpoint = None
    with _spare_checkpoint(folder) as spares:
        try:
            checkpoint = Checkpoint.begin(folder, problem.study, problem.options, is_first_process())
            with resuming_advised(folder):
                yield checkpoint
        except _ResumableError:
            raise
        except HbpplError:
            # A run that is refused before it samples must not cost the earlier one its checkpoint.
            if spares and (checkpoint is None or not checkpoint.header["iteration"]):
                _put_back(spares, folder)
            raise


@contextlib.contextmanager
def resuming_advised(folder: Path) -> Iterator[None]:
    """After a failed write, say that the run need not start again."""
    try:
        yield
    except WriteError as error:
        raise _ResumableError(
            f"{error} The run is not lost. To go on from its checkpoint: {spell_command('resume', folder)}"
        ) from None


def save_run(result: Result, folder: Path, checkpoint: Checkpoint | None, report: bool) -> None:
    """Replace the folder's result, and leave no checkpoint but its own."""
    if not is_first_process():
        return
    if checkpoint is None:
        earlier = _identity(folder)
        try:
            result.save(folder, overwrite=True, report=report)
        finally:
            if _identity(folder) != earlier:  # The result may be new even though its report failed.
                discard(folder)
                discard_log(folder)
        return
    result.save(folder, overwrite=True, report=report)
    # Without this mark, `resume` only makes the same result again.
    with contextlib.suppress(FileInUseError):
        checkpoint.update(result=checksums(folder))


def checksums(folder: Path) -> dict[str, int]:
    """The checksums of a saved result's files, which tell it from any other result."""
    with archive.reading(folder / RUN):
        return json.loads((folder / RUN).read_text(encoding="utf-8-sig"))["crc32"]


class _ResumableError(WriteError):
    """A write failed, and the run can go on from its checkpoint."""


def _identity(folder: Path) -> dict[str, int] | None:
    """The checksums of the folder's result, or None if it has none that can be read."""
    try:
        return checksums(folder)
    except HbpplError:
        return None


@contextlib.contextmanager
def _spare_checkpoint(folder: Path) -> Iterator[list[Path]]:
    """Keep the files of the folder's checkpoint under other names for a while. Yields those."""
    if not (is_first_process() and exists(folder)):
        yield []
        return
    spare = folder / _SPARE_CHECKPOINT
    shutil.rmtree(spare, ignore_errors=True)
    try:
        with writing(folder):
            spare.mkdir(exist_ok=True)
            for path in (folder / _CHECKPOINT).glob("*.npz"):
                duplicate(path, spare / path.name)
        yield list(spare.iterdir())
    finally:
        shutil.rmtree(spare, ignore_errors=True)


def _put_back(spares: list[Path], folder: Path) -> None:
    with contextlib.suppress(OSError, WriteError):  # The error that led here is the one to report.
        discard(folder)
        (folder / _CHECKPOINT).mkdir(exist_ok=True)
        for path in spares:
            duplicate(path, folder / _CHECKPOINT / path.name)
