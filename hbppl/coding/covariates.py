"""Respondents' demographics as the regressors of the population mean."""

import numpy as np
import pandas as pd

from hbppl.coding.coding import INTERCEPT
from hbppl.coding.collinear import collinear_groups
from hbppl.coding.problem import Covariates
from hbppl.errors import HbpplError, listing
from hbppl.options.fitting import FitOptions
from hbppl.options.spelling import spell
from hbppl.study.names import find_name, natural_order, respondents_named
from hbppl.study.study import Study

MAX_COLUMNS = 200


def code_covariates(study: Study, options: FitOptions) -> Covariates | None:
    """The centred and scaled covariates that the options name, or None if they name none."""
    chosen = _columns(study, "covariates", options.covariates)
    categorical = _columns(study, "categorical", options.categorical)
    stray = [name for name in categorical if name not in chosen]
    if stray:
        raise HbpplError(
            f"{spell('categorical')} names {listing(stray)}, which {spell('covariates')} does not. "
            "Add it there."
        )
    if not chosen or study.demographics is None:
        return None
    columns: list[pd.Series] = []
    for name in chosen:
        values = _complete(study.demographics[name], study)
        is_number = pd.api.types.is_numeric_dtype(values) and name not in categorical
        columns += [values] if is_number else _dummies(values)
    names = (INTERCEPT, *(str(column.name) for column in columns))
    if len(set(names)) < len(names):
        raise HbpplError(f"Two of the covariates {listing(names)} have the same name. Rename the column.")
    if len(names) >= study.num_respondents:
        raise HbpplError(
            f"The covariates make {len(names):,} columns for {study.num_respondents:,} respondents. "
            "Use fewer, or merge categories."
        )
    raw = np.column_stack(columns).astype(float)
    centre, scale = raw.mean(axis=0), raw.std(axis=0)
    z = (raw - centre) / scale
    groups = collinear_groups(z.T @ z)
    if groups:
        collinear = listing(columns[index].name for index in groups[0])
        raise HbpplError(
            f"The covariates {collinear} are collinear: one follows from the others. Leave one out."
        )
    units = np.diag([1.0, *(1 / scale)])
    units[0, 1:] = -centre / scale
    return Covariates(names, np.column_stack([np.ones(len(z)), z]), units)


def _columns(study: Study, option: str, names: tuple[str, ...]) -> list[str]:
    if not names:
        return []
    if study.demographics is None:
        raise HbpplError(
            f"{spell(option)} needs demographics, and {study.source} has none. "
            f"Give a file of them with {spell('demographics')}."
        )
    known, found = list(study.demographics.columns), []
    for name in names:
        index = find_name(name, known)
        if index is None:
            raise HbpplError(
                f"{spell(option)} names {name!r}, but the demographics are: {listing(known, 30)}."
            )
        found.append(known[index])
    return list(dict.fromkeys(found))


def _complete(values: pd.Series, study: Study) -> pd.Series:
    values = values.reindex(list(study.respondents))
    blank = (values.isna() | values.isin([np.inf, -np.inf, ""])).to_numpy()
    if blank.any():
        raise HbpplError(
            f"The covariate {values.name!r} is blank or missing from the demographics for "
            f"{respondents_named(values.index[blank])}. "
            "Fill it in, or leave out the covariate or the respondents."
        )
    if values.nunique() < 2:
        raise HbpplError(f"The covariate {values.name!r} is the same for every respondent. Leave it out.")
    return values


def _dummies(values: pd.Series) -> list[pd.Series]:
    """A column for each category but the last."""
    is_number = pd.api.types.is_numeric_dtype(values)
    codes, levels = pd.factorize(values, sort=True)
    if len(levels) > MAX_COLUMNS:
        raise HbpplError(
            f"The covariate {values.name!r} has {len(levels):,} categories, such as {listing(levels, 3)}, "
            f"and the limit is {MAX_COLUMNS}. Merge them, or leave it out."
        )
    labels = [f"{level:.15g}" if is_number else str(level) for level in levels]
    order = range(len(labels)) if is_number else natural_order(labels)
    return [pd.Series(codes == index, name=f"{values.name}: {labels[index]}") for index in order[:-1]]
