"""Arrays with a JSON header in one versioned `.npz` file, and a study in that form. No pickle."""

import dataclasses
import json
import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, overload

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.files.in_use import retry
from hbppl.reading.study_file import RULES_KEY
from hbppl.study.study import Attribute, Study

FORMAT_VERSION = 2
"""What is written. Every earlier version is still read."""
Arrays = dict[str, np.ndarray]
Json = bool | int | float | str | list["Json"] | dict[str, "Json"] | None
Header = dict[str, Any]
"""JSON as read from a file. Nothing checks its types, so take it apart inside `reading`."""

_Key = TypeVar("_Key")


@overload
def plain(value: Mapping[_Key, object]) -> dict[str, Json]: ...
@overload
def plain(value: object) -> Json: ...
def plain(value: object) -> object:
    """The value in types that strict JSON can hold. NaN, the infinities and DataFrames become None."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, pd.DataFrame):
        return None
    return value


def with_tuples(fields: Header) -> Header:
    """The fields with every list, at any depth, turned into the tuple that options and studies hold."""
    return {name: _as_tuple(value) for name, value in fields.items()}


def _as_tuple(value: object) -> object:
    if isinstance(value, list):
        return tuple(_as_tuple(item) for item in value)
    return value


def check_version(header: Header, path: Path) -> int:
    """The version of the file's format. A file that a later release wrote in a newer one is refused."""
    if header["format_version"] > FORMAT_VERSION:
        raise HbpplError(
            f"{path} has format version {header['format_version']}, and this hbppl reads up to "
            f"{FORMAT_VERSION}. Upgrade hbppl."
        )
    return int(header["format_version"])


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a missing or damaged file raises into a message."""
    fix = "Restore it from a copy, or fit again."
    try:
        yield
    except HbpplError:
        raise
    except FileNotFoundError:
        raise HbpplError(f"{path} is missing. {fix}") from None
    except PermissionError:
        raise HbpplError(f"{path} cannot be read: permission is denied.") from None
    except (OSError, ValueError, LookupError, TypeError, AttributeError, EOFError, zipfile.BadZipFile):
        raise HbpplError(f"{path} is damaged. {fix}") from None


def write_archive(path: Path, header: Mapping[str, object], arrays: Arrays) -> None:
    """Write the arrays, and the header with the format's version. The header must be `plain`."""
    text = json.dumps({"format_version": FORMAT_VERSION, **header}, allow_nan=False)
    with open(path, "wb") as file:
        np.savez(file, allow_pickle=False, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def read_archive(path: Path, header_only: bool = False) -> tuple[Header, Arrays]:
    """The header and the arrays of a file that `write_archive` wrote.

    The header's `format_version` is that of the file, so that the caller can bring an old one up to date.
    """
    with retry(lambda: open(path, "rb")) as file, np.load(file, allow_pickle=False) as stored:
        header = json.loads(stored["header"].tobytes())
        check_version(header, path)
        if header_only:
            return header, {}
        return header, {name: stored[name] for name in stored.files if name != "header"}


def pack_frame(frame: pd.DataFrame, prefix: str, arrays: Arrays) -> list[Header]:
    """Add a frame's columns to `arrays`, text as codes, and return their entry for the header."""
    columns = []
    for position, (name, column) in enumerate(frame.items()):
        values, labels = column.to_numpy(), None
        if values.dtype == object:
            values, distinct = pd.factorize(column)
            labels = [str(label) for label in distinct]
        arrays[f"{prefix}_{position}"] = values
        columns.append({"name": name, "labels": labels})
    return columns


def unpack_frame(columns: list[Header], prefix: str, arrays: Arrays, index: pd.Index) -> pd.DataFrame:
    """The frame that `pack_frame` stored. Its columns are removed from `arrays`."""
    unpacked = {}
    for position, column in enumerate(columns):
        values = arrays.pop(f"{prefix}_{position}")
        if column["labels"] is not None:
            # A missing cell has the code -1, which picks the None at the end.
            values = np.array([*column["labels"], None], object)[values]
        unpacked[column["name"]] = values
    return pd.DataFrame(unpacked, index)


def write_study(study: Study, path: Path) -> None:
    """Store the study's arrays as arrays, and its other fields in the header."""
    header: Header = {}
    arrays: Arrays = {}
    for field in dataclasses.fields(study):
        value = getattr(study, field.name)
        if isinstance(value, np.ndarray):
            arrays[field.name] = value
        else:
            header[field.name] = value
    header["attributes"] = [dataclasses.asdict(attribute) for attribute in study.attributes]
    arrays["task_label"], header["task_labels"] = pd.factorize(study.task_label)
    if study.demographics is not None:
        header["demographics"] = pack_frame(study.demographics, "demographics", arrays)
    write_archive(path, plain(header), arrays)


def load_study(path: str | Path) -> Study:
    """The study that `write_study` stored."""
    path = Path(path)
    with reading(path):
        header, arrays = read_archive(path)
        _bring_up_to_date(header, header.pop("format_version"))
        if header["demographics"] is not None:
            ids = pd.Index(header["respondents"], name="respondent", dtype=str)
            header["demographics"] = unpack_frame(header["demographics"], "demographics", arrays, ids)
        task_labels = np.array(header.pop("task_labels"), object)
        arrays["task_label"] = task_labels[arrays["task_label"]]
        header["attributes"] = [
            Attribute(stored["name"], stored["kind"], tuple(stored["levels"]), stored.get("unit", ""))
            for stored in header["attributes"]
        ]
        given = {name: value for name, value in header["options"].items() if value is not None}
        header["options"] = with_tuples(given)
        return Study(**with_tuples(header | arrays))


def _bring_up_to_date(header: Header, version: int) -> None:
    """Add to a study's header what its format did not record. A new field with a default needs nothing."""
    if version < 2:
        header["options"][RULES_KEY] = 1
