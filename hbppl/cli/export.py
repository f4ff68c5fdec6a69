"""`hbppl export`."""

from pathlib import Path
from typing import Annotated

import typer

from hbppl.cli.flags import switch
from hbppl.options.export_formats import EXPORT_FORMATS


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a result.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. Default: DIR/export.")
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help=f"Any of {', '.join(EXPORT_FORMATS)}. Default: all, with 100 draws per respondent.",
        ),
    ] = None,
    name: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="How the files' names begin. Default: the data file's name."),
    ] = None,
    overwrite: Annotated[bool, switch("--overwrite", help="Replace files that are there.")] = False,
) -> None:
    """Write a result as Sawtooth's files and as an Excel workbook."""
    from hbppl.api.result import load

    asked = ",".join(formats or ())
    for path in load(folder).export(out or folder / "export", asked, name=name, overwrite=overwrite):
        print(path)
