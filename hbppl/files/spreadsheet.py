"""Keeping users' text as text in a spreadsheet, which would run `=...` as a formula."""

import re
from pathlib import Path
from typing import TypeVar

import pandas as pd

# Text that already has apostrophes before such a sign gets one more, so that escaping can be undone.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_Cell = TypeVar("_Cell")


def escape(value: _Cell) -> _Cell | str:
    """Put an apostrophe before text that a spreadsheet would evaluate. Numbers pass unchanged."""
    if isinstance(value, str) and _FORMULA.match(value):
        return "'" + value
    return value


def unescape(value: _Cell) -> _Cell | str:
    """The value as it was before `escape`."""
    if isinstance(value, str) and _FORMULA.match(value):
        return value.removeprefix("'")
    return value


def escape_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its headers, index and text cells escaped."""
    safe = frame.rename(index=escape, columns=escape)
    safe.index = safe.index.set_names([escape(name) for name in frame.index.names])
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].map(escape))
    return safe


def write_csv(frame: pd.DataFrame, path: str | Path, float_format: str | None = None) -> None:
    """Write escaped UTF-8. Text beyond ASCII gets a byte order mark, without which Excel garbles it."""
    text = escape_frame(frame).to_csv(lineterminator="\n", float_format=float_format)
    Path(path).write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))
