"""The TOML study file: any option, with paths relative to the file itself.

Its `format_version` says by which rules the data are guessed at, so that a stored file keeps its reading.
A release that changes a guess raises `FORMAT_VERSION`, keeps the old guess behind a field of `ReadOptions`,
and adds that field to `with_rules` and `rules_of`. Its loader of studies records the rules of older ones.
"""

import dataclasses
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from hbppl.errors import HbpplError
from hbppl.files.atomic import Writer, write_together
from hbppl.options.base import refuse_unknown
from hbppl.options.exclusions import names_a_file
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import FILES, ReadOptions
from hbppl.options.samplers import SAMPLERS
from hbppl.reading.tables.encoding import read_text
from hbppl.reading.tables.notes import Notes
from hbppl.study.study import Study

FORMAT_VERSION = 2
RULES_KEY = "rules_version"
"""Among the options of a study or a study file, the version of its rules if that is not today's."""
_PATHS = ("data", *FILES)


def with_rules(options: ReadOptions, stored: Mapping[str, object]) -> ReadOptions:
    """The options, set to guess by the rules that `stored` records, or else by today's."""
    return dataclasses.replace(options, first_rules=stored.get(RULES_KEY) == 1)


def rules_of(options: ReadOptions) -> dict[str, int]:
    """What to record among a study's options, so that `with_rules` gives it the same rules again."""
    return {RULES_KEY: 1} if options.first_rules else {}


def without_rules(names: Iterable[str]) -> list[str]:
    """The names of the keywords that must be options. A run's settings, passed back, hold its rules too."""
    return [name for name in names if name != RULES_KEY]


def read_study_file(path: Path, notes: Notes) -> dict[str, object]:
    """Its options, `data` and rules, not yet checked. Keys may be spelt as flags, and grouped in tables."""
    text = re.sub(r"\r\n?", "\n", read_text(path, None, notes)).replace("\xa0", " ")
    try:
        stored = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise HbpplError(
            f"{path.name} is not valid TOML: {error}. Put text in quotation marks, and a path with "
            "backslashes in single ones."
        ) from None
    version = _checked_version(path, stored.pop("format_version", FORMAT_VERSION))
    options: dict[str, object] = {}
    for outer, entry in stored.items():
        group = entry if isinstance(entry, dict) else {outer: entry}
        for written, value in group.items():
            name = written.lower().replace("-", "_")
            if name in options:
                raise HbpplError(f"{path.name} sets {name} twice. Keep one.")
            is_path = isinstance(value, str) and _is_path(name, value)
            options[name] = str(_beside(path, value)) if is_path else value
    try:
        refuse_unknown(options, ("data", *ReadOptions.names(), *FitOptions.names()))
    except HbpplError as error:
        raise HbpplError(f"{path.name}: {error}") from None
    data = options.get("data")
    if not isinstance(data, str) or data.lower().endswith(".toml"):
        raise HbpplError(f'{path.name} names no data file. Add a line such as data = "choices.csv".')
    if version < FORMAT_VERSION:
        options[RULES_KEY] = version
        notes.append(
            f"{path.name} has format_version = {version}, so the data were read by the rules of an earlier "
            "release. Delete that line to read them by today's rules."
        )
    if version == 1 and {"seed", "warmup", "draws"} <= options.keys():
        # The first release wrote these three for every run, and kept a cap that `draws` had replaced.
        options.pop("max_draws", None)
    return options


def write_study_file(path: str | os.PathLike[str], study: Study, fit_options: FitOptions) -> None:
    """Write the file that repeats a run. Data that came from no file are written beside it."""
    path = Path(path)
    writers: dict[str, Writer] = {}
    if "data" in study.options:
        options = {
            name: study.options[name] for name in ("data", *ReadOptions.names()) if name in study.options
        }
        if RULES_KEY not in study.options:  # Under older rules the file stays as it was written.
            options.setdefault("model", study.model)
        if "piecewise" in options:  # With its knots, the file does not depend on how defaults are chosen.
            options["piecewise"] = _kinds(study).get("piecewise", [])
    else:
        tables, options = _as_tables(study)
        files = {role: path.with_name(f"study_{role}.parquet") for role in tables}
        writers = {files[role].name: table.to_parquet for role, table in tables.items()}
        options = files | options
    for name in set(options) & set(_PATHS):
        options[name] = _relative(str(options[name]), path)
    version = study.options.get(RULES_KEY, FORMAT_VERSION)
    text = tomli_w.dumps({"format_version": version} | options | _repeating(fit_options))
    writers[path.name] = lambda aside: aside.write_text(text, encoding="utf-8", newline="\n")
    write_together(path.parent, writers)


def _is_path(option: str, text: str) -> bool:
    return option in (*_PATHS, "prior_covariance") or (option == "exclude" and names_a_file(text))


def _checked_version(path: Path, written: object) -> int:
    if not re.fullmatch(r"[1-9][0-9]{0,8}", str(written)):
        raise HbpplError(
            f"{path.name} has format_version = {written}. Give a whole number from 1 to {FORMAT_VERSION}, "
            "or delete that line."
        )
    version = int(str(written))
    if version > FORMAT_VERSION:
        raise HbpplError(
            f"{path.name} has format version {version}, and this hbppl reads up to {FORMAT_VERSION}. "
            "It comes from a newer release: upgrade hbppl."
        )
    return version


def _repeating(options: FitOptions) -> dict[str, object]:
    """The options that repeat a fit. They hold its fixed length or its cap, and never both."""
    written = options.given()
    if options.draws is not None:
        written.pop("max_draws", None)
    elif options.estimator.has_chains and SAMPLERS[options.sampler].draws:
        # Only a cap, even the default one, asks this sampler to run until it converges.
        written["max_draws"] = options.max_draws
    if options.components > 1:  # A mixture has another default.
        written["covariance_prior"] = options.covariance_prior
    return written


def _beside(study_file: Path, written: str) -> Path:
    if "\0" in written:
        raise HbpplError(f"{study_file.name} has a path that is not text. Fix it.")
    return study_file.resolve().parent / os.path.expanduser(written.replace("\\", "/"))


def _relative(file: str | Path, study_file: Path) -> str:
    try:
        return Path(os.path.relpath(Path(file).resolve(), study_file.resolve().parent)).as_posix()
    except ValueError:  # On Windows, another drive.
        return Path(file).as_posix()


def _as_tables(study: Study) -> tuple[dict[str, pd.DataFrame], dict[str, object]]:
    """The study's tables, by the option that names each, and the options that read them as this study.

    They are meant for Parquet, which keeps every digit and the order of levels.
    """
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
    return files, options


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
    """The attributes to name in each of the options `part_worth`, `linear`, `piecewise` and so on."""
    kinds: dict[str, list[str]] = {}
    for attribute in study.attributes:
        option = "part_worth" if attribute.kind == "levels" else attribute.kind.replace("-", "_")
        text = attribute.name
        if attribute.kind == "piecewise":
            text += f": {', '.join(attribute.levels)}"
        kinds.setdefault(option, []).append(text)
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
