"""Respondents' demographics as the regressors of the population mean."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hbppl.coding.coding import INTERCEPT
from hbppl.coding.collinear import collinear_groups
from hbppl.coding.problem import Base, Covariates
from hbppl.coding.references import find_base, references
from hbppl.errors import HbpplError, listing, warn
from hbppl.options.fitting import FitOptions
from hbppl.options.spelling import spell
from hbppl.study.names import counted, find_name, natural_order, respondents_named
from hbppl.study.study import Study

MAX_COLUMNS = 200
# A base is small with fewer respondents than this, if another category is this many times as large.
_SMALL_BASE, _LARGER_BY = 30, 4


def code_covariates(study: Study, options: FitOptions) -> Covariates | None:
    """The `regressors` for a fit, with a warning for each base category that is small."""
    covariates = regressors(study, options)
    for base in covariates.bases if covariates else ():
        caution = small_base_caution(base)
        if caution:
            warn(caution)
    return covariates


def small_base_caution(base: Base) -> str:
    """What to tell the user about a small base category. It is empty if the base is not small."""
    size, largest = base.sizes[base.category], max(base.sizes, key=lambda category: base.sizes[category])
    if size >= _SMALL_BASE or _LARGER_BY * size > base.sizes[largest]:
        return ""
    caution = (
        f"The base category of {base.covariate!r} is {base.category!r}, with only "
        f"{counted(size, 'respondent')}, so every effect against it is uncertain."
    )
    if len(base.sizes) == 2:  # The other base would only change the effects' signs.
        return caution
    advice = spell("reference", f"{base.covariate}: {largest}")
    return f"{caution} To compare with the largest category, use {advice}."


def regressors(study: Study, options: FitOptions) -> Covariates | None:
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
    bases, given = [], references(study, options)
    for name in chosen:
        values = _complete(study.demographics[name], study)
        if name in categorical or not pd.api.types.is_numeric_dtype(values):
            dummies, base = _dummies(values, given)
            columns += dummies
            bases.append(base)
        elif name in given:
            raise HbpplError(
                f"{spell('reference')} names {name!r}, which is taken as a number. "
                f"If its numbers are codes, add {spell('categorical', name)}."
            )
        else:
            columns.append(values)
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
    return Covariates(names, np.column_stack([np.ones(len(z)), z]), units, tuple(bases))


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


def _dummies(values: pd.Series, given: Mapping[str, str]) -> tuple[list[pd.Series], Base]:
    """A column for each category but the base, and the base. It is the last, unless `given` names one."""
    is_number = pd.api.types.is_numeric_dtype(values)
    codes, levels = pd.factorize(values, sort=True)
    if len(levels) > MAX_COLUMNS:
        raise HbpplError(
            f"The covariate {values.name!r} has {len(levels):,} categories, such as {listing(levels, 3)}, "
            f"and the limit is {MAX_COLUMNS}. Merge them, or leave it out."
        )
    labels = [f"{level:.15g}" if is_number else str(level) for level in levels]
    order = range(len(labels)) if is_number else natural_order(labels)
    name, counts = str(values.name), np.bincount(codes)
    chosen = find_base(name, labels, given)
    base = order[-1] if chosen is None else chosen
    columns = [pd.Series(codes == index, name=f"{name}: {labels[index]}") for index in order if index != base]
    return columns, Base(name, labels[base], {labels[index]: int(counts[index]) for index in order})
