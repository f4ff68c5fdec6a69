"""`hbppl resume`."""

from pathlib import Path
from typing import Annotated

import typer

from hbppl.cli import cluster
from hbppl.cli.flags import FlagValue, with_flags
from hbppl.cli.running import Quiet, Report, conclude, resumable
from hbppl.options.cluster import ClusterOptions


@with_flags(ClusterOptions)
def resume(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.", show_default=False)],
    draws: Annotated[int | None, typer.Option(metavar="N", help="The new total of draws per chain.")] = None,
    program: Annotated[
        str | None, typer.Option(metavar="FILE:NAME", help="For a run of your own model, that model again.")
    ] = None,
    report: Report = True,
    quiet: Quiet = False,
    **options: FlagValue,
) -> None:
    """Finish an interrupted run, or add draws to a finished one."""
    import hbppl

    machines = ClusterOptions.parse(options)
    with resumable(folder, quiet) as closing, cluster.joined(machines, folder) as is_first:
        result = hbppl.resume(
            folder, draws=draws, report=report, progress=not quiet, devices=machines.devices, program=program
        )
    if is_first and not quiet:
        conclude(result, folder, report, closing)
