"""`hbppl check`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from hbppl.cli.flags import with_flags
from hbppl.errors import HbpplWarning
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions


@with_flags(ReadOptions, FitOptions)
def check(
    data: Annotated[Path, typer.Argument(help="A data file, a design, or a TOML study file.")], **options: Any
) -> None:
    """Describe a study without fitting it: counts, levels, answers, and what cannot be estimated."""
    from hbppl.coding.identify import unidentified
    from hbppl.coding.prepare import prepare
    from hbppl.reading.read import DesignOnlyError, read
    from hbppl.study.describe import bullets, describe

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HbpplWarning)  # The notes repeat them.
        try:
            study, answered = read(data, **options), True
        except DesignOnlyError as error:
            study, answered = error.design, False
    print(describe(study, answered))
    problem = prepare(study, FitOptions.parse({name: study.options.get(name) for name in FitOptions.names()}))
    print("\n" + bullets(f"Parameters a respondent: {len(problem.coding.parameters)}", problem.notes))
    faults = unidentified(problem)
    print(bullets("Not identified", faults) if faults else "The design identifies every parameter.")
