"""Which column, if any, holds the respondents' sampling weights."""

import re

import numpy as np

from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import find, pick

_PLAIN = "weight wt"
"""Headers that may as well stand above kilograms or pounds."""
_LIKELY = re.compile(r"weight|wgt|wght|gewicht|poids|peso|ponder|^(w|pw)$|wts?$")
_BODY_WEIGHTS = (25, 400)
_MEAN_OF_WEIGHTS = 2.0
"""Sampling weights are usually scaled to a mean of 1, or to a sum of 1."""


def find_weights(
    about: list[Column], options: ReadOptions, covariates: tuple[str, ...], notes: Notes
) -> Column | None:
    """The column that the option `weights` names, or one whose header and numbers both suit weights.

    `about` has one row per respondent. A column that is named as a covariate is never guessed.
    """
    if options.weights:
        return pick(about, options.weights, "weights", "the data on respondents")
    filtered = [re.split(r"[=!<>]", condition)[0].strip(" \"'") for condition in options.filter]
    named = [find(about, name) for name in (*covariates, *filtered)]
    free = [column for column in about if column.is_numeric and column not in named]
    # In a file of demographics, a column called weight is likelier to be in kilograms.
    column = roles.by_name(free, "weights" if options.demographics is not None else roles.WEIGHTS)
    if column is None:
        _warn_of_passed_over(free, notes)
        return None
    is_plain = roles.is_named(column, _PLAIN)
    if _mean(column) <= _MEAN_OF_WEIGHTS or not (is_plain or _could_be_body_weight(column)):
        return column
    said = f"{column.name} averages {_mean(column):.4g}, where sampling weights usually average 1"
    if is_plain and _could_be_body_weight(column) and not options.first_rules:
        notes.warn(
            f"{said}, so it was kept as a demographic. "
            f"To weight the shares by it, give {spell('weights', column.name)}."
        )
        _warn_of_passed_over([other for other in free if other is not column], notes)
        return None
    notes.warn(
        f"{said}, yet it weights the shares. Confirm that with {spell('weights', column.name)}. "
        f"If it describes the respondent, rename it, or give {spell('covariates', column.name)}."
    )
    return column


def _warn_of_passed_over(columns: list[Column], notes: Notes) -> None:
    for column in columns:
        if not _LIKELY.search(key(column.name)) or len(column.cells) < 2 or np.nanmin(column.numbers) < 0:
            continue
        fix = spell("weights", column.name)
        said = f"{column.name} was kept as a demographic. To weight the shares by it, give {fix}."
        are_codes = (np.nan_to_num(column.numbers) % 1 == 0).all() and np.nanmax(column.numbers) < 10
        if _could_be_body_weight(column) or (are_codes and not roles.is_named(column, roles.WEIGHTS)):
            notes.append(said)
        else:
            notes.warn(said)


def _mean(column: Column) -> float:
    return float(np.nanmean(column.numbers[column.codes]))


def _could_be_body_weight(column: Column) -> bool:
    lightest, heaviest = _BODY_WEIGHTS
    return lightest <= _mean(column) <= heaviest
