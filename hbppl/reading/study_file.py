"""The TOML study file: any option, with paths relative to the file itself."""

import os
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from hbppl.errors import HbpplError
from hbppl.options.base import refuse_unknown
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import FILES, ReadOptions
from hbppl.reading.tables.encoding import read_text
from hbppl.reading.tables.notes import Notes
from hbppl.study.study import Study

FORMAT_VERSION = 1
_PATHS = ("data", *FILES)


def read_study_file(path: Path, notes: Notes) -> dict[str, object]:
    """Its options and `data`, not yet checked. Keys may be spelt as flags, and grouped in tables."""
    text = re.sub(r"\r\n?", "\n", read_text(path, None, notes)).replace("\xa0", " ")
    try:
        stored = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise HbpplError(
            f"{path.name} is not valid TOML: {error}. Put text in quotation marks, and a path with "
            "backslashes in single ones."
        ) from None
    version = stored.pop("format_version", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        raise HbpplError(
            f"{path.name} has format version {version}, and this hbppl reads version {FORMAT_VERSION}. "
            "It comes from a newer release: upgrade hbppl."
        )
    options: dict[str, object] = {}
    for outer, entry in stored.items():
        group = entry if isinstance(entry, dict) else {outer: entry}
        for written, value in group.items():
            name = written.lower().replace("-", "_")
            if name in options:
                raise HbpplError(f"{path.name} sets {name} twice. Keep one.")
            is_path = name in (*_PATHS, "prior_covariance") and isinstance(value, str)
            options[name] = str(_beside(path, value)) if is_path else value
    try:
        refuse_unknown(options, ("data", *ReadOptions.names(), *FitOptions.names()))
    except HbpplError as error:
        raise HbpplError(f"{path.name}: {error}") from None
    data = options.get("data")
    if not isinstance(data, str) or data.lower().endswith(".toml"):
        raise HbpplError(f'{path.name} names no data file. Add a line such as data = "choices.csv".')
    return options


def write_study_file(path: str | os.PathLike[str], study: Study, fit_options: FitOptions) -> None:
    """Write the file that repeats a run. Data that came from no file are written beside it."""
    path = Path(path)
    if "data" in study.options:
        options = {
            name: study.options[name] for name in ("data", *ReadOptions.names()) if name in study.options
        }
    else:
        options = _write_data(path, study)
    for name in set(options) & set(_PATHS):
        options[name] = _relative(str(options[name]), path)
    stored = {"format_version": FORMAT_VERSION} | options | fit_options.given()
    path.write_text(tomli_w.dumps(stored), encoding="utf-8")


def _beside(study_file: Path, written: str) -> Path:
    if "\0" in written:
        raise HbpplError(f"{study_file.name} has a path that is not text. Fix it.")
    return study_file.resolve().parent / os.path.expanduser(written.replace("\\", "/"))


def _relative(file: str | Path, study_file: Path) -> str:
    try:
        return Path(os.path.relpath(Path(file).resolve(), study_file.resolve().parent)).as_posix()
    except ValueError:  # On Windows, another drive.
        return Path(file).as_posix()


def _write_data(path: Path, study: Study) -> dict[str, object]:
    """Write the study as Parquet, which keeps every digit and the order of levels. Returns how to read it."""
    names = [attribute.name for attribute in study.attributes]
    frame, headers = _long_frame(study)
    files = {"data": frame}

    options: dict[str, object] = {"model": study.model, "id": headers["respondent"], "attributes": names}
    options |= {role: header for role, header in headers.items() if role not in ("respondent", "holdout")}
    kinds = _kinds(study)
    if study.raw_response:
        kinds.setdefault("raw", []).append(headers["response"])
    options |= kinds
    if study.model == "linear":
        options["best"] = "high"
        if study.cards:
            options["answers"] = "ratings"

    ids = pd.Index(study.respondents, name=headers["respondent"])
    about = pd.DataFrame(index=ids) if study.demographics is None else study.demographics.set_axis(ids)
    if study.weights is not None:
        header = _unlike("weights", list(about.columns))
        options["weights"] = header
        about = about.assign(**{header: study.weights})
    if len(about.columns):
        files["demographics"] = about
    if study.anchors is not None:
        (items,) = study.attributes
        answers = np.where(study.anchors < 0, np.nan, study.anchors)
        files["anchors"] = pd.DataFrame(answers, ids, list(items.levels))
    paths = {role: path.with_name(f"study_{role}.parquet") for role in files}
    for role, table in files.items():
        table.to_parquet(paths[role])
    return paths | options


def _long_frame(study: Study) -> tuple[pd.DataFrame, dict[str, str]]:
    """The study's long table, and the header of each role in it. No role has an attribute's name."""
    names = [attribute.name for attribute in study.attributes]
    frame = study.to_frame()
    if study.model in ("choice", "allocation") and not study.is_none.any():
        frame.insert(len(frame.columns), "none", 0, allow_duplicates=True)
    keys = ["respondent", "task", "concept"]
    answers = list(frame.columns[len(keys) + len(names) :])
    headers = {role: _unlike(role, names) for role in (*keys, *answers)}
    frame.columns = pd.Index(
        [*(headers[role] for role in keys), *names, *(headers[role] for role in answers)]
    )
    return frame.astype({name: str for name in names if frame[name].dtype == object}), headers


def _kinds(study: Study) -> dict[str, list[str]]:
    """The attributes to name in each of the options `part_worth`, `linear`, `log_linear` and `raw`."""
    kinds: dict[str, list[str]] = {}
    for attribute in study.attributes:
        option = "part_worth" if attribute.kind == "levels" else attribute.kind.replace("-", "_")
        kinds.setdefault(option, []).append(attribute.name)
    if study.model == "linear" and list(kinds) == ["raw"] and not study.raw_response:
        # Naming every attribute would make the response raw too. Coded columns are raw by default.
        coded = [np.isin(values, (-1, 0, 1)).all() for values in study.values.T]
        kinds["raw"] = [name for name, is_coded in zip(kinds["raw"], coded, strict=True) if not is_coded]
    return kinds


def _unlike(name: str, taken: list[str]) -> str:
    """The name, with enough underscores before it to differ from those that are taken."""
    while name in taken:
        name = f"_{name}"
    return name
