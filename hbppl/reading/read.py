"""`read`: any file or DataFrame to a study, in one pass: table, layout, roles, study."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from hbppl.errors import HbpplError
from hbppl.options.base import no_effect, refuse_unknown
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import FILES, ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.assemble import assemble, assemble_design
from hbppl.reading.assembly.excluded import excluded_ids
from hbppl.reading.assembly.guessing.find_roles import find_roles
from hbppl.reading.assembly.long_table import LongTable
from hbppl.reading.joining.design_file import design_rows, is_design
from hbppl.reading.layouts.choose import choose_layout, is_table
from hbppl.reading.layouts.layout import Layout, Source
from hbppl.reading.study_file import read_study_file, rules_of, with_rules, without_rules
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import PathOrFrame
from hbppl.reading.unused import unused_options
from hbppl.study.study import HIGH_IS_BEST, Study
from hbppl.study.unanswered import UnansweredDesign

Data: TypeAlias = PathOrFrame


def read(data: Data, **options: object) -> Study:
    """Read and check a study.

    `data` is a DataFrame, or the path of a table (CSV or other delimited text, a workbook, Parquet), a
    .cho or .chs file, or a TOML study file. The keywords are the flags of `hbppl fit`, with underscores,
    and override a study file's. `design`, `labels`, `demographics` and `anchors` may be DataFrames.
    Options of a fit become the study's defaults for `fit`.

    What was guessed or dropped is in the study's `notes`. Bad input raises `HbpplError`.
    """
    source, fitting = _source(data, options)
    if _is_design_alone(source):
        raise HbpplError(
            f"{source.name} is a design and holds no answers. Give the file of answers as the data, "
            f"with {spell('design', source.name)}."
        )
    return _study(source, fitting)


def read_study_or_design(data: Data, options: Mapping[str, object]) -> Study | UnansweredDesign:
    """What `read` returns, except that a design with no answers is returned too, and not refused."""
    source, fitting = _source(data, options)
    if not _is_design_alone(source):
        return _study(source, fitting)
    source.notes.append(f"Read {source.name} as a design, with no answers.")
    design = assemble_design(design_rows(source.table, source.options), source.options, source.notes)
    return dataclasses.replace(design, options=_recorded(source.data, source.options, fitting))


def _study(source: Source, fitting: FitOptions) -> Study:
    layout = choose_layout(source)
    options = _with_labels_beside(source, layout)
    rows = layout.long_table(source)
    if isinstance(rows, LongTable):
        rows = find_roles(rows, options, fitting, source.notes)
    study = assemble(rows, options, fitting, source.notes)
    ignored = [no_effect(name, why) for name, why in unused_options(source, layout, study).items()]
    for sentence in ignored:
        source.notes.warn(sentence)
    recorded = _recorded(source.data, options, fitting)
    return dataclasses.replace(study, notes=(*study.notes, *ignored), options=recorded)


def _source(data: Data, given: Mapping[str, object]) -> tuple[Source, FitOptions]:
    """The data with their checked options. A study file stands for the data and the options in it."""
    if not isinstance(data, str | os.PathLike | pd.DataFrame):
        raise HbpplError(f"The data must be a file's path or a pandas DataFrame, not {type(data).__name__}.")
    refuse_unknown(without_rules(given), ReadOptions.names() + FitOptions.names())
    notes = Notes()
    options = {name: value for name, value in given.items() if value is not None}
    stored: dict[str, object] = {}
    if isinstance(data, pd.DataFrame):
        is_rated = options.get("model", "linear") == "linear"
        if data.attrs.get(HIGH_IS_BEST) and is_rated and "answers" not in options:
            options.setdefault("best", "high")
    elif Path(data).suffix.lower() == ".toml":
        stored = read_study_file(Path(data), notes)
        options = stored | options
        data = str(options.pop("data"))
    reading = ReadOptions.parse({name: options.get(name) for name in ReadOptions.names()})
    fitting = FitOptions.parse({name: options.get(name) for name in FitOptions.names()})
    reading = _with_ids_to_exclude(reading, stored.get("exclude"), notes)
    return Source(data, with_rules(reading, options), notes), fitting


def _with_ids_to_exclude(options: ReadOptions, stored: object, notes: Notes) -> ReadOptions:
    """The options with the ids that `exclude` stands for, after those `stored` in a study file.

    A keyword adds to a study file's ids, or screening a second time would bring back the first lot. The ids
    are recorded in place of their file, which the next screening may replace.
    """
    lists = (ReadOptions.parse({"exclude": stored}).exclude, options.exclude)
    ids = [name for each in lists for name in excluded_ids(each, options, notes)]
    return dataclasses.replace(options, exclude=tuple(dict.fromkeys(ids)))


def _is_design_alone(source: Source) -> bool:
    return source.options.design is None and is_table(source) and is_design(source.table, source.options)


def _with_labels_beside(source: Source, layout: Layout) -> ReadOptions:
    """The options, with the file of labels that came with the data if the user named none."""
    if source.options.labels is not None or layout.labels_beside is None:
        return source.options
    labels = layout.labels_beside(source)
    if labels is None:
        return source.options
    source.notes.append(f"Took the labels from {Path(labels).name}.")
    return dataclasses.replace(source.options, labels=labels)


def _recorded(data: Data, reading: ReadOptions, fitting: FitOptions) -> dict[str, object]:
    """The options as plain values, with `data` among them only if the files alone give the study again."""
    given = reading.given() | fitting.stated()
    files = {"data": data} | {name: given.pop(name) for name in FILES if name in given}
    paths = {name: str(Path(file).resolve()) for name, file in files.items() if not hasattr(file, "columns")}
    if len(paths) < len(files):
        paths.pop("data", None)
    return {**paths, **given, **rules_of(reading)}
