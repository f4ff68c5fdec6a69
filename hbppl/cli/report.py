"""`hbppl report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a fit.")]) -> None:
    """Write a result's report.html again."""
    from hbppl.report.page import write_report
    from hbppl.results.folder import REPORT, load_estimates

    path = folder.expanduser() / REPORT
    write_report(load_estimates(folder), path)
    print(path)
