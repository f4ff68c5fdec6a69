"""`hbppl report`."""

from pathlib import Path
from typing import Annotated

import typer

from hbppl.cli.flags import FlagValue, with_flags
from hbppl.cli.loading import load
from hbppl.cli.output import Demographics, Folder
from hbppl.options.reporting import ReportOptions


def _file(flag: str, panel: str, help: str) -> typer.models.OptionInfo:
    return typer.Option(flag, metavar="FILE", help=help, rich_help_panel=panel)


@with_flags(ReportOptions)
def report(
    folder: Folder,
    out: Annotated[
        Path | None, _file("--out", "Output", "Write the page to this .html file. Default: DIR/report.html.")
    ] = None,
    workbook: Annotated[
        Path | None, _file("--workbook", "Output", "Also write an Excel simulator to this .xlsx file.")
    ] = None,
    products: Annotated[
        Path | None, _file("--products", "Content", "The base case: one row per product, with its name.")
    ] = None,
    demographics: Demographics = None,
    **options: FlagValue,
) -> None:
    """Write the report and the Excel simulator for a client."""
    from hbppl.report.deliver import deliver
    from hbppl.results.folder import REPORT

    estimates, own_page = load(folder, demographics), folder.expanduser() / REPORT
    # A workbook alone brings nothing new for the page, which may have been written with options.
    has_options = products is not None or any(value is not None for value in options.values())
    if out is None and (workbook is None or has_options or not own_page.exists()):
        out = own_page
    for path in deliver(estimates, out, workbook, products, options, [demographics]):
        print(path)
