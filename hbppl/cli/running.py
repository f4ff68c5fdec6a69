"""What the commands that sample share: their flags, and what they say before and after."""

import contextlib
import dataclasses
import sys
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hbppl.cli.flags import switch
from hbppl.errors import NotConvergedWarning, listing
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
    from hbppl.study.describe import describe_columns

    print(f"Read {study.source}: {study.num_respondents:,} respondents, {study.num_tasks:,} tasks.")
    for note in study.notes:
        print(
            textwrap.fill(note, 100, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False)
        )
    print(f"\n{describe_columns(study)}\n", flush=True)


def conclude(result: "Result", out: Path, report: bool, closing: list[str]) -> None:
    """Print the summary and where the result was saved. The `closing` notes come last, as warnings."""
    from hbppl.methods.hb.live_log import LOG
    from hbppl.results.folder import class_files

    files = ", ".join(["utilities.csv", *class_files(result.options), "posterior.nc", "run.json"])
    if result.method.has_chains:
        files += f", {LOG}"
    if report:
        files += " and report.html"
    other_notes = tuple(note for note in result.notes if note not in closing)
    print(dataclasses.replace(result, notes=other_notes).summary())
    print(f"\nSaved in {out}: {files}.", flush=True)
    for note in closing:
        print(f"Warning: {note}", file=sys.stderr)


def suggest_simulating(study: "Study", out: Path) -> None:
    """Print how to get market shares from the result."""
    columns = listing(attribute.name for attribute in study.attributes)
    print(textwrap.fill(f"For shares, list products in a CSV with the columns {columns}. Then:", 100))
    print(f"  hbppl simulate {out} products.csv")


@contextlib.contextmanager
def resumable(out: Path, quiet: bool = False) -> Iterator[list[str]]:
    """After Ctrl-C, say how to go on. Yields a list that gathers the warnings for `conclude` to end with."""
    from hbppl.api.fit import ChanceWarning
    from hbppl.methods.hb import checkpoint

    closing: list[str] = []
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: object) -> None:
        if issubclass(category, ChanceWarning):
            closing.append(str(message))
        else:
            usual(message, category, *place)  # type: ignore[arg-type]

    if not quiet:
        # The summary will say so too, with more advice.
        warnings.simplefilter("ignore", NotConvergedWarning)
        warnings.showwarning = show  # type: ignore[assignment]
    try:
        yield closing
    except KeyboardInterrupt:
        message = "Stopped."
        if checkpoint.exists(out):
            message += f" To go on from the checkpoint: {spell_command('resume', out)}"
        print(f"\n{message}", file=sys.stderr)
        raise typer.Exit(INTERRUPTED) from None
    finally:
        warnings.showwarning = usual
