"""What the commands that sample share: their flags, and what they say before and after."""

import contextlib
import sys
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hbppl.errors import HbpplError, NotConvergedWarning, WriteError, listing

if TYPE_CHECKING:
    from hbppl.api.result import Result
    from hbppl.study.study import Study

INTERRUPTED = 130
"""The exit status after Ctrl-C."""

Data = Annotated[Path, typer.Argument(help="A data file, or a TOML study file.", show_default=False)]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a result in the folder.")]
Report = Annotated[bool, typer.Option(help="Write report.html.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")]


def introduce(study: "Study") -> None:
    """What was understood, before the wait, so that a wrong guess can be stopped."""
    print(f"Read {study.source}: {study.num_respondents:,} respondents, {study.num_tasks:,} tasks.")
    for note in study.notes:
        print(
            textwrap.fill(note, 100, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False)
        )
    print(flush=True)


def conclude(result: "Result", out: Path, report: bool) -> None:
    print(result.summary())
    print(f"\nSaved in {out}: utilities.csv, posterior.nc, run.json{' and report.html' * report}.")


def suggest_simulating(study: "Study", out: Path) -> None:
    columns = listing(attribute.name for attribute in study.attributes)
    print(textwrap.fill(f"For shares, list products in a CSV with the columns {columns}. Then:", 100))
    print(f"  hbppl simulate {out} products.csv")


@contextlib.contextmanager
def resumable(out: Path, quiet: bool = False) -> Iterator[None]:
    """After Ctrl-C or a failed write, say how to go on."""
    from hbppl.methods.hb import checkpoint

    def hint() -> str:
        return f" To go on from the checkpoint: hbppl resume {out}" if checkpoint.exists(out) else ""

    if not quiet:
        # The summary says it, with more advice.
        warnings.simplefilter("ignore", NotConvergedWarning)
    try:
        yield
    except KeyboardInterrupt:
        print(f"\nStopped.{hint()}", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None
    except WriteError as error:
        raise HbpplError(f"{error}{hint()}") from None
