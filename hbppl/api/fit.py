"""`fit` and `resume`: running a method on a study, and keeping the run in a folder."""

import contextlib
import dataclasses
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Unpack

from hbppl.api.processes import is_first_process, with_common_seed
from hbppl.api.result import Result, as_result, load
from hbppl.api.run_folder import checksums, locked, new_run, resuming_advised, save_run
from hbppl.api.settle import settle, study_and_options
from hbppl.api.signatures import with_options
from hbppl.coding.applicable import ineffective, refuse_options_of_built_in
from hbppl.coding.identify import check_identified
from hbppl.coding.prepare import prepare
from hbppl.coding.prior_weight import warn_of_dominant_prior
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, HbpplWarning, NotConvergedWarning, warn
from hbppl.methods.chance import chance_warning
from hbppl.methods.hb.checkpoint import Checkpoint
from hbppl.methods.hb.own.loading import Program, given_program
from hbppl.methods.hb.progress import Progress
from hbppl.methods.holdout import score_holdout
from hbppl.options.base import no_effect
from hbppl.options.fitting import FitOptions
from hbppl.options.keywords import FilePath, StudyKeywords, TableSource
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.results.fit_statistics import with_percent_certainty
from hbppl.results.folder import holds_result, prepare_folder
from hbppl.study.study import Study


class ChanceWarning(HbpplWarning):
    """The fit is no better than chance. The result's notes hold the same words."""


@with_options(ReadOptions, FitOptions)
def fit(
    study: Study | TableSource,
    *,
    out: FilePath | None = None,
    overwrite: bool = False,
    report: bool = True,
    progress: bool | None = None,
    devices: int | None = None,
    **options: Unpack[StudyKeywords],
) -> Result:
    """Estimate every respondent's utilities.

    By default this is hierarchical Bayes, with four chains that run until they have converged.

    The keywords from `model` to `sheet` say how data are read, so they are for a path or a DataFrame.
    Those from `method` onwards override the ones that the study was read with.

    Parameters
    ----------
    study : Study, path or DataFrame
        A study, or anything that `read` takes.
    out : path, optional
        A folder for the checkpoints, the log and the result. Without one, no result is saved.
    overwrite : bool, default False
        Replace a result or an unfinished run in that folder.
    report : bool, default True
        Write report.html in that folder.
    progress : bool, optional
        Show progress: a bar on a terminal, and elsewhere a line now and then. Default: only on a terminal.
    devices : int, optional
        Split the respondents over this many of JAX's devices.
    **options
        How to read the data and how to fit them. `help(hbppl.fit)` describes each.

    Returns
    -------
    Result
        The utilities, with their diagnostics, plots and market simulator.

    Raises
    ------
    HbpplError
        If the data or an option cannot be used. The message names the place and the fix.

    Examples
    --------
    `hbppl.fit(study)` is all that most studies need, and `Result` has an example. This is a quicker method:

    >>> import hbppl
    >>> study, _ = hbppl.simulate_study(respondents=50, seed=1)
    >>> result = hbppl.fit(study, method="logit", constraint="Price: $49 > $99 > $149 > $199")
    >>> result.utilities().shape
    (50, 13)
    """
    study, settings = study_and_options(study, options, ("out", "overwrite", "report", "progress", "devices"))
    program = given_program(settings, options.get("program"))
    problem = checked_problem(study, with_common_seed(settle(settings)), program)
    warn_of_ignored(ineffective(settings, study))
    if devices is not None and not settings.estimator.has_chains:
        warn_of_ignored({"devices": f"is for a method with chains, and the method is {settings.method}"})
    if overwrite and out is None:
        warn_of_ignored({"overwrite": f"needs {spell('out')}, without which nothing is saved"})
    if out is None:
        result = estimate(problem, None, devices, progress)
    else:
        folder = Path(out).expanduser()
        with locked(folder), new_run(problem, folder, overwrite) as checkpoint:
            result = estimate(problem, checkpoint, devices, progress)
            save_run(result, folder, checkpoint, report)
    _warn_unless_converged(result)
    return result


def resume(
    folder: FilePath,
    *,
    draws: int | None = None,
    report: bool = True,
    progress: bool | None = None,
    devices: int | None = None,
    program: Program | str | None = None,
) -> Result:
    """Finish an interrupted run, or add draws to a finished one.

    Parameters
    ----------
    folder : path
        The folder that was given to `fit` as `out`.
    draws : int, optional
        The new total of draws per chain. Default: the length that the run was started with.
    report : bool, default True
        Write report.html.
    progress : bool, optional
        Show progress: a bar on a terminal, and elsewhere a line now and then. Default: only on a terminal.
    devices : int, optional
        Split the respondents over this many of JAX's devices.
    program : function or str, optional
        For a run of your own model, that model again. Any other is refused.

    Returns
    -------
    Result
        The result that an unbroken run would have given. It is saved in the folder too.

    Examples
    --------
    With the `study` of the example in `Result`:

    >>> short = hbppl.fit(study, out="run", chains=2, draws=100, seed=1, report=False)
    >>> longer = hbppl.resume("run", draws=200, report=False)
    >>> longer.idata.posterior.sizes["draw"]
    200
    """
    folder = Path(folder).expanduser()
    # Locking would create a folder that does not exist.
    lock = locked(folder) if folder.is_dir() else contextlib.nullcontext()
    with lock:
        checkpoint, study, options = Checkpoint.open(folder, is_first_process())
        finished = checkpoint.header.get("result") if holds_result(folder) else None
        if finished and finished != checksums(folder):
            raise HbpplError(
                f"The result in {folder} is no longer that of its checkpoint. Fit the study again."
            )
        if program is not None and options.program is None:
            raise HbpplError(f"The run in {folder} is of the built-in model. Leave out {spell('program')}.")
        function = given_program(options, program)
        if function is not None:
            from hbppl.methods.hb.run import check_program

            check_program(dataclasses.replace(prepare(study, options), program=function), checkpoint)
        if finished and draws is None:
            return load(folder)
        if is_first_process():
            prepare_folder(folder, overwrite=True)
        if draws is not None:
            options = _extend(checkpoint, options, draws, folder)
        with resuming_advised(folder):
            result = estimate(checked_problem(study, options, function), checkpoint, devices, progress)
            save_run(result, folder, checkpoint, report)
    _warn_unless_converged(result)
    return result


def checked_problem(study: Study, options: FitOptions, program: Program | None = None) -> Problem:
    """The coded study, after the checks that its design identifies the parameters and outweighs the prior."""
    refuse_options_of_built_in(options)
    problem = prepare(study, options)
    notes = problem.notes + check_identified(problem) + warn_of_dominant_prior(problem)
    return dataclasses.replace(problem, notes=notes, program=None if options.program is None else program)


def estimate(
    problem: Problem, checkpoint: Checkpoint | None, devices: int | None, progress: bool | None
) -> Result:
    """Run the problem's method, score it on the holdouts, and warn if it is no better than chance."""
    method = problem.options.estimator
    if method.module is None:
        raise HbpplError(f"A study cannot be fitted with {spell('method', method.name)}. Choose another.")
    # The module is imported only now: JAX takes longer to load than most other methods take to run.
    module = import_module(method.module)
    if method.has_chains:
        bar = Progress(progress if is_first_process() else False)
        estimates = module.fit(problem, checkpoint, devices, bar)
    else:
        estimates = module.fit(problem)
    estimates = with_percent_certainty(estimates, problem.design)
    estimates = dataclasses.replace(estimates, holdout=score_holdout(problem, estimates))
    doubt = chance_warning(problem, estimates)
    if doubt:
        estimates = dataclasses.replace(estimates, notes=(*estimates.notes, doubt))
        if is_first_process():
            warn(doubt, ChanceWarning)
    return as_result(estimates)


def warn_of_ignored(reasons: Mapping[str, str]) -> None:
    """Warn of each option that has no effect, with its reason."""
    if is_first_process():
        for name, reason in reasons.items():
            warn(no_effect(name, reason))


def _extend(checkpoint: Checkpoint, options: FitOptions, draws: int, folder: Path) -> FitOptions:
    """Give a run a new total of draws, and return its new options."""
    options = FitOptions.parse(options.given() | {"draws": draws})
    drawn = checkpoint.header["iteration"] - (options.warmup or 0)
    if (options.draws or 0) < drawn:
        raise HbpplError(
            f"The run in {folder} has {drawn:,} draws per chain. "
            f"{spell('draws')} is the new total: give more."
        )
    checkpoint.update(options=options.given(), result=None)
    return options


def _warn_unless_converged(result: Result) -> None:
    diagnostics = result.diagnostics
    if diagnostics.get("converged") is False and is_first_process():
        warn(
            f"The run has not converged: R-hat {diagnostics['max_rhat']:.3f}, "
            f"ESS {diagnostics['min_ess_bulk']:.0f}. Ask for more draws.",
            NotConvergedWarning,
        )
