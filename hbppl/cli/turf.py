"""`hbppl turf`."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hbppl.cli.averages import caption
from hbppl.cli.flags import FlagValue, as_text, with_flags
from hbppl.cli.output import Chart, Demographics, Destination, Out
from hbppl.options.maxdiff import TurfOptions

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from hbppl.results.estimates import Estimates


@with_flags(TurfOptions)
def turf(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="DIR",
            help="The folder of a MaxDiff fit, or a file of raw utilities: an id, then one column per item.",
        ),
    ],
    demographics: Demographics = None,
    out: Out = None,
    chart: Chart = None,
    **flags: FlagValue,
) -> None:
    """Print the portfolios of MaxDiff items that reach the most people, with intervals, as CSV."""
    from hbppl.market.turf import turf as find_portfolios
    from hbppl.market.turf_search import SWAPS
    from hbppl.results.demographics import with_demographics

    destination = Destination(out, chart, [source, demographics, source / "utilities.csv"])
    options = TurfOptions.parse(flags)
    estimates = _load(source.expanduser())
    if demographics is not None:
        estimates = with_demographics(estimates, demographics)
    table = find_portfolios(estimates, options)

    title = caption(_figures(table, options), table, estimates, options)
    print(title, file=sys.stderr)
    if estimates.method.has_latent_classes:
        print(
            "Reach is averaged over the classes. It misses differences within a class, which HB would find.",
            file=sys.stderr,
        )
    if (table["search"] == SWAPS).any():
        print(
            "There are too many portfolios to rule out every other one. Those marked swaps are the best that "
            "a search by swaps found, and a better one may exist.",
            file=sys.stderr,
        )
    joined = table.assign(items=table["items"].map(" + ".join))
    destination.deliver(joined, partial(_chart, table, title, as_text(options.by)))


def _load(source: Path) -> "Estimates":
    from hbppl.market.turf_file import read_item_utilities
    from hbppl.results.folder import load_estimates

    names_a_file = source.is_file() or (bool(source.suffix) and not source.is_dir())
    return read_item_utilities(source) if names_a_file else load_estimates(source)


def _figures(table: "pd.DataFrame", options: TurfOptions) -> str:
    """What the table's figures are, in words."""
    items = f"{table.attrs['items']:,} {'anchored items' if table.attrs['is_anchored'] else 'items'}"
    rule = f"the {options.rule} rule"
    if options.threshold is not None:
        rule += f" at {options.threshold:g}%"
    limits = ", among those allowed" if options.include or options.exclude or options.forbid else ""
    return f"The best portfolios of {options.size} from {items}{limits}, by {rule}"


def _chart(table: "pd.DataFrame", title: str, by: str | None) -> "Figure":
    from hbppl.report import portfolio_plots

    return portfolio_plots.portfolios(table, title, by)
