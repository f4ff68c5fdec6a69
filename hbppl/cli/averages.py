"""`hbppl averages`."""

import sys
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from hbppl.cli.flags import FlagValue, as_text, with_flags
from hbppl.cli.loading import load
from hbppl.cli.output import Chart, Demographics, Destination, Folder, Out
from hbppl.errors import HbpplError
from hbppl.options.maxdiff import ItemOptions
from hbppl.options.segments import SegmentOptions
from hbppl.options.spelling import flag

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from hbppl.results.estimates import Estimates

_TABLES = ("importances", "utilities", "scores")
_SCORE_TITLES = {
    "rescaled": "MaxDiff scores, which sum to 100",
    "anchored": "MaxDiff scores, with the anchor at 100",
}


@with_flags(ItemOptions)
def averages(
    folder: Folder,
    show: Annotated[
        str | None,
        typer.Option(
            metavar="TABLE",
            help="importances, utilities or scores. Default: importances, or for MaxDiff scores.",
        ),
    ] = None,
    scale: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Show utilities on this scale: raw or zero-centred-diffs, and for MaxDiff also rescaled, "
            "probability, interval or anchored. Default: raw.",
        ),
    ] = None,
    demographics: Demographics = None,
    out: Out = None,
    chart: Chart = None,
    **flags: FlagValue,
) -> None:
    """Print average importances, utilities or MaxDiff scores, by segment and with intervals, as CSV."""
    from hbppl.results import rescale, segment_tables

    destination = Destination(out, chart, [demographics, folder / "utilities.csv"])
    options = ItemOptions.parse(flags)
    estimates = load(folder, demographics)
    kind, compare = _kind(estimates, show, scale, options), options.by is not None
    if kind == "importances":
        table = segment_tables.average_importances(estimates, options, compare)
        figures = "Average importances in percent"
    elif kind == "utilities":
        scale = rescale.scale_name(scale or "raw")
        table = segment_tables.average_utilities(estimates, options, scale, compare)
        figures = f"Average utilities on the {scale} scale"
    else:
        table = segment_tables.item_scores(estimates, options, compare)
        figures = _SCORE_TITLES[table.attrs["scale"]]
    title = caption(figures, table, estimates, options)
    print(title, file=sys.stderr)
    if compare:
        print(
            "p_above is the probability that a row's mean is above that of the segment named.",
            file=sys.stderr,
        )
    destination.deliver(table, partial(_chart, kind, table, estimates, title, as_text(options.by)))


def caption(figures: str, table: "pd.DataFrame", estimates: "Estimates", options: SegmentOptions) -> str:
    """A sentence on what a table holds: these figures, how they are weighted, and their intervals."""
    from hbppl.results.averages import is_weighted
    from hbppl.results.segments import draws_used

    if options.weights is None and is_weighted(estimates):
        weighting = "With the study's weights"
    elif options.weights in (None, "equal"):
        weighting = "Not weighted"
    else:
        weighting = f"Weighted by {options.weights}"
    has_intervals = table["lower"].notna().any()
    intervals = f"{100 * options.interval:g}% intervals" if has_intervals else "no intervals"
    has_errors = estimates.method.is_aggregate or estimates.method.has_latent_classes
    if has_intervals and not has_errors and not draws_used(estimates, options):
        intervals += ", which take each respondent's utilities as known"
    return f"{figures}. {weighting}; {intervals}."


def _kind(estimates: "Estimates", show: str | None, scale: str | None, options: ItemOptions) -> str:
    """The one of `_TABLES` that the flags ask for, or else the usual one for this study."""
    is_maxdiff = estimates.study.model == "maxdiff"
    about_items = [name for name in ("items_per_set", "anchored") if name in options.named]
    if show is not None:
        kind = show.strip().lower()
    elif scale is not None:
        kind = "utilities"
    elif is_maxdiff or about_items:
        kind = "scores"
    else:
        kind = "importances" if len(estimates.coding.factors) > 1 else "utilities"
    if kind not in _TABLES:
        raise HbpplError(f"--show cannot be {show!r}: choose from {', '.join(_TABLES)}.")
    if kind == "importances" and is_maxdiff:
        raise HbpplError(
            "A MaxDiff study has one attribute, so its importance is always 100. Use --show scores."
        )
    if kind != "utilities" and scale is not None:
        raise HbpplError("--scale belongs to --show utilities. Leave out one of --scale and --show.")
    if kind != "scores" and about_items:
        raise HbpplError(f"{flag(about_items[0])} belongs to --show scores. Leave it out.")
    return kind


def _chart(kind: str, table: "pd.DataFrame", estimates: "Estimates", title: str, by: str | None) -> "Figure":
    from hbppl.report import segment_plots

    if kind == "importances":
        return segment_plots.importances(table, title, by)
    if kind == "utilities":
        return segment_plots.utilities(table, estimates.coding, title, by)
    return segment_plots.item_scores(table, title, by)
