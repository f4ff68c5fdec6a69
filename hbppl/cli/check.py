"""`hbppl check`."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hbppl.cli.flags import FlagValue, with_flags
from hbppl.errors import HbpplWarning, warn
from hbppl.options.base import no_effect
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions

if TYPE_CHECKING:
    from hbppl.study.study import Study
    from hbppl.study.unanswered import UnansweredDesign


@with_flags(ReadOptions, FitOptions)
def check(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A data file, a design, or a TOML study file.")
    ],
    **options: FlagValue,
) -> None:
    """Describe a study without fitting it: counts, levels, answers, and what cannot be estimated."""
    from hbppl.reading.read import read_study_or_design

    with _warnings_last():
        _check(read_study_or_design(data, options))


def _check(found: "Study | UnansweredDesign") -> None:
    from hbppl.api.settle import with_settled_prior
    from hbppl.coding.applicable import ineffective, refuse_options_of_built_in
    from hbppl.coding.identify import deficiencies, unidentified
    from hbppl.coding.prepare import prepare
    from hbppl.coding.prior_weight import warn_of_dominant_prior
    from hbppl.coding.unanswered import prepare_unanswered
    from hbppl.study.describe import bullets, describe, describe_design
    from hbppl.study.study import Study

    if isinstance(found, Study):
        print(describe(found))
        fitting = FitOptions.parse({name: found.options.get(name) for name in FitOptions.names()})
        refuse_options_of_built_in(fitting)
        problem = prepare(found, with_settled_prior(fitting))
        faults = unidentified(problem)
        warn_of_dominant_prior(problem)
        for name, reason in ineffective(fitting, found).items():
            warn(no_effect(name, reason))
    else:
        print(describe_design(found))
        problem = prepare_unanswered(found)
        faults = deficiencies(problem)
    print("\n" + bullets(f"Parameters per respondent: {len(problem.coding.parameters)}", problem.notes))
    print(bullets("Not identified", faults) if faults else "The design identifies every parameter.")


@contextlib.contextmanager
def _warnings_last() -> Iterator[None]:
    """Hold warnings back to the end, so that a long description does not push them off the screen."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", HbpplWarning)
            yield
    finally:
        sys.stdout.flush()
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            print(f"Warning: {message}", file=sys.stderr)
