"""Rescaling each respondent's utilities to the purchase likelihoods that they stated."""

import dataclasses
from collections.abc import Mapping

import numpy as np
import pandas as pd

from hbppl.coding.coding import INTERCEPT_COLUMN, NONE_COLUMN
from hbppl.errors import HbpplError, listing
from hbppl.market.products import Catalogue
from hbppl.market.user_table import TableLike, open_table
from hbppl.options.methods import CALIBRATED
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates
from hbppl.study.names import counted, find_ids, find_name, respondents_named

_CLIP = (0.05, 0.95)
_LEAST_SLOPE = 1e-3

Scale = Mapping[str, float] | Mapping[int, float]
"""The percentage that each answer stands for."""


def calibrate(estimates: Estimates, answers: TableLike, scale: Scale | None) -> Estimates:
    """Fit logit(likelihood) = a + b * utility for each respondent, and return a + b * utilities."""
    study, coding = estimates.study, estimates.coding
    if study.model == "maxdiff":
        raise HbpplError("MaxDiff scores are not calibrated. To give them an origin, ask anchor questions.")
    frame, what, _ = open_table(answers, "the calibration answers")
    frame = frame.rename_axis("row")
    likelihood = _column(frame, "likelihood", what)
    frame = frame[likelihood.notna() & (likelihood != "")]
    who = _respondents(_column(frame, "respondent", what), study.respondents, what)
    stated = _probabilities(likelihood[frame.index], scale, what)
    catalogue = Catalogue(estimates)
    design = coding.product_design(catalogue.indicators(catalogue.concepts(frame, what)))
    utility = np.einsum("rp,rp->r", design, estimates.mean[who])
    lines = _lines(who, utility / coding.outcome_scale, np.log(stated / (1 - stated)), study.num_respondents)
    lines["slope"] /= coding.outcome_scale

    mean = estimates.mean * lines[["slope"]].to_numpy()
    if not coding.intercept:
        mean = np.insert(mean, INTERCEPT_COLUMN, 0, axis=1)
    mean[:, INTERCEPT_COLUMN] += lines["intercept"].to_numpy()
    if coding.none:
        mean[:, NONE_COLUMN] += lines["intercept"].to_numpy()
    spread = not all(factor.is_slope for factor in coding.factors)
    note = (
        f"The {estimates.options.method} point estimates were calibrated to stated purchase likelihood. "
        f"{counted(int(lines['flat'].sum()), 'respondent')} gave answers that do not rise with their "
        "utilities, and got a slope near 0."
    )
    return Estimates(
        study,
        dataclasses.replace(
            coding, intercept=True, spread_intercept=spread, outcome_centre=0, outcome_scale=1
        ),
        dataclasses.replace(estimates.options, method=CALIBRATED.name),
        mean=mean,
        sd=None,
        fit=estimates.fit.assign(**{name: column.to_numpy() for name, column in lines.items()}),
        notes=(*estimates.notes, note),
    )


def _column(frame: pd.DataFrame, name: str, what: str) -> pd.Series:
    index = find_name(name, list(frame.columns))
    if index is None:
        raise HbpplError(
            f"There is no column {name!r} in {what}. Give respondent, likelihood and the attributes."
        )
    return frame.iloc[:, index]


def _respondents(ids: pd.Series, known: tuple[str, ...], what: str) -> np.ndarray:
    who = find_ids(ids.astype(str).str.strip(), known)
    if (who < 0).any():
        raise HbpplError(f"The study does not have {respondents_named(ids[who < 0].unique())} of {what}.")
    return who


def _probabilities(answers: pd.Series, scale: Scale | None, what: str) -> np.ndarray:
    percent = pd.to_numeric(answers, errors="coerce")
    if scale is not None:
        percent = answers.map(scale).fillna(percent.map(scale)).astype(float)
    bad = ~percent.between(0, 100)
    if bad.any():
        allowed = "a percentage from 0 to 100" if scale is None else f"one of {listing(scale)}"
        row = bad.idxmax()
        raise HbpplError(f"In {what}, row {row} has the likelihood {answers[row]}. Give {allowed}.")
    if not percent.max() > 10:
        raise HbpplError(
            f"No likelihood in {what} is above 10, so they do not look like percentages. Give percentages, "
            f"or a {spell('scale')} that maps each answer to a percentage, such as "
            "{5: 95, 4: 50, 3: 30, 2: 15, 1: 5}."
        )
    return np.clip(percent.to_numpy(float) / 100, *_CLIP)


def _lines(who: np.ndarray, x: np.ndarray, y: np.ndarray, people: int) -> pd.DataFrame:
    """Each respondent's least-squares line, with its slope kept above 0. NaN without answers."""
    answered = np.bincount(who, minlength=people)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(who, values, people) / np.where(answered > 0, answered, np.nan)

    centred = x - mean(x)[who]
    variance = mean(centred**2)
    slope = mean(centred * y) / np.where(variance < 1e-12, np.inf, variance)
    kept = np.maximum(slope, _LEAST_SLOPE)
    return pd.DataFrame({"intercept": mean(y) - kept * mean(x), "slope": kept, "flat": slope < _LEAST_SLOPE})
