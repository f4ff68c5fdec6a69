"""Respondents who took much less time than the others."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing, suggestion, warn
from hbppl.options.spelling import spell
from hbppl.reading.tables.column import MISSING
from hbppl.study.names import counted, find_name, respondents_named
from hbppl.study.study import Study
from hbppl.study.units import conversion

HURRIED = 0.4
"""The share of the usual time below which a respondent is flagged."""

_PART = re.compile(r"(\d+(?:[.,]\d+)?)\s*([^\W\d]+)[\s,]*")
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)$")
_SECONDS_IN = {"d": 86_400, "m": 60, "s": 1, "ms": 0.001}
"""Short units, which mean other things in an attribute."""


class Times(NamedTuple):
    """The arrays are (respondents,), and NaN for a respondent without a time."""

    column: str
    time: np.ndarray
    """In the column's own unit if it holds numbers, and otherwise in seconds."""
    share_of_usual: np.ndarray

    @property
    def is_flagged(self) -> np.ndarray:
        return self.share_of_usual < HURRIED


def hurried(study: Study, name: str) -> Times:
    """The times in this demographic against the median, which is scaled down for one with fewer tasks."""
    column = _column(study, name)
    time = _numbers(column)
    lacking = column.index[~(time > 0)]
    if len(lacking) == len(time):
        raise HbpplError(f"{column.name} has no time above 0. Name another column with {spell('times')}.")
    if len(lacking):
        warn(
            f"{column.name} is blank, 0 or negative for {counted(len(lacking), 'respondent')}, "
            f"whose speed is not judged: {listing(lacking)}."
        )
    time = np.where(time > 0, time, np.nan)
    tasks = np.bincount(study.task_respondent, minlength=study.num_respondents)
    usual = np.minimum(np.nanmedian(time), np.nanmedian(time / tasks) * tasks)
    return Times(str(column.name), time, time / usual)


def seconds_in(text: str) -> float | None:
    """The length of a time such as "0h 17m 15s", "5 min", "17:15" or "1:02:03". None if it is not one."""
    rest, seconds = text.strip().casefold(), 0.0
    if clock := _CLOCK.search(rest):
        hours, minutes, last = (float(part.replace(",", ".")) for part in clock.groups("0"))
        rest, seconds = rest[: clock.start()], 3600 * hours + 60 * minutes + last
    if _PART.sub("", rest) or not text.strip():
        return None
    for figure, unit in _PART.findall(rest):
        size = _SECONDS_IN.get(unit) or conversion(unit, "sec")
        if size is None:
            return None
        seconds += float(figure.replace(",", ".")) * size
    return seconds


def _column(study: Study, name: str) -> pd.Series:
    known = [] if study.demographics is None else list(study.demographics.columns)
    position = find_name(str(name), known)
    if study.demographics is None or position is None:
        have = f"its demographics are {listing(known, 20)}" if known else "it has no demographics"
        raise HbpplError(
            f"{spell('times')} names {name!r}, but the result has no such column: {have}."
            f"{suggestion(str(name), known)} Add a table of ids and times, as {spell('demographics')}."
        )
    return study.demographics.iloc[:, position]


def _numbers(column: pd.Series) -> np.ndarray:
    """(respondents,): the column's numbers, or its texts in seconds."""
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float)
    texts = column.dropna().astype(str)
    texts = texts[~texts.str.lower().isin(MISSING)]
    numbers, seconds = pd.to_numeric(texts, errors="coerce"), texts.map(seconds_in).astype(float)
    is_number = numbers.abs() < np.inf
    if is_number.all() or seconds.notna().all():
        return seconds.fillna(numbers).reindex(column.index).to_numpy(float)
    # Among bare numbers, the fault is a cell that is not one.
    wrong = ~is_number if is_number.mean() > 0.5 else seconds.isna()
    who = wrong.idxmax()
    raise HbpplError(
        f"{column.name} is {texts[who]!r} for {respondents_named([who])}, which is not clearly a length of "
        "time. Write the whole column as plain numbers in one unit, or as times such as 17m 15s or 0:17:15."
    )
