"""`hbppl screen`."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from hbppl.cli.output import Destination, Folder
from hbppl.options.spelling import spell, spell_command

_TABLE = "screening.csv"


def screen(
    folder: Folder,
    times: Annotated[
        str | None, typer.Option(metavar="COL", help="The demographic that holds each respondent's time.")
    ] = None,
    demographics: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table with the column of times, joined by id.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help=f"The CSV file to write. Default: {_TABLE} in DIR.")
    ] = None,
) -> None:
    """Flag respondents who answer at random, never change their answer, always take None, or hurry."""
    from hbppl.errors import HbpplError
    from hbppl.results.demographics import with_demographics
    from hbppl.results.folder import STUDY_FILE, load_estimates
    from hbppl.results.screening import findings
    from hbppl.results.screening.summary import summary

    if demographics is not None and times is None:
        raise HbpplError("--demographics is for a table of times. Name their column with --times.")
    folder = folder.expanduser()
    estimates = load_estimates(folder)
    table = (out or folder / _TABLE).expanduser()
    study_files = [path for path in estimates.study.options.values() if isinstance(path, str)]
    destination = Destination(table, inputs=[demographics, folder / "utilities.csv", *study_files])
    if demographics is not None:
        estimates = with_demographics(estimates, demographics)
    found = findings.screen(estimates, times)
    destination.deliver(found.table())
    print(summary(found))
    if not found.flagged.any():
        return
    exclude = spell("exclude", str(table))
    print(f"\nNobody was removed. To keep someone, set flagged to False in {table}.")
    if (folder / STUDY_FILE).is_file():
        print("To fit again without those who are flagged:")
        print(f"  {spell_command('fit', folder / STUDY_FILE)} {exclude} {spell('out', str(_beside(folder)))}")
    else:
        print(f"To fit the study without those who are flagged, give hbppl fit {exclude}")


def _beside(folder: Path) -> Path:
    """A name for the new fit's folder that is not taken."""
    if folder.name in ("", ".."):
        folder = folder.resolve()
    endings = itertools.chain(["screened"], (f"screened-{number}" for number in itertools.count(2)))
    names = (folder.with_name(f"{folder.name}-{ending}") for ending in endings)
    return next(name for name in names if not name.exists())
