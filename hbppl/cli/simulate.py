"""`hbppl simulate`, and what the other analyses of a market share with it."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hbppl.cli.flags import FlagValue, as_text, with_flags
from hbppl.cli.loading import load
from hbppl.cli.output import Chart, Demographics, Destination, Folder, Out
from hbppl.options.simulating import SimulateOptions

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Products = Annotated[
    Path, typer.Argument(metavar="PRODUCTS", help="One row per product and one column per attribute.")
]


@with_flags(SimulateOptions)
def simulate(
    folder: Folder,
    products: Products,
    baseline: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Other products, to show the change from.")
    ] = None,
    source_of_volume: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Show where this product's gain from the baseline comes from."),
    ] = None,
    out: Out = None,
    chart: Chart = None,
    demographics: Demographics = None,
    **options: FlagValue,
) -> None:
    """Print the products' market shares, in percent with intervals, as CSV."""
    from hbppl.market import scenarios

    destination = destination_of(folder, out, chart, options, products, baseline, demographics)
    table = scenarios.simulate(load(folder, demographics), products, baseline, options, source_of_volume)

    def draw() -> "Figure":
        from hbppl.report import market_plots

        return market_plots.shares(table, as_text(options["by"]))

    deliver(destination, table, draw)


def destination_of(
    folder: Path, out: Path | None, chart: Path | None, options: Mapping[str, FlagValue], *inputs: Path | None
) -> Destination:
    """Where the table and the chart go. Neither may replace an input, or a file that an option names."""
    named = [options.get("awareness"), options.get("known_shares")]
    paths = [path for path in named if isinstance(path, str)]
    return Destination(out, chart, [folder / "utilities.csv", *inputs, *paths])


def deliver(destination: Destination, table: "pd.DataFrame", draw: "Callable[[], Figure]") -> None:
    """Give the table and any chart. Constants are not in the table, so they go to standard error."""
    constants = table.attrs.get("constants")
    if constants:
        added = ", ".join(f"{name} {value:+.3f}" for name, value in constants.items())
        print(f"Added to utilities, to match the known shares: {added}.", file=sys.stderr)
    destination.deliver(table, draw)
