"""The forms in which a method of `Result` takes a table."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from hbppl.options.keywords import TableSource

Cell: TypeAlias = str | float | None
Rows: TypeAlias = TableSource | Mapping[str, Sequence[Cell]] | Sequence[Mapping[str, Cell]]
"""A table: a file, a DataFrame, a dictionary of columns, or a list with one dictionary per row."""
