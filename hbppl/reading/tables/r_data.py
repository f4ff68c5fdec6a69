"""Data frames in R's .rds, .rda and .RData files.

The file is only parsed. Its data frames are picked from the parsed tree, and its other objects, such as
functions and fitted models, are never converted.
"""

from __future__ import annotations

import re
import warnings
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.reading.tables import limits
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.sheets import choose_sheet
from hbppl.reading.tables.value_labels import restate_codes

if TYPE_CHECKING:
    from rdata.parser import RObject

_SIGNATURE = re.compile(rb"RD[XAB][23]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n")
_ROLES_WITH_ROW_NAMES = ("products", "demographics")
"""In these tables a row's name says whose row it is. In others it is R's own bookkeeping."""


def is_r_data(content: bytes) -> bool:
    return _SIGNATURE.match(content) is not None


def read_columns(
    content: bytes, name: str, sheet: str | None, role: str, encoding: str | None, notes: Notes
) -> list[Column]:
    """The columns of the data frame asked for, or of the one named for its role, or else of the only one."""
    from rdata.parser import parse_data

    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = parse_data(content)
        reader = _Reader(name, encoding or parsed.extra.encoding or "utf-8")
        frames = reader.frames(parsed.object, name)
        if not frames:
            raise HbpplError(f"{name} holds no data frame. In R, save as.data.frame() of the table.")
        title = choose_sheet(list(frames), list(frames), "data frame", name, sheet, role, notes)
        columns = reader.columns(frames[title])
        if role in _ROLES_WITH_ROW_NAMES:
            columns = reader.row_names(frames[title]) + columns
        if len({len(column.codes) for column in columns}) > 1:
            raise ValueError("its columns differ in length")
        return columns
    except HbpplError:
        raise
    except Exception as error:  # Damage surfaces as almost any exception.
        raise HbpplError(
            f"{name} is a damaged R file, or holds an object that cannot be read "
            f"({str(error)[:100] or type(error).__name__}). In R, save the data frame alone with saveRDS()."
        ) from None


class _Reader:
    """Turns parsed objects into columns."""

    def __init__(self, source: str, encoding: str) -> None:
        self.source = source
        self.encoding = encoding

    def frames(self, node: RObject, title: str) -> dict[str, RObject]:
        """The data frames by name: the object itself, or those in a workspace or a named list."""
        if self._is_frame(node):
            return {title: node}
        members = self._pairs(node) if node.info.type.name == "LIST" else dict(self._members(node))
        return {name: member for name, member in members.items() if self._is_frame(member)}

    def columns(self, frame: RObject) -> list[Column]:
        """A frame within the frame, such as the index that mlogit adds, gives its own columns."""
        members = self._members(frame)
        cells = sum(len(member.value) for _, member in members)
        limits.refuse_above(limits.CELLS, cells, "cells", self.source, "Save only what the study needs.")
        own = {name for name, _ in members}
        columns = []
        for name, member in members:
            if self._is_frame(member):
                columns += [column for column in self.columns(member) if column.name not in own]
            else:
                columns.append(self._column(name, member))
        return columns

    def row_names(self, frame: RObject) -> list[Column]:
        """The rows' names as a column, or nothing if R only numbered the rows."""
        names = self._pairs(frame.attributes).get("row.names")
        if names is None or names.info.type.name != "STR":
            return []
        return [Column.of_values("row names", self._values(names))]

    def _column(self, name: str, node: RObject) -> Column:
        attributes = self._pairs(node.attributes)
        classes = self._texts(node, "class")
        is_matrix = "dim" in attributes and attributes["dim"].value[0] != len(node.value)
        if is_matrix or node.info.type.name not in ("STR", "INT", "REAL", "LGL"):
            raise HbpplError(
                f"The column {name} of {self.source} is a list or a matrix. "
                "In R, delete it or give it one value per row."
            )
        values = self._values(node)
        if "factor" in classes:
            return _factor(name, values, self._texts(node, "levels"))
        if "Date" in classes or "POSIXct" in classes:
            values = pd.to_datetime(values, unit="D" if "Date" in classes else "s", errors="coerce")
        if "integer64" in classes:  # These are stored in the bits of doubles, with the lowest for NA.
            whole = np.asarray(np.ma.getdata(node.value), np.float64).view(np.int64)
            values = pd.Series(whole, dtype="Int64").mask(whole == np.iinfo(np.int64).min)
        # The haven package keeps these three from SPSS and Stata files.
        if "na_values" in attributes:
            values = values.mask(values.isin(self._values(attributes["na_values"])))
        if "na_range" in attributes:
            values = values.mask(values.between(*attributes["na_range"].value))
        column = Column.of_values(name, values)
        if "labels" not in attributes:
            return column
        codes, labels = self._values(attributes["labels"]), self._texts(attributes["labels"], "names")
        return column.with_value_labels(dict(zip(codes.tolist(), labels, strict=False)))

    def _values(self, node: RObject) -> pd.Series:
        """A vector of text, or of numbers with TRUE as 1. NA is missing."""
        if node.info.type.name == "STR":
            return pd.Series([self._text(cell) for cell in node.value], dtype=object)
        return pd.Series(np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan))

    def _text(self, node: RObject) -> str:
        from rdata.parser import CharFlags

        content = node.value or b""
        if node.info.gp & CharFlags.LATIN1:
            return content.decode("cp1252", errors="replace")
        try:
            return content.decode("utf-8" if node.info.gp & CharFlags.UTF8 else self.encoding)
        except (UnicodeError, LookupError):  # Old files do not name their encoding.
            return content.decode("utf-8" if _is_utf8(content) else "cp1252", errors="replace")

    def _texts(self, node: RObject, attribute: str) -> list[str]:
        """One of the object's attributes that is text. Empty if it has no such attribute."""
        found = self._pairs(node.attributes).get(attribute)
        if found is None or found.info.type.name != "STR":
            return []
        return [self._text(cell) for cell in found.value]

    def _is_frame(self, node: RObject) -> bool:
        return node.info.type.name == "VEC" and "data.frame" in self._texts(node, "class")

    def _members(self, node: RObject) -> list[tuple[str, RObject]]:
        """The named elements of a list or a data frame."""
        if node.info.type.name != "VEC":
            return []
        return list(zip(self._texts(node, "names"), node.value, strict=False))

    def _pairs(self, node: RObject | None) -> dict[str, RObject]:
        """A linked list of names and objects, as a workspace and an object's attributes are."""
        pairs = {}
        while node is not None and node.info.type.name == "LIST" and node.tag is not None:
            symbol = node.tag.referenced_object or node.tag
            value, node = node.value
            pairs[self._text(symbol.value)] = value
        return pairs


def _factor(name: str, codes: pd.Series, levels: list[str]) -> Column:
    """Levels in their order. R's own codes mean nothing, unless the levels count too, as "Concept 2" does."""
    labels = {str(code): level for code, level in enumerate(levels, 1)}
    if restate_codes(labels) and not any(level.isdigit() for level in levels):
        return Column.of_values(name, codes).with_value_labels(dict(enumerate(levels, 1)))
    categories = pd.Categorical.from_codes(codes.fillna(0).astype(int) - 1, levels)
    return Column.of_values(name, pd.Series(categories))


def _is_utf8(content: bytes) -> bool:
    return content.decode(errors="ignore").encode() == content
