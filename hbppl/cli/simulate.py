"""`hbppl simulate`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from hbppl.cli.flags import with_flags
from hbppl.options.simulating import SimulateOptions


@with_flags(SimulateOptions)
def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a fit.")],
    products: Annotated[
        Path, typer.Argument(metavar="PRODUCTS", help="A table: a row a product, a column an attribute.")
    ],
    baseline: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Other products, to show the change from.")
    ] = None,
    **options: Any,
) -> None:
    """Print the products' market shares, in percent with intervals, as CSV."""
    from hbppl.api.result import load
    from hbppl.files.spreadsheet import escape_frame

    shares = load(folder).simulate(products, baseline=baseline, **options)
    digits = "%.4g" if sys.stdout.isatty() else "%.10g"
    escape_frame(shares).to_csv(sys.stdout, float_format=digits, lineterminator="\n")
