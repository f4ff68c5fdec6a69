"""`read`: any file or DataFrame to a study, by the reader that its layout calls for."""

import dataclasses
import os
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from hbppl.errors import HbpplError
from hbppl.options.base import flag, refuse_unknown
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import FILES, ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.assemble import assemble
from hbppl.reading.layouts import cho
from hbppl.reading.layouts.design_file import design_rows, is_design
from hbppl.reading.layouts.lighthouse import is_lighthouse, lighthouse
from hbppl.reading.layouts.long import read_long
from hbppl.reading.layouts.qualtrics import is_qualtrics, qualtrics
from hbppl.reading.layouts.questions import by_position
from hbppl.reading.layouts.wide import read_wide
from hbppl.reading.study_file import read_study_file
from hbppl.reading.tables.column import key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import Table, load_table
from hbppl.study.study import HIGH_IS_BEST, Study

Data: TypeAlias = str | os.PathLike[str] | pd.DataFrame


class DesignOnlyError(HbpplError):
    """The data are a design, which can be described but not fitted."""

    def __init__(self, design: Study) -> None:
        super().__init__(
            f"{design.source} is a design and holds no answers. Give the file of answers as the data, "
            f"with --design {design.source}."
        )
        self.design = design
        """The versions as respondents, each picking the first concept of every task."""


def read(data: Data, **options: Any) -> Study:
    """Read and check a study.

    `data` is a DataFrame, or the path of a table (CSV or other delimited text, a workbook, Parquet), a
    .cho or .chs file, or a TOML study file. The keywords are the flags of `hbppl fit`, with underscores,
    and override a study file's. `design`, `labels`, `demographics` and `anchors` may be DataFrames.
    Options of a fit become the study's defaults for `fit`.

    What was guessed or dropped is in the study's `notes`. Bad input raises `HbpplError`.
    """
    if not isinstance(data, str | os.PathLike | pd.DataFrame):
        raise HbpplError(f"The data must be a file's path or a pandas DataFrame, not {type(data).__name__}.")
    refuse_unknown(options, ReadOptions.names() + FitOptions.names())
    notes = Notes()
    options = {name: value for name, value in options.items() if value is not None}
    if not isinstance(data, pd.DataFrame) and Path(data).suffix.lower() == ".toml":
        options = read_study_file(Path(data), notes) | options
        data = options.pop("data")
    if isinstance(data, pd.DataFrame) and data.attrs.get(HIGH_IS_BEST) and "answers" not in options:
        options = {"best": "high"} | options if options.get("model", "linear") == "linear" else options
    reading = ReadOptions.parse({name: options.get(name) for name in ReadOptions.names()})
    fitting = FitOptions.parse({name: options.get(name) for name in FitOptions.names()})

    if not isinstance(data, pd.DataFrame) and Path(data).suffix.lower() in cho.SUFFIXES:
        reading = _with_att(Path(data), reading, notes)
        _refuse_unused(reading, ("design", "id", "task", "concept", "response", "none", "would_buy"), data)
        rows = cho.read_cho(Path(data), reading, notes)
    else:
        table = load_table(data, reading, notes)
        if reading.design is None and is_design(table, reading):
            raise DesignOnlyError(_design_alone(table, reading, fitting, notes))
        rows = _read_table(table, reading, fitting, notes)
    # The response is no attribute, so its name leaves --raw here.
    raw = tuple(name for name in reading.raw if key(name) != key(rows.response_name) or _is_shown(rows, name))
    study = assemble(rows, dataclasses.replace(reading, raw=raw), fitting, raw != reading.raw, notes)
    return dataclasses.replace(study, options=_recorded(data, reading, fitting))


def _is_shown(rows: Rows, name: str) -> bool:
    return any(column.name == name for column in rows.shown)


def _read_table(table: Table, options: ReadOptions, fitting: FitOptions, notes: Notes) -> Rows:
    design = None
    if options.design is not None:
        _refuse_unused(options, ("would_buy",), table.name)
        if is_design(table, options) and roles.by_name(table.columns, roles.TASK):
            raise HbpplError(f"{table.name} is a design. Give it as --design, and the answers as the data.")
        design = design_rows(load_table(options.design, options, notes, "design"), options)
    if is_qualtrics(table):
        asked, design = qualtrics(table, design, options, notes)
    elif is_lighthouse(table) and not options.response:
        if design is None:
            raise HbpplError(
                f"{table.name} is a Lighthouse export of answers. Give its design with --design."
            )
        asked = lighthouse(table, design, options, notes)
    elif design:
        asked = by_position(table, design, options)
    elif options.answers in ("card-sort", "dual-none", "positions", "items"):
        raise HbpplError(
            f"--answers {options.answers} is for a row of answers a respondent. "
            "Give the design with --design."
        )
    else:
        return read_long(table, options, fitting, notes)
    return read_wide(asked, design, options, notes)


def _design_alone(table: Table, options: ReadOptions, fitting: FitOptions, notes: Notes) -> Study:
    rows = design_rows(table, options)
    notes.append(f"Read {table.name} as a design, with no answers.")
    model = rows.model or ("linear" if rows.sizes.max() == 1 else "choice")
    response = rows.row_task if model == "linear" else rows.position == 1
    plain = dataclasses.replace(options, demographics=None, anchors=None, filter=(), answers="ratings")
    return assemble(rows.but(model=model, response=response.astype(float)), plain, fitting, False, notes)


def _with_att(path: Path, options: ReadOptions, notes: Notes) -> ReadOptions:
    """Sawtooth exports the labels beside the data, under the same name."""
    beside = [file for file in map(path.with_suffix, (".att", ".ATT")) if file.is_file()]
    if options.labels is not None or not beside:
        return options
    notes.append(f"Took the labels from {beside[0].name}.")
    return dataclasses.replace(options, labels=str(beside[0]))


def _refuse_unused(options: ReadOptions, names: tuple[str, ...], data: str | os.PathLike[str]) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise HbpplError(f"{flag(name)} does not apply to the layout of {Path(data).name}. Leave it out.")


def _recorded(data: Data, reading: ReadOptions, fitting: FitOptions) -> dict[str, Any]:
    """Plain values only. `data` is there only when the files alone give the study again."""
    given = reading.given() | fitting.given()
    files = {"data": data} | {name: given.pop(name) for name in FILES if name in given}
    paths = {name: str(Path(file).resolve()) for name, file in files.items() if not hasattr(file, "columns")}
    if len(paths) < len(files):
        paths.pop("data", None)
    return paths | given
