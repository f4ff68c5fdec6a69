"""One value for each respondent, from a demographic or from the user: weights, and groups to show apart."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.options.segments import PerRespondent
from hbppl.options.spelling import flag, spell
from hbppl.reading.tables.notes import Notes
from hbppl.results.estimates import Estimates
from hbppl.study.names import find_ids, find_name, respondents_named
from hbppl.study.study import Study

MAX_SEGMENTS = 100
BLANK = "(blank)"
_WEIGHTS_ROLE = "weight in shares"


def usable_weights(estimates: Estimates, given: str | PerRespondent | None = None) -> np.ndarray:
    """(respondents,): the weights, with 0 for one who has no utilities."""
    study = estimates.study
    weights = np.ones(study.num_respondents) if study.weights is None else study.weights
    if isinstance(given, str) and given == "equal":
        weights = np.ones(study.num_respondents)
    elif given is not None and not _names_own_weights(study, given):
        weights = pd.to_numeric(per_respondent(study, given, "weights"), errors="coerce").to_numpy(float)
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        who = respondents_named(np.array(study.respondents)[bad])
        raise HbpplError(f"The weight of {who} is missing, negative or not a number. Give 0 or more.")
    weights = np.where(np.isfinite(estimates.mean).all(axis=1), weights, 0)
    if not weights.any():
        raise HbpplError("No respondent has both utilities and a weight above 0, so there is no market.")
    return weights


def _names_own_weights(study: Study, given: str | PerRespondent) -> bool:
    """Whether it is the header of the study's weights, which are not kept among the demographics."""
    if not isinstance(given, str) or find_name(given, _demographic_names(study)) is not None:
        return False
    headers = [header for header, role in study.column_roles if role == _WEIGHTS_ROLE]
    return find_name(given, headers) is not None


def groups_of(study: Study, by: str | PerRespondent, usable: np.ndarray) -> dict[str, np.ndarray]:
    """By the name of each value of `by`, a mask of the usable respondents who have it."""
    codes, values = pd.factorize(per_respondent(study, by, "by"), sort=True)
    if len(values) > MAX_SEGMENTS:
        raise HbpplError(
            f"{spell('by')} makes {len(values):,} segments, and the limit is {MAX_SEGMENTS}. Group them."
        )
    names = [f"{value:.15g}" if isinstance(value, float) else str(value) for value in values]
    Notes().warn_of_spellings(by if isinstance(by, str) else spell("by"), names)
    segments = {name: (codes == code) & usable for code, name in enumerate(names)}
    segments[BLANK] = (codes == -1) & usable
    return {name: members for name, members in segments.items() if members.any()}


def per_respondent(study: Study, given: str | PerRespondent, option: str) -> pd.Series:
    """One value per respondent, in order. `option` is the keyword that gave them."""
    if isinstance(given, str):
        return _demographic(study, given, option)
    if isinstance(given, pd.Series | Mapping):
        return _by_id(study, pd.Series(given), option)
    if np.asarray(given).shape != (study.num_respondents,):
        raise HbpplError(
            f"{spell(option)} needs one value for each of the {study.num_respondents:,} respondents."
        )
    return pd.Series(given)


def _demographic_names(study: Study) -> list[str]:
    return [] if study.demographics is None else list(study.demographics.columns)


def _demographic(study: Study, name: str, option: str) -> pd.Series:
    known = _demographic_names(study)
    index = find_name(name, known)
    if study.demographics is None or index is None:
        hint = f"They are: {listing(known, 30)}." if known else f"Add them with {_how_to_add()}."
        raise HbpplError(f"{spell(option)} names {name!r}, which is not among the demographics. {hint}")
    return study.demographics.iloc[:, index]


def _how_to_add() -> str:
    """The flag on the command line. In Python, demographics are added by a method and not by a keyword."""
    option = spell("demographics")
    return option if option == flag("demographics") else "Result.with_demographics"


def _by_id(study: Study, values: pd.Series, option: str) -> pd.Series:
    ids = pd.Index(study.respondents)
    who = find_ids(values.index.map(str), study.respondents)
    values = values[who >= 0].set_axis(ids[who[who >= 0]])
    missing = ids.difference(values.index, sort=False)
    if len(missing) or values.index.has_duplicates:
        message = f"{spell(option)} must be indexed by respondent id, with each id once."
        if len(missing):
            message += f" It lacks {listing(missing)}."
        raise HbpplError(message)
    return values.reindex(ids)
