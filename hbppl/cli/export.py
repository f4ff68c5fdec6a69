"""`hbppl export`."""

from pathlib import Path
from typing import Annotated

import typer

from hbppl.options.exporting import FORMATS


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a result.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. Default: DIR/export.")
    ] = None,
    formats: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B", help=f"Any of {', '.join(FORMATS)}. Default: all, with 100 draws a respondent."
        ),
    ] = None,
    name: Annotated[
        str | None, typer.Option(help="How the files' names begin. Default: as the data's.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that are there.")] = False,
) -> None:
    """Write a result as Sawtooth's files and as an Excel workbook."""
    from hbppl.results.folder import load_estimates
    from hbppl.sawtooth import export as files

    estimates, asked = load_estimates(folder), ",".join(formats or ())
    for path in files.export(estimates, out or folder / "export", asked, name=name, overwrite=overwrite):
        print(path)
