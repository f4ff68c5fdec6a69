"""The classes of a result as tables: who is in them, what they like, and how well they fit."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.options import base
from hbppl.options.spelling import spell
from hbppl.results import rescale
from hbppl.results.averages import average
from hbppl.results.class_solutions import fits_of
from hbppl.results.classes import class_names, require_classes
from hbppl.results.estimates import Estimates
from hbppl.results.respondent_values import groups_of, per_respondent, usable_weights
from hbppl.results.segment_order import in_reading_order

EVERYONE, MEAN = "All", "(mean)"
"""In a profile, the column of the whole sample, and the value that stands for a numeric demographic."""

# A demographic with more values than this is a quantity if they are numbers.
_MOST_CODES = 10
# With more than this, text is a name or a comment, and is left out unless it is asked for.
_MOST_CATEGORIES = 20
_HOLDOUT_SCORES = ("hit_rate", "log_score", "share_error")


def class_index(count: int) -> pd.Index:
    return pd.Index(class_names(count), name="class")


def memberships(estimates: Estimates) -> pd.DataFrame:
    """One row per respondent and one column per class. Each row sums to 1."""
    classes = require_classes(estimates)
    index = rescale.respondent_index(estimates.study)
    return pd.DataFrame(classes.membership, index, class_names(len(classes.size)))


def classes_table(estimates: Estimates) -> pd.DataFrame:
    """One row per class: its `size`, and then its raw utilities."""
    classes = require_classes(estimates)
    table = _by_utility(estimates, classes.part_worths @ rescale.raw_expansion(estimates).T)
    table.insert(0, "size", classes.size, allow_duplicates=True)
    return table


def class_errors(estimates: Estimates) -> pd.DataFrame:
    """One row per class: the standard errors of its raw utilities."""
    return _by_utility(estimates, require_classes(estimates).errors(rescale.raw_expansion(estimates)))


def class_importances(estimates: Estimates) -> pd.DataFrame:
    """One row per class: each attribute's importance in percent, or for MaxDiff each item's score.

    A latent class has its own. A mixture's are its respondents', averaged by their membership.
    """
    classes, study = require_classes(estimates), estimates.study
    if rescale.has_item_scores(estimates):
        convert = rescale.to_utilities(estimates, "anchored" if rescale.is_anchored(study) else "rescaled")
        columns = list(estimates.coding.utilities)
    else:
        convert = rescale.to_importances(estimates)
        columns = [factor.attribute.name for factor in estimates.coding.factors]
    if estimates.method.has_latent_classes:
        return pd.DataFrame(convert(classes.part_worths), class_index(len(classes.size)), columns)
    own, weights = pd.DataFrame(convert(estimates.mean), columns=columns), usable_weights(estimates)
    means = [average(own, weights * membership)["mean"] for membership in classes.membership.T]
    return pd.DataFrame(means, class_index(len(classes.size)))


def class_fits(estimates: Estimates) -> pd.DataFrame:
    """One row per number of classes: the statistics, the count of starts, and any holdout scores."""
    rows = {}
    for fit in fits_of(estimates):
        scores = {name: score for name, score in fit["holdout"].items() if name in _HOLDOUT_SCORES}
        rows[fit["classes"]] = {
            **fit["statistics"],
            "starts": fit["starts"],
            "reached_best": fit["reached_best"],
            **{name: score for name, score in scores.items() if score is not None},
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("classes")


def class_profiles(estimates: Estimates, demographics: str | Iterable[str] | None = None) -> pd.DataFrame:
    """One row per demographic and value, and a column for each class and for `EVERYONE`.

    A cell is the percentage of the class who have that value, or the class's mean of a quantity.
    Respondents count by their weight times their membership.
    """
    study, membership = estimates.study, require_classes(estimates).membership
    names = profiled_demographics(estimates) if demographics is None else list(base.texts(demographics))
    if not names:
        raise HbpplError(
            "This result has no demographics to describe the classes by. "
            f"Give {spell('demographics')} to the fit, or add them afterwards."
        )
    weights = usable_weights(estimates)
    mass = weights[:, None] * np.column_stack([membership, np.ones(len(weights))])
    rows = {}
    with np.errstate(invalid="ignore"):  # A class that nobody belongs to has no profile.
        for name in names:
            values = per_respondent(study, name, "demographics")
            if _is_quantity(values):
                known = values.notna().to_numpy()
                rows[values.name, MEAN] = values[known].to_numpy() @ mass[known] / mass[known].sum(axis=0)
                continue
            groups = groups_of(study, name, weights > 0)
            for value in in_reading_order(groups):
                rows[values.name, value] = 100 * mass[groups[value]].sum(axis=0) / mass.sum(axis=0)
    index = pd.MultiIndex.from_tuples(rows, names=["demographic", "value"])
    return pd.DataFrame(list(rows.values()), index, [*class_names(membership.shape[1]), EVERYONE])


def profiled_demographics(estimates: Estimates) -> list[str]:
    """The demographics that a profile shows by default."""
    demographics = estimates.study.demographics
    if demographics is None:
        return []
    return [
        str(name)
        for name, values in demographics.items()
        if _is_quantity(values) or 0 < values.nunique() <= _MOST_CATEGORIES
    ]


def _is_quantity(values: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(values) and values.nunique() > _MOST_CODES)


def _by_utility(estimates: Estimates, values: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(values, class_index(len(values)), list(estimates.coding.utilities))
