"""Options of reading that had nothing to act on. Programs may pass them, so they get only a warning."""

from pathlib import Path

import pandas as pd

from hbppl.options.reading import FILES
from hbppl.reading.layouts.cho import CHO
from hbppl.reading.layouts.layout import Layout, Source
from hbppl.reading.layouts.long import LONG
from hbppl.reading.layouts.row_per_respondent import ROW_PER_RESPONDENT
from hbppl.reading.tables.table import PathOrFrame
from hbppl.study.names import a_study
from hbppl.study.study import Study

_WITHOUT_SHEETS = (".csv", ".tsv", ".txt", ".parquet", *CHO.suffixes)
_WITHOUT_ENCODING = (".xlsx", ".xlsm", ".parquet")
_WITHOUT_SEPARATOR = (*_WITHOUT_ENCODING, ".sav", ".zsav", ".dta", ".rds", ".rda", ".rdata", *CHO.suffixes)


def unused_options(source: Source, layout: Layout, study: Study) -> dict[str, str]:
    """The options that were given to no effect, each with the reason as the end of a sentence."""
    given, model = source.options.given(), study.model
    files = [source.data, *(given[name] for name in FILES if name in given)]
    reasons = {}
    if _is_frame_or(source.data, _WITHOUT_SHEETS):
        reasons["sheet"] = f"is for a workbook, and {source.name} is not one"
    if _is_frame_or(source.data, _WITHOUT_SEPARATOR):
        reasons["separator"] = f"is for a table in a text file, and {source.name} is not one"
    if all(_is_frame_or(file, _WITHOUT_ENCODING) for file in files):
        reasons["encoding"] = "is for text files, and this study has none"
    if layout in (CHO, LONG, ROW_PER_RESPONDENT):
        reasons["exercise"] = f"is for an export with several exercises, and {source.name} is not one"
    if model != "linear":
        reasons["scale"] = reasons["recode"] = f"is for ratings, and this is {a_study(model)}"
    if model in ("choice", "allocation"):
        reasons["best"] = f"is for answers on a scale, and this is {a_study(model)}"
    if source.options.answers == "best-worst" and (model == "linear" or not (study.response == -1).any()):
        reasons["answers"] = f"is best-worst, but no answer in {source.name} marks a worst concept"
    return {name: reason for name, reason in reasons.items() if name in given}


def _is_frame_or(file: PathOrFrame, suffixes: tuple[str, ...]) -> bool:
    return isinstance(file, pd.DataFrame) or Path(file).suffix.lower() in suffixes
