"""The `hbppl` command: it gathers the commands and turns errors and warnings into plain messages."""

import gc
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

from hbppl import HbpplError, HbpplWarning, __version__
from hbppl.cli.analyses import best_products, price_curve, sensitivity, willingness_to_pay
from hbppl.cli.averages import averages
from hbppl.cli.check import check
from hbppl.cli.classes import classes
from hbppl.cli.compare import compare
from hbppl.cli.demo import demo
from hbppl.cli.export import export
from hbppl.cli.fit import fit
from hbppl.cli.flags import Command, Group
from hbppl.cli.model import model
from hbppl.cli.output import tolerate_any_letter
from hbppl.cli.report import report
from hbppl.cli.resume import resume
from hbppl.cli.running import INTERRUPTED
from hbppl.cli.screen import screen
from hbppl.cli.simulate import simulate
from hbppl.cli.turf import turf
from hbppl.options.spelling import on_command_line

app = typer.Typer(cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
COMMANDS: tuple[Callable[..., None], ...] = (
    demo,
    check,
    fit,
    resume,
    compare,
    screen,
    classes,
    averages,
    simulate,
    sensitivity,
    price_curve,
    willingness_to_pay,
    best_products,
    turf,
    report,
    export,
    model,
)
for command in COMMANDS:
    app.command(cls=Command)(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"hbppl {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, metavar="", help="Print the version.")
    ] = False,
) -> None:
    """Hierarchical Bayes for conjoint analysis."""
    context.with_resource(on_command_line())


def main() -> None:
    """Run the command, and show the package's errors and warnings without a traceback or a line number."""
    usual = warnings.formatwarning

    def plain(
        message: Warning | str, category: type[Warning], filename: str, lineno: int, line: str | None = None
    ) -> str:
        if issubclass(category, HbpplWarning):
            return f"Warning: {message}\n"
        return usual(message, category, filename, lineno, line)

    warnings.formatwarning = plain
    tolerate_any_letter()
    # Imports and tracing make millions of objects that live to the end. Searching them for garbage,
    # on the way and again at exit, would be a fifth of a short run.
    gc.set_threshold(200_000)
    try:
        app(prog_name="hbppl")
    except HbpplError as error:
        sys.exit(f"Error: {error}")
    except SystemExit as ending:
        if ending.code == INTERRUPTED:
            # A thread that is still leaving JAX would abort an ordinary shutdown.
            sys.stdout.flush()
            os._exit(INTERRUPTED)
        raise
    finally:
        gc.freeze()
