"""`hbppl fit`."""

from pathlib import Path
from typing import Annotated

import typer

from hbppl.cli import cluster
from hbppl.cli.flags import FlagValue, as_text, with_flags
from hbppl.cli.running import (
    Data,
    Overwrite,
    Quiet,
    Report,
    conclude,
    introduce,
    resumable,
    suggest_simulating,
)
from hbppl.options.cluster import ClusterOptions
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions


@with_flags(ReadOptions, FitOptions, ClusterOptions)
def fit(
    data: Data,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the result.")] = Path("out"),
    overwrite: Overwrite = False,
    report: Report = True,
    quiet: Quiet = False,
    **options: FlagValue,
) -> None:
    """Estimate every respondent's utilities, and save them with a report."""
    import hbppl
    from hbppl.reading.read import read

    machines = ClusterOptions.parse({name: options.pop(name) for name in ClusterOptions.names()})
    study = read(data, **options)
    with resumable(out, quiet) as closing, cluster.joined(machines, out) as is_first:
        if is_first and not quiet:
            introduce(study)
        result = hbppl.fit(
            study,
            out=out,
            overwrite=overwrite,
            report=report,
            progress=not quiet,
            devices=machines.devices,
            program=as_text(options["program"]),
        )
    if is_first and not quiet:
        conclude(result, out, report, closing)
        suggest_simulating(study, out)
