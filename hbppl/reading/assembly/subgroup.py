"""Filters that keep a subgroup of the respondents."""

import operator
import re

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.options.spelling import spell
from hbppl.reading.tables.column import as_text, key
from hbppl.reading.tables.notes import Notes
from hbppl.study.names import counted
from hbppl.study.study import Study, select_respondents

_CONDITION = re.compile(r"(.+?)\s*(==|!=|<=|>=|=|<|>)\s*(.+)", re.DOTALL)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def filtered(study: Study, conditions: tuple[str, ...], notes: Notes) -> Study:
    """The study of the respondents who meet every condition."""
    if not conditions:
        return study
    keep = np.logical_and.reduce([_meets(study, condition, notes) for condition in conditions])
    said = " and ".join(conditions)
    if not keep.any():
        raise HbpplError(f"No respondent meets {spell('filter', said)}. Loosen it.")
    notes.append(f"Kept {keep.sum():,} of {counted(len(keep), 'respondent')}, those with {said}.")
    return select_respondents(study, keep)


def _meets(study: Study, condition: str, notes: Notes) -> np.ndarray:
    match = _CONDITION.fullmatch(condition)
    if not match:
        raise HbpplError(
            f'{spell("filter")} cannot be {condition!r}. Write it as "region = North, South" or "age < 35".'
        )
    name, relation, wanted = match.groups()
    values = _demographic(study, name.strip("\"'"))
    blank = values.isna().to_numpy()
    if blank.any():
        lacking = np.array(study.respondents)[blank]
        count = counted(len(lacking), "respondent")
        notes.warn(f"{spell('filter')} left out {count} with no {name}: {listing(lacking)}.")
    if relation == "!=":
        return np.asarray(~_is_among(values, name, wanted) & ~blank)
    if relation in ("=", "=="):
        return np.asarray(_is_among(values, name, wanted) & ~blank)
    bound = pd.to_numeric(wanted, errors="coerce")
    if values.dtype != float or np.isnan(bound):
        raise HbpplError(
            f"{spell('filter', condition)} compares text by size. List the values to keep after =."
        )
    return np.asarray(_ORDERS[relation](values.to_numpy(), bound))


def _demographic(study: Study, name: str) -> pd.Series:
    known = {} if study.demographics is None else dict(study.demographics.items())
    known.setdefault("respondent", pd.Series(study.respondents))
    alike = [title for title in known if key(title) == key(name)]
    if name not in known and len(alike) != 1:
        raise HbpplError(
            f"{spell('filter')} names {name!r}, but the respondents are described by "
            f"{listing(known, 20)} only. Check the name, or give {spell('demographics')}."
        )
    return known[name if name in known else alike[0]]


def _is_among(values: pd.Series, name: str, wanted: str) -> np.ndarray:
    """Which values are in the list `wanted`. A value may hold commas, so the whole text is tried first."""
    codes, distinct = pd.factorize(values)
    texts = [as_text(value) for value in distinct.tolist()]

    def matches(item: str) -> list[int]:
        item = item.strip().strip("\"'")
        if values.dtype == float:
            item = as_text(float(pd.to_numeric(item, errors="coerce")))
        exact = [index for index, text in enumerate(texts) if text == item]
        return exact or [index for index, text in enumerate(texts) if text.casefold() == item.casefold()]

    for items in ([wanted], wanted.split(", "), wanted.split(",")):
        found = [matches(item) for item in items]
        if all(found):
            return np.isin(codes, np.concatenate(found))
    raise HbpplError(
        f"{spell('filter')} asks for {name} {wanted!r}, but its values are: {listing(sorted(texts), 20)}."
    )
