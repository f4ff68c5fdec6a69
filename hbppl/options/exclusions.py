"""The value of the `exclude` option: ids, or a table of them."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias, cast

from hbppl.options import base

if TYPE_CHECKING:
    import pandas as pd

Exclusions: TypeAlias = "tuple[str, ...] | str | pd.DataFrame"
"""Ids, or a file's path, or a DataFrame in its place."""

_SUFFIXES = ".csv .tsv .txt .xlsx .xlsm .xls .ods .parquet .sav .zsav .dta .rds .gz .bz2 .xz"


def names_a_file(text: str) -> bool:
    """Whether the text is a path, and not ids. A file without a folder or a usual ending would be an id."""
    path = Path(text.strip())
    return path.suffix.lower() in _SUFFIXES.split() or (len(path.parts) > 1 and os.path.isfile(path))


def exclusions(value: object) -> Exclusions:
    """The parser of the option."""
    if hasattr(value, "columns"):  # Asking for the class of a DataFrame would load pandas.
        return cast("pd.DataFrame", value)
    if isinstance(value, os.PathLike):
        return os.path.abspath(value)
    if isinstance(value, str) and names_a_file(value):
        return value.strip()
    if isinstance(value, Iterable) and not isinstance(value, str):
        value = list(value)
        if any(type(item).__name__ == "bool" for item in value):  # NumPy's has the same name.
            raise ValueError("give the ids themselves, or the whole table with its column flagged")
    return base.names(value)
