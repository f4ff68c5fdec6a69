"""Arrays with a JSON header in one versioned `.npz` file, and a study in that form. No pickle."""

import dataclasses
import json
import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.study.study import Attribute, Study

FORMAT_VERSION = 1
Arrays = dict[str, np.ndarray]


def plain(value: Any) -> Any:
    """The value as strict JSON holds it: NaN, the infinities and DataFrames become None."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, pd.DataFrame) or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def frozen(value: Any) -> Any:
    """JSON's lists as the tuples that options hold."""
    return tuple(frozen(item) for item in value) if isinstance(value, list) else value


def check_version(header: Mapping[str, Any], path: Path) -> None:
    if header["format_version"] > FORMAT_VERSION:
        raise HbpplError(
            f"{path} has format version {header['format_version']}, and this hbppl reads up to "
            f"{FORMAT_VERSION}. Upgrade hbppl."
        )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a missing or damaged file raises into a message."""
    mend = "Restore it from a copy, or fit again."
    try:
        yield
    except HbpplError:
        raise
    except FileNotFoundError:
        raise HbpplError(f"{path} is missing. {mend}") from None
    except PermissionError:
        raise HbpplError(f"{path} cannot be read: permission is denied.") from None
    except (OSError, ValueError, LookupError, TypeError, AttributeError, EOFError, zipfile.BadZipFile):
        raise HbpplError(f"{path} is damaged. {mend}") from None


def write_archive(path: Path, header: Mapping[str, Any], arrays: Arrays) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **header}, allow_nan=False)
    with open(path, "wb") as file:
        np.savez(file, allow_pickle=False, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def read_archive(path: Path, header_only: bool = False) -> tuple[dict[str, Any], Arrays]:
    with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:
        header = json.loads(stored["header"].tobytes())
        check_version(header, path)
        names = [] if header_only else stored.files
        return header, {name: stored[name] for name in names if name != "header"}


def pack_frame(frame: pd.DataFrame, prefix: str, arrays: Arrays) -> list[dict[str, Any]]:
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


def unpack_frame(columns: list[dict[str, Any]], prefix: str, arrays: Arrays, index: pd.Index) -> pd.DataFrame:
    unpacked = {}
    for position, column in enumerate(columns):
        values, labels = arrays.pop(f"{prefix}_{position}"), column["labels"]
        unpacked[column["name"]] = values if labels is None else np.array([*labels, None], object)[values]
    return pd.DataFrame(unpacked, index)


def write_study(study: Study, path: Path) -> None:
    fields = {field.name: getattr(study, field.name) for field in dataclasses.fields(study)}
    codes, labels = pd.factorize(fields.pop("task_label"))
    arrays = {name: fields.pop(name) for name in list(fields) if isinstance(fields[name], np.ndarray)}
    fields["attributes"] = [dataclasses.asdict(attribute) for attribute in study.attributes]
    if study.demographics is not None:
        fields["demographics"] = pack_frame(study.demographics, "demographics", arrays)
    write_archive(path, plain(fields | {"task_labels": labels}), arrays | {"task_label": codes})


def load_study(path: str | Path) -> Study:
    with reading(Path(path)):
        header, arrays = read_archive(Path(path))
        del header["format_version"]
        if header["demographics"] is not None:
            ids = pd.Index(header["respondents"], name="respondent", dtype=str)
            header["demographics"] = unpack_frame(header["demographics"], "demographics", arrays, ids)
        arrays["task_label"] = np.array(header.pop("task_labels"), object)[arrays["task_label"]]
        attributes = [Attribute(a["name"], a["kind"], tuple(a["levels"])) for a in header["attributes"]]
        options = {name: frozen(value) for name, value in header["options"].items() if value is not None}
        fields = header | arrays | {"attributes": attributes, "options": options}
        return Study(**{name: frozen(value) for name, value in fields.items()})
