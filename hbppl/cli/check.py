"""`hbppl check`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from hbppl.cli.flags import FlagValue, with_flags
from hbppl.errors import HbpplWarning
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions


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
    from hbppl.coding.unanswered import prepare_unanswered
    from hbppl.reading.read import read_study_or_design
    from hbppl.study.describe import bullets, describe, describe_design
    from hbppl.study.study import Study

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HbpplWarning)  # The notes repeat them.
        found = read_study_or_design(data, options)
    if isinstance(found, Study):
        print(describe(found))
        fitting = FitOptions.parse({name: found.options.get(name) for name in FitOptions.names()})
        problem = prepare(found, fitting)
        faults = unidentified(problem)
    else:
        print(describe_design(found))
        problem = prepare_unanswered(found)
        faults = deficiencies(problem)
    print("\n" + bullets(f"Parameters per respondent: {len(problem.coding.parameters)}", problem.notes))
    print(bullets("Not identified", faults) if faults else "The design identifies every parameter.")
