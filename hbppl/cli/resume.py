"""`hbppl resume`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from hbppl.cli import cluster
from hbppl.cli.flags import with_flags
from hbppl.cli.running import Quiet, Report, conclude, resumable
from hbppl.options.cluster import ClusterOptions


@with_flags(ClusterOptions)
def resume(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.", show_default=False)],
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="Go on to this many draws a chain in all.")
    ] = None,
    report: Report = True,
    quiet: Quiet = False,
    **options: Any,
) -> None:
    """Finish an interrupted run, or add draws to a finished one."""
    from hbppl.api import fit as fitting

    machines = ClusterOptions.parse(options)
    with resumable(folder, quiet), cluster.joined(machines, folder) as is_first:
        result = fitting.resume(
            folder, draws=draws, report=report, progress=False if quiet else None, devices=machines.devices
        )
    if is_first and not quiet:
        conclude(result, folder, report)
