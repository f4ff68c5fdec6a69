"""Standard output and error, whose encoding on Windows often lacks some letters of a user's labels."""

import codecs
import io
import sys

_BYTE_ORDER_MARK = "\ufeff"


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
