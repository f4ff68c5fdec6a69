"""Respondents' utilities on each scale, and their importances.

An *expansion* is (utilities, parameters), and turns parameters into a value for every level. The four
expansions here are the same unless a study has an interaction, or has both None and a slope.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from hbppl.coding.coding import INTERCEPT_COLUMN, NONE_COLUMN, Coding, Factor
from hbppl.errors import HbpplError
from hbppl.results import main_effects
from hbppl.results.averages import average, weights_of
from hbppl.results.estimates import Estimates
from hbppl.study.names import a_study
from hbppl.study.study import Study

SCALES = ("raw", "zero-centred-diffs")
MAXDIFF_SCALES = ("probability", "rescaled", "interval", "anchored")

Conversion: TypeAlias = Callable[[np.ndarray], np.ndarray]
"""From parameters (people, parameters) to figures (people, figures)."""


def is_anchored(study: Study) -> bool:
    """Whether MaxDiff items are measured against a threshold that respondents were asked about."""
    return study.anchors is not None


def reported_expansion(study: Study, coding: Coding) -> np.ndarray:
    """The expansion whose SDs a fit reports. Its interactions multiply a slope's value less the centre."""
    return _with_items_centred(coding.expansion, study)


def raw_expansion(estimates: Estimates) -> np.ndarray:
    """The expansion for raw utilities: a product's utility is the sum of each times the product's value."""
    return _with_items_centred(estimates.coding.uncentred_expansion, estimates.study)


def averaged_expansion(estimates: Estimates) -> np.ndarray:
    """The expansion whose main effects are averaged over the attributes that they interact with."""
    return _with_items_centred(main_effects.averaged(estimates.study, estimates.coding), estimates.study)


def shown_expansion(estimates: Estimates) -> np.ndarray:
    """The expansion for a reader: the averaged one, with None at the slopes' means."""
    return main_effects.with_none_at_means(averaged_expansion(estimates), estimates.study, estimates.coding)


def raw_utilities(estimates: Estimates) -> np.ndarray:
    """(respondents, utilities): the point estimates, with a value for every level."""
    return np.asarray(estimates.mean, float) @ raw_expansion(estimates).T


def respondent_index(study: Study) -> pd.Index:
    """The index of a table with one row per respondent."""
    return pd.Index(study.respondents, name="respondent", dtype=str)


def utilities(estimates: Estimates, scale: str = "raw") -> pd.DataFrame:
    """One row per respondent and one column per level, on one of `SCALES` or `MAXDIFF_SCALES`."""
    values = to_utilities(estimates, scale)(np.asarray(estimates.mean, float))
    return pd.DataFrame(values, respondent_index(estimates.study), list(estimates.coding.utilities))


def to_utilities(estimates: Estimates, scale: str) -> Conversion:
    """The conversion of any parameters, such as a draw's, to utilities on this scale."""
    name, study = scale_name(scale), estimates.study
    known = SCALES + MAXDIFF_SCALES if study.model == "maxdiff" else SCALES
    if name not in known:
        raise HbpplError(
            f"There is no scale {scale!r} for {a_study(study.model)}. Choose from {', '.join(known)}."
        )
    if name == "zero-centred-diffs":
        shown = shown_expansion(estimates)
        return lambda beta: _zero_centred_diffs(beta @ shown.T, estimates.coding)
    raw = raw_expansion(estimates)
    if name == "raw":
        return lambda beta: beta @ raw.T
    return lambda beta: _maxdiff_scores(beta @ raw.T, study, name)


def average_item_scores(estimates: Estimates) -> pd.Series:
    """MaxDiff's average score for each utility. The series is named after its scale."""
    scale = "anchored" if is_anchored(estimates.study) else "rescaled"
    return average(utilities(estimates, scale), weights_of(estimates))["mean"].rename(scale)


def has_item_scores(estimates: Estimates) -> bool:
    """Whether this is MaxDiff with its sets, whose size the scores need."""
    return estimates.study.model == "maxdiff" and estimates.study.num_tasks > 0


def importances(estimates: Estimates) -> pd.DataFrame:
    """Each attribute's share of a respondent's summed utility ranges, in percent."""
    names = [factor.attribute.name for factor in estimates.coding.factors]
    return pd.DataFrame(to_importances(estimates)(estimates.mean), respondent_index(estimates.study), names)


def to_importances(estimates: Estimates) -> Conversion:
    """The conversion of any parameters to importances. They are NaN for someone who is indifferent."""
    coding, expansion = estimates.coding, averaged_expansion(estimates)

    def convert(beta: np.ndarray) -> np.ndarray:
        ranges = _ranges(beta @ expansion.T, coding)
        return 100 * ranges / _total(ranges, coding)

    return convert


def average_importances(estimates: Estimates) -> pd.Series:
    """Each attribute's importance, averaged over respondents."""
    return average(importances(estimates), weights_of(estimates))["mean"]


def are_diffs(values: np.ndarray, coding: Coding) -> bool:
    """Whether (respondents, utilities) are zero-centred diffs: everybody's ranges average 100."""
    mean_range = _ranges(values, coding).mean(axis=1)
    mean_range = mean_range[mean_range > 0]
    return len(mean_range) > 0 and np.allclose(mean_range, 100, atol=0.1)


def span(factor: Factor) -> float:
    """The highest value shown less the lowest, in logs for a log-linear attribute."""
    if factor.low == factor.high:
        return 0.0
    return float(np.ptp(factor.quantity(np.array([factor.low, factor.high]))))


def _with_items_centred(expansion: np.ndarray, study: Study) -> np.ndarray:
    """Unanchored MaxDiff items have no origin, so they are reported around their mean."""
    if study.model == "maxdiff" and not is_anchored(study):
        return expansion - expansion.mean(axis=0)
    return expansion


def _zero_centred_diffs(diffs: np.ndarray, coding: Coding) -> np.ndarray:
    """(respondents, utilities): each attribute centred, and a respondent's ranges stretched to average 100.

    None and an intercept move with the attribute means, so that every comparison keeps its sign.
    `diffs` holds the utilities of `shown_expansion`, and is overwritten.
    """
    removed = np.zeros(len(diffs))
    for factor, term in zip(coding.factors, coding.main_effects, strict=True):
        if not factor.is_slope:
            mean = diffs[:, term.utilities].mean(axis=1)
            diffs[:, term.utilities] -= mean[:, None]
            removed += mean
    if coding.none:
        diffs[:, NONE_COLUMN] -= removed
    elif coding.intercept and not coding.spread_intercept and not coding.paired:
        diffs[:, INTERCEPT_COLUMN] += removed
    total = _total(_ranges(diffs, coding), coding)
    return diffs * np.nan_to_num(100 * len(coding.factors) / total)


def _items_per_set(study: Study) -> float:
    if not study.num_tasks:
        raise HbpplError("This scale needs the size of the MaxDiff sets, and the result holds no tasks.")
    return float(study.task_size.mean())


def scale_name(scale: str) -> str:
    """The scale as this module spells it."""
    name = str(scale).strip().lower().replace("_", "-").replace(" ", "-")
    if name == "zcdiffs":  # As the export calls it.
        return "zero-centred-diffs"
    return name.replace("centered", "centred")


def _ranges(raw: np.ndarray, coding: Coding) -> np.ndarray:
    """(respondents, attributes): the utility of the best level less that of the worst."""
    ranges = []
    for factor, term in zip(coding.factors, coding.main_effects, strict=True):
        block = raw[:, term.utilities]
        if factor.is_slope:
            ranges.append(np.abs(block) * span(factor))
        else:
            ranges.append(np.ptp(block, axis=1, keepdims=True))
    return np.hstack(ranges)


def _total(ranges: np.ndarray, coding: Coding) -> np.ndarray:
    """(respondents, 1): the sum of the ranges.

    It is NaN for an indifferent respondent, whose rounding errors must not be stretched into preferences.
    """
    total = ranges.sum(axis=1, keepdims=True)
    return np.where(total > 1e-10 * coding.outcome_scale, total, np.nan)


def _maxdiff_scores(raw: np.ndarray, study: Study, scale: str) -> np.ndarray:
    if scale == "interval":
        # The anchor, at 0, is one of the values stretched.
        ends = np.pad(raw, ((0, 0), (0, 1))) if is_anchored(study) else raw
        width = np.ptp(ends, axis=1, keepdims=True)
        return 100 * raw / np.where(width > 0, width, 1)
    if scale == "anchored" and not is_anchored(study):
        raise HbpplError("Anchored scores need anchor questions, and this study has none. Use 'rescaled'.")
    return chance_scores(raw, scale, _items_per_set(study))


def chance_scores(raw: np.ndarray, scale: str, size: float) -> np.ndarray:
    """(people, items) on a scale that rests on an item's chance to be picked from a set of `size` items."""
    if scale == "rescaled":
        raw = raw - raw.mean(axis=1, keepdims=True)
    with np.errstate(over="ignore"):
        chance = 1 / (1 + (size - 1) * np.exp(-raw))
    if scale == "rescaled":
        return 100 * chance / chance.sum(axis=1, keepdims=True)
    if scale == "anchored":
        return 100 * chance * size
    return 100 * chance
