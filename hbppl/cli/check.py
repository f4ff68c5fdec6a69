"""`hbppl check`."""

import dataclasses
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hbppl.cli.flags import FlagValue, with_flags
from hbppl.errors import HbpplWarning
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions

if TYPE_CHECKING:
    from hbppl.coding.problem import Problem
    from hbppl.study.unanswered import UnansweredDesign

_DESIGN_OPTIONS = ("interaction", "holdout_tasks")
"""The options of a fit that bear on what a design without answers can identify."""


@with_flags(ReadOptions, FitOptions)
def check(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A data file, a design, or a TOML study file.")
    ],
    **options: FlagValue,
) -> None:
    """Describe a study without fitting it: counts, levels, answers, and what cannot be estimated."""
    from hbppl.coding.identify import deficiencies, unidentified
    from hbppl.coding.prepare import prepare
    from hbppl.reading.read import read_study_or_design
    from hbppl.study.describe import bullets, describe, describe_design
    from hbppl.study.study import Study

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HbpplWarning)  # The notes repeat them.
        found = read_study_or_design(data, options)
    if isinstance(found, Study):
        print(describe(found))
        problem = prepare(found, _fit_options(found.options, FitOptions.names()))
        faults = unidentified(problem)
    else:
        print(describe_design(found))
        problem = _coded(found)
        faults = deficiencies(problem)
    print("\n" + bullets(f"Parameters per respondent: {len(problem.coding.parameters)}", problem.notes))
    print(bullets("Not identified", faults) if faults else "The design identifies every parameter.")


def _fit_options(recorded: Mapping[str, object], names: tuple[str, ...]) -> FitOptions:
    return FitOptions.parse({name: recorded.get(name) for name in names})


def _coded(design: "UnansweredDesign") -> "Problem":
    """The design as a fit would code it, with one observation per task and every outcome 0."""
    import numpy as np

    from hbppl.coding.design_matrix import BEST, Design
    from hbppl.coding.holdouts import held_out
    from hbppl.coding.prepare import prepare

    study = design.as_blank_study()
    problem = prepare(study, _fit_options(design.options, _DESIGN_OPTIONS))
    if study.model == "linear":
        return problem
    # A choice task without an answer is not an observation, so `prepare` has left them all out.
    held, _ = held_out(study, problem.options)
    every_task = Design(
        x=problem.coding.encode(study.values, study.is_none),
        y=study.response,
        start=study.task_start,
        respondent=study.task_respondent,
        task=np.arange(study.num_tasks),
        part=np.full(study.num_tasks, BEST),
        num_respondents=study.num_respondents,
        is_linear=False,
    )
    return dataclasses.replace(problem, design=every_task.select(~held))
