"""Where a command's table and chart go: to files, or to a stream that may lack some letters of a label.

A command that gives a table takes `out: Out = None` and perhaps `chart: Chart = None`. It makes a
`Destination` first, so that a bad path is refused before the work, and ends with `Destination.deliver`.
"""

import codecs
import io
import sys
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hbppl.errors import HbpplError
from hbppl.files.atomic import Writer, write_together

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_BYTE_ORDER_MARK = "\ufeff"
_DIGITS = "%.10g"
_CHART_SUFFIXES = (".png", ".svg", ".pdf")
_CHART_DOTS_PER_INCH = 150

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a fit.")]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="FILE",
        help="Write the table to this CSV file, and do not print it.",
        rich_help_panel="Output",
    ),
]
Chart = Annotated[
    Path | None,
    typer.Option(
        "--chart",
        metavar="FILE",
        help="Also draw a chart, in a .png, .svg or .pdf file.",
        rich_help_panel="Output",
    ),
]
Demographics = Annotated[
    Path | None,
    typer.Option(
        "--demographics",
        metavar="FILE",
        help="More columns to segment or weight by, joined by id.",
        rich_help_panel="Respondents and intervals",
    ),
]


class Destination:
    """The checked values of --out and --chart. `inputs` are the files read, which must not be replaced."""

    def __init__(
        self, out: Path | None, chart: Path | None = None, inputs: Iterable[str | Path | None] = ()
    ) -> None:
        read = [Path(path).expanduser() for path in inputs if path is not None]
        self.out = None if out is None else _writable("--out", out, (".csv",), read)
        self.chart = None if chart is None else _writable("--chart", chart, _CHART_SUFFIXES, read)

    def deliver(self, table: "pd.DataFrame", draw: "Callable[[], Figure] | None" = None) -> None:
        """Print or write the table with its index. `draw` is called only if a chart was asked for."""
        from hbppl.files.spreadsheet import escape_frame, write_csv

        if self.out is None:
            digits = _for_reading if sys.stdout.isatty() else _DIGITS
            print_csv(escape_frame(table).to_csv(float_format=digits, lineterminator="\n"))
        else:
            _write(self.out, partial(write_csv, table, float_format=_DIGITS))
        self.deliver_chart(draw)

    def deliver_chart(self, draw: "Callable[[], Figure] | None") -> None:
        """Write the chart alone, if one was asked for."""
        if self.chart is not None and draw is not None:
            kind = self.chart.suffix.lower().removeprefix(".")
            _write(self.chart, partial(draw().savefig, format=kind, dpi=_CHART_DOTS_PER_INCH))


def _for_reading(number: float) -> str:
    """Four significant digits, but every digit before the point, so that a price is not cut short."""
    return f"{number:.0f}" if abs(number) >= 1000 else f"{number:.4g}"


def _writable(flag: str, path: Path, suffixes: tuple[str, ...], inputs: list[Path]) -> Path:
    path = path.expanduser()
    if path.is_dir():
        raise HbpplError(f"{flag} names a folder, {path}. Name a file.")
    if path.suffix.lower() not in suffixes:
        raise HbpplError(f"{flag} cannot be {path}: give a name that ends in {' or '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise HbpplError(f"{flag} cannot be {path}: there is no folder {path.parent}. Make it first.")
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise HbpplError(f"{flag} would replace {path}, which this command reads. Name another file.")
    return path


def _write(path: Path, write: Writer) -> None:
    write_together(path.parent, {path.name: write})
    print(f"Wrote {path}", file=sys.stderr)


def tolerate_any_letter() -> None:
    """Print an escape code for a letter that the encoding lacks, where Python would stop with an error."""
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        # This pair can print every letter, and gives back the bytes of a file name that is not text.
        if (codecs.lookup(stream.encoding).name, stream.errors) != ("utf-8", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")


def print_csv(text: str) -> None:
    """Print a table for another program, with no letter lost.

    If the encoding lacks one, the table is written like utilities.csv: as UTF-8, with a byte order mark.
    """
    stream = sys.stdout
    if isinstance(stream, io.TextIOWrapper) and not stream.isatty():
        try:
            text.encode(stream.encoding)
        except UnicodeEncodeError:
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
            text = _BYTE_ORDER_MARK + text
    print(text, end="")
