"""What the commands that sample share: their flags, and what they say before and after."""

import contextlib
import sys
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hbppl.cli.flags import switch
from hbppl.errors import HbpplError, NotConvergedWarning, WriteError, listing
from hbppl.options.spelling import spell_command

if TYPE_CHECKING:
    from hbppl.api.result import Result
    from hbppl.study.study import Study

INTERRUPTED = 130
"""The exit status after Ctrl-C."""

Data = Annotated[
    Path, typer.Argument(metavar="DATA", help="A data file, or a TOML study file.", show_default=False)
]
Overwrite = Annotated[bool, switch("--overwrite", help="Replace a result in the folder.")]
Report = Annotated[bool, switch("--report/--no-report", help="Write report.html. Default: yes.")]
Quiet = Annotated[bool, switch("--quiet", help="Print only warnings and errors.")]


def introduce(study: "Study") -> None:
    """Print what was read before the fit starts, so that the user can stop it if a guess is wrong."""
    print(f"Read {study.source}: {study.num_respondents:,} respondents, {study.num_tasks:,} tasks.")
    for note in study.notes:
        print(
            textwrap.fill(note, 100, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False)
        )
    print(flush=True)


def conclude(result: "Result", out: Path, report: bool) -> None:
    """Print the summary, and where the result was saved."""
    files = "utilities.csv, posterior.nc, run.json"
    if report:
        files += " and report.html"
    print(result.summary())
    print(f"\nSaved in {out}: {files}.")


def suggest_simulating(study: "Study", out: Path) -> None:
    """Print how to get market shares from the result."""
    columns = listing(attribute.name for attribute in study.attributes)
    print(textwrap.fill(f"For shares, list products in a CSV with the columns {columns}. Then:", 100))
    print(f"  hbppl simulate {out} products.csv")


@contextlib.contextmanager
def resumable(out: Path, quiet: bool = False) -> Iterator[None]:
    """After Ctrl-C or a failed write, say how to go on."""
    from hbppl.methods.hb import checkpoint

    def hint() -> str:
        if not checkpoint.exists(out):
            return ""
        return f" To go on from the checkpoint: {spell_command('resume', out)}"

    if not quiet:
        # The summary will say so too, with more advice.
        warnings.simplefilter("ignore", NotConvergedWarning)
    try:
        yield
    except KeyboardInterrupt:
        print(f"\nStopped.{hint()}", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None
    except WriteError as error:
        raise HbpplError(f"{error}{hint()}") from None
