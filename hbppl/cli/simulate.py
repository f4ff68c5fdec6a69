"""`hbppl simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from hbppl.cli.flags import FlagValue, with_flags
from hbppl.cli.output import Destination, Folder, Out
from hbppl.options.simulating import SimulateOptions


@with_flags(SimulateOptions)
def simulate(
    folder: Folder,
    products: Annotated[
        Path, typer.Argument(metavar="PRODUCTS", help="One row per product and one column per attribute.")
    ],
    baseline: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Other products, to show the change from.")
    ] = None,
    out: Out = None,
    **options: FlagValue,
) -> None:
    """Print the products' market shares, in percent with intervals, as CSV."""
    from hbppl.market import scenarios
    from hbppl.results.folder import load_estimates

    destination = Destination(out, inputs=[products, baseline])
    destination.deliver(scenarios.simulate(load_estimates(folder), products, baseline, options))
