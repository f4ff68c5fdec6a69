"""`fit` and `resume`."""

import contextlib
import dataclasses
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock

from hbppl.api.result import Result, as_result, load
from hbppl.api.settle import settle, study_and_options
from hbppl.coding.identify import check_identified
from hbppl.coding.prepare import prepare
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, NotConvergedWarning, warn
from hbppl.files.atomic import writing
from hbppl.methods.hb import checkpoint as checkpoints
from hbppl.methods.hb.checkpoint import Checkpoint
from hbppl.methods.hb.progress import Progress
from hbppl.methods.holdout import score_holdout
from hbppl.options.fitting import FitOptions
from hbppl.reading.read import Data
from hbppl.results import archive
from hbppl.results import folder as store
from hbppl.study.study import Study


def fit(
    study: Study | Data,
    *,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    report: bool = True,
    progress: bool | None = None,
    devices: int | None = None,
    **options: Any,
) -> Result:
    """Estimate every respondent's utilities.

    `study` is a `Study`, or anything that `read` takes. The options are the flags of `hbppl fit`, with
    underscores. With `out` the run checkpoints into that folder and is saved there, with its report
    unless `report` is False. `progress` forces the bar on or off, and `devices` shards the
    respondents over that many of JAX's devices.
    """
    study, settings = study_and_options(study, options, ("out", "overwrite", "report", "progress", "devices"))
    problem = checked_problem(study, _with_common_seed(settle(settings)))
    if out is None:
        return _warned(estimate(problem, None, devices, progress))
    folder = Path(out).expanduser()
    with _holding(folder):
        if is_first_process():
            if checkpoints.exists(folder) and not store.holds_result(folder) and not overwrite:
                raise HbpplError(
                    f"{folder} holds an unfinished run. Finish it with: hbppl resume {folder}. "
                    "Or name another folder, or pass --overwrite."
                )
            store.prepare_folder(folder, overwrite)
            checkpoints.discard(folder)
        is_hb = problem.options.method == "hb"
        checkpoint = Checkpoint.begin(folder, study, problem.options, is_first_process()) if is_hb else None
        return _warned(_finish(problem, folder, checkpoint, report, devices, progress))


def resume(
    folder: str | os.PathLike[str],
    *,
    draws: int | None = None,
    report: bool = True,
    progress: bool | None = None,
    devices: int | None = None,
) -> Result:
    """Finish an interrupted run with the result that it would have had, or extend one to `draws` a chain."""
    folder = Path(folder).expanduser()
    with _holding(folder) if folder.is_dir() else contextlib.nullcontext():
        checkpoint, study, options = Checkpoint.open(folder, is_first_process())
        saved = checkpoint.header.get("result") if store.holds_result(folder) else None
        if saved and saved != _stamp(folder):
            raise HbpplError(
                f"The result in {folder} is no longer that of its checkpoint. Run hbppl fit again."
            )
        if saved and draws is None:
            return load(folder)
        if draws is not None:
            options = FitOptions.parse(options.given() | {"draws": draws})
            drawn = checkpoint.header["iteration"] - (options.warmup or 0)
            if (options.draws or 0) < drawn:
                raise HbpplError(
                    f"The run in {folder} has {drawn:,} draws a chain. --draws is the new total: give more."
                )
            checkpoint.update(options=options.given(), result=None)
        return _warned(
            _finish(checked_problem(study, options), folder, checkpoint, report, devices, progress)
        )


def checked_problem(study: Study, options: FitOptions) -> Problem:
    problem = prepare(study, options)
    return dataclasses.replace(problem, notes=problem.notes + check_identified(problem))


def estimate(
    problem: Problem, checkpoint: Checkpoint | None, devices: int | None, progress: bool | None
) -> Result:
    # Each branch imports what it needs: JAX takes longer to load than most other methods take to run.
    if problem.options.method == "hb":
        from hbppl.methods.hb.run import fit_hb

        estimates = fit_hb(problem, checkpoint, devices, Progress(progress if is_first_process() else False))
    else:
        from hbppl.methods.point.run import fit_point

        estimates = fit_point(problem)
    return as_result(dataclasses.replace(estimates, holdout=score_holdout(problem, estimates)))


def is_first_process() -> bool:
    """Whether this process writes and prints. It does unless it is a later one of a distributed run."""
    return not _is_distributed() or sys.modules["jax"].process_index() == 0


def _is_distributed() -> bool:
    return "jax" in sys.modules and sys.modules["jax"].distributed.is_initialized()


def _with_common_seed(options: FitOptions) -> FitOptions:
    if not _is_distributed():
        return options
    from hbppl.mcmc.runner.devices import Placement, choose_devices

    return dataclasses.replace(options, seed=Placement(choose_devices(None), 0).agree(options.seed or 0))


def _finish(
    problem: Problem,
    folder: Path,
    checkpoint: Checkpoint | None,
    report: bool,
    devices: int | None,
    progress: bool | None,
) -> Result:
    result = estimate(problem, checkpoint, devices, progress)
    if is_first_process():
        result.save(folder, overwrite=True, report=report)
        if checkpoint:
            checkpoint.update(result=_stamp(folder))
    return result


def _warned(result: Result) -> Result:
    if result.diagnostics.get("converged") is False and is_first_process():
        message = (
            "The run has not converged: R-hat {max_rhat:.3f}, ESS {min_ess_bulk:.0f}. Ask for more draws."
        )
        warn(message.format(**result.diagnostics), NotConvergedWarning)
    return result


def _stamp(folder: Path) -> Any:
    """What tells one saved result from another."""
    with archive.reading(folder / store.RUN):
        return json.loads((folder / store.RUN).read_text(encoding="utf-8-sig"))["crc32"]


@contextlib.contextmanager
def _holding(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The system drops the lock when a process dies, however it dies."""
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    if is_first_process():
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
