"""`hbppl classes`."""

import contextlib
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

import typer

from hbppl.cli.output import Chart, Demographics, Destination, Folder, Out
from hbppl.errors import HbpplError

if TYPE_CHECKING:
    import pandas as pd

    from hbppl.api.result import Result

_TABLES = ("classes", "errors", "importances", "profiles", "memberships", "fits")


def classes(
    folder: Folder,
    take: Annotated[
        str | None,
        typer.Option(metavar="N", help="Make the folder use the solution with this many classes."),
    ] = None,
    show: Annotated[
        str | None,
        typer.Option(metavar="TABLE", help=f"Print one table as CSV: {', '.join(_TABLES)}."),
    ] = None,
    demographics: Demographics = None,
    out: Out = None,
    chart: Chart = None,
) -> None:
    """Describe a result's classes, or take another of the numbers of classes that were fitted."""
    import hbppl
    from hbppl.api.result import as_result
    from hbppl.api.run_folder import locked
    from hbppl.results.class_solutions import take_classes
    from hbppl.results.classes import counted_classes, require_classes
    from hbppl.results.folder import REPORT, holds_result
    from hbppl.results.summary import classes_summary

    name = (show or "classes").strip().lower()
    if name not in _TABLES:
        raise HbpplError(f"--show cannot be {show!r}: choose from {', '.join(_TABLES)}.")
    destination = Destination(out, chart, [demographics, folder / "utilities.csv"])
    folder = folder.expanduser()
    # Locking would create a folder that does not exist.
    with locked(folder) if take is not None and holds_result(folder) else contextlib.nullcontext():
        result = hbppl.load(folder)
        require_classes(result, "This command")
        if take is not None:
            result = as_result(take_classes(result, take))
        described = result if demographics is None else result.with_demographics(demographics)
        table = None if show is None and out is None else _table(described, name)
        # Only now is it certain that nothing will be refused.
        if take is not None:
            result.save(folder, overwrite=True, report=(folder / REPORT).exists())
            print(f"{folder} now uses {counted_classes(len(result.classes()))}.", file=sys.stderr)

    if table is None:
        print(classes_summary(described))
        destination.deliver_chart(result.plot_classes)
    else:
        destination.deliver(table, result.plot_classes)


def _table(result: "Result", name: str) -> "pd.DataFrame":
    from hbppl.results.class_tables import class_importances

    makers: dict[str, Callable[[], pd.DataFrame]] = {
        "classes": result.classes,
        "errors": result.class_errors,
        "importances": lambda: class_importances(result),
        "profiles": result.class_profiles,
        "memberships": result.memberships,
        "fits": result.class_fits,
    }
    return makers[name]()
