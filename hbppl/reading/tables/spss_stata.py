"""SPSS and Stata files, with their value labels."""

import io
import re
import warnings
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.options.spelling import spell
from hbppl.reading.tables import limits
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes

Format = Literal["sav", "por", "dta"]

_PROGRAMS = {"sav": "SPSS", "por": "SPSS", "dta": "Stata"}
_OLD_STATA = re.compile(rb"[\x68-\x73][\x01\x02]\x01")
"""Before Stata 13, a file opens with its version, its byte order and a 1."""


def format_of(content: bytes) -> Format | None:
    """The format that the file's first bytes show, if it is one of these."""
    if content.startswith((b"$FL2", b"$FL3")):
        return "sav"
    if content.startswith(b"<stata_dta>") or _OLD_STATA.match(content):
        return "dta"
    if re.search(rb"SPSSPORT|ASCII SPSS PORT FILE", content[:600]):
        return "por"
    return None


def read_columns(content: bytes, kind: Format, name: str, encoding: str | None, notes: Notes) -> list[Column]:
    """The file's variables. Values that the file declares missing are blank."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    if _ends_early(content, kind):
        raise _damaged(name, kind, "it ends too early")
    settings = {"encoding": encoding} if encoding and kind != "por" else {}
    try:
        with warnings.catch_warnings(action="ignore"):
            _, declared = read(io.BytesIO(content), metadataonly=True, **settings)
            cells = (declared.number_rows or 0) * (declared.number_columns or 0)
            limits.refuse_above(limits.CELLS, cells, "cells", name, "Save only what the study needs.")
            frame, about = read(io.BytesIO(content), **settings)
        lost = [
            header for header, title in about.variable_to_label.items() if title not in about.value_labels
        ]
        if lost:
            notes.warn(
                f"{name} names value labels for {listing(lost)} but does not hold them, "
                "so the codes were read. If the file was cut short, save it again."
            )
        return [
            _column(
                str(header),
                values,
                about.variable_value_labels.get(header, {}),
                single_precision=about.readstat_variable_types.get(header) == "float",
            )
            for header, values in frame.items()
        ]
    except HbpplError:
        raise
    except Exception as error:  # Damage surfaces as almost any exception.
        if kind != "por" and (isinstance(error, UnicodeError) or "encoding" in str(error)):
            raise HbpplError(
                f"{name} has text that cannot be decoded ({error}). "
                f"Save it again as Unicode, or give {spell('encoding')}."
            ) from None
        raise _damaged(name, kind, str(error)) from None


def _ends_early(content: bytes, kind: Format) -> bool:
    """Whether the file lacks its closing mark. The reader would lose rows or labels without a word."""
    if kind == "por":
        return not content.rstrip(b"\r\n\0\x1a ").endswith(b"Z")
    return content.startswith(b"<stata_dta>") and b"</stata_dta>" not in content[-1024:]


def _column(
    name: str, values: pd.Series, labels: Mapping[float | str, str], single_precision: bool
) -> Column:
    if single_precision:
        # Stata's default type holds 1.99 as 1.9900000095. Its shortest spelling is what was typed.
        distinct, rows = np.unique(values.to_numpy(np.float32), return_inverse=True)
        values = pd.Series(distinct.astype(str).astype(float)[rows])
    return Column.of_values(name, values).with_value_labels(labels)


def _damaged(name: str, kind: Format, reason: str) -> HbpplError:
    return HbpplError(f"{name} is a damaged {_PROGRAMS[kind]} file ({reason}). Save it again.")
