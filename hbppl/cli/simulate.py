"""`hbppl simulate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from hbppl.cli.flags import FlagValue, with_flags
from hbppl.cli.output import print_csv
from hbppl.options.simulating import SimulateOptions


@with_flags(SimulateOptions)
def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a fit.")],
    products: Annotated[
        Path, typer.Argument(metavar="PRODUCTS", help="One row per product and one column per attribute.")
    ],
    baseline: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Other products, to show the change from.")
    ] = None,
    **options: FlagValue,
) -> None:
    """Print the products' market shares, in percent with intervals, as CSV."""
    from hbppl.files.spreadsheet import escape_frame
    from hbppl.market import scenarios
    from hbppl.results.folder import load_estimates

    shares = scenarios.simulate(load_estimates(folder), products, baseline, options)
    digits = "%.4g" if sys.stdout.isatty() else "%.10g"
    print_csv(escape_frame(shares).to_csv(float_format=digits, lineterminator="\n"))
