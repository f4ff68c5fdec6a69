"""Warning of a column that was left out although it predicts the choices.

The test is a pooled logit with and without the column. Shares alone would not do: a dear brand that is
well liked may be chosen as often as a cheap one, and leaving it out then turns the price's effect around.
"""

from typing import NamedTuple

import numpy as np

from hbppl.errors import listing
from hbppl.options.spelling import spell
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows, within
from hbppl.study.study import Study, level_weights

_MOST_ROWS = 12_000
"""Tasks are sampled evenly down to about so many rows."""
_MOST_PARAMETERS = 300
_MOST_LABELS = 30
_P_VALUE = 0.001
_P_VALUE_IF_CONFOUNDED = 0.05
"""Attributes that depend on the column are evidence in themselves, since places are dealt out at random."""
_LEAST_EFFECT = 0.2
"""The column's SD within tasks, in utility. A usual liking for a place on the screen stays below it."""
_RIDGE = 0.05
_NEWTON_STEPS = 20


class _Sample(NamedTuple):
    rows: np.ndarray
    """(rows,): their places in the study."""
    task: np.ndarray
    """(rows,): from 0."""
    starts: np.ndarray
    """(tasks,)"""
    shares: np.ndarray
    """(rows,): of the task's answer."""


class _Fit(NamedTuple):
    coefficients: np.ndarray
    log_likelihood: float


def warn_of_left_out(study: Study, rows: Rows, notes: Notes) -> None:
    """Warn of each of `rows.left_out` that predicts the choices beyond what the study's attributes do."""
    if study.model == "linear" or not rows.left_out:
        return
    sample = _sample(study)
    attributes = _attribute_columns(study, sample)
    if attributes.shape[1] > _MOST_PARAMETERS:
        attributes = attributes[:, :0]
    without = _fit(attributes, sample)
    for column in rows.left_out:
        added = _added_columns(column, study, sample)
        if not added.any():
            continue
        both = _fit(np.hstack([attributes, added]), sample)
        gain = 2 * (both.log_likelihood - without.log_likelihood)
        effect = added @ both.coefficients[attributes.shape[1] :]
        if np.std(effect) <= _LEAST_EFFECT:
            continue
        bound = _P_VALUE_IF_CONFOUNDED if _is_confounded(effect, attributes, sample) else _P_VALUE
        if _p_value(gain, max(added.shape[1] - 1, 1)) < bound:
            notes.warn(_warning(column, study, rows))


def _is_confounded(effect: np.ndarray, attributes: np.ndarray, sample: _Sample) -> bool:
    """Whether the attributes, (rows, parameters), explain much more of `effect`, (rows,), than by chance."""
    fitted = attributes @ np.linalg.lstsq(attributes, effect, rcond=None)[0]
    by_chance = attributes.shape[1] / max(len(effect) - len(sample.starts), 1)
    return bool(fitted.var() / effect.var() > 0.3 + by_chance)


def _p_value(chi_square: float, degrees: int) -> float:
    from scipy.special import chdtrc  # Slow to load, and most files never get here.

    return float(chdtrc(degrees, max(chi_square, 0)))


def _warning(column: Column, study: Study, rows: Rows) -> str:
    said = (
        f"{column.name} ({listing(column.texts, 4)}) predicts the choices in {rows.source}, but was left out."
    )
    names = [attribute.name for attribute in study.attributes]
    if rows.concept is None or column.name != rows.concept.name:
        return f"{said} If it is an attribute, give {spell('attributes', [*names, column.name])}."
    fixed = [c.name for c in rows.shown if c.name in names and c.is_constant_within(column.codes)]
    fix = spell("part_worth", column.name)
    if fixed:
        fix += f" and {spell('attributes', [column.name, *(name for name in names if name not in fixed)])}"
    return (
        f"{said} If it names alternatives, such as brands, the other effects may be far off: give {fix}. "
        "If it gives only places on the screen, nothing needs to change."
    )


def _sample(study: Study) -> _Sample:
    count = max(1, min(study.num_tasks, study.num_tasks * _MOST_ROWS // len(study.response)))
    tasks = np.unique(np.linspace(0, study.num_tasks - 1, count).astype(int))
    sizes = study.task_size[tasks]
    rows = np.repeat(study.task_start[tasks], sizes) + within(sizes)
    task, starts = np.repeat(np.arange(len(tasks)), sizes), np.cumsum(sizes) - sizes
    answers = study.response[rows].clip(0)
    return _Sample(rows, task, starts, answers / np.add.reduceat(answers, starts)[task])


def _attribute_columns(study: Study, sample: _Sample) -> np.ndarray:
    """(rows, parameters): None, one dummy per level, and the slopes."""
    columns = [study.is_none[sample.rows, None].astype(float)]
    for attribute, values in zip(study.attributes, study.values[sample.rows].T, strict=True):
        if attribute.levels:
            columns.append(level_weights(values, len(attribute.levels)))
        else:
            columns.append(_slope(np.log(values) if attribute.kind == "log-linear" else values, sample))
    return _centred(np.hstack(columns), sample)


def _added_columns(column: Column, study: Study, sample: _Sample) -> np.ndarray:
    """(rows, parameters): one dummy per cell, or a slope on many numbers. None has its constant already."""
    is_real = ~study.is_none[sample.rows]
    codes = column.codes[sample.rows]
    cells = np.unique(codes[is_real])
    if len(cells) > _MOST_LABELS and column.is_numeric:
        return _centred(_slope(np.where(is_real, column.numbers[codes], np.nan), sample), sample)
    if len(cells) > _MOST_PARAMETERS:
        cells = cells[:0]
    dummies = _dummies(codes, cells)
    return _centred(np.where(is_real[:, None], dummies, dummies[is_real].mean(axis=0)), sample)


def _dummies(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return np.asarray(values[:, None] == levels, float)


def _slope(values: np.ndarray, sample: _Sample) -> np.ndarray:
    """(rows, 1): scaled so that the ridge treats every unit alike. An absent value is the mean."""
    if np.isnan(values).all():
        return np.zeros((len(values), 1))
    column = _centred(np.nan_to_num(values - np.nanmean(values))[:, None], sample)
    return np.asarray(column / max(column.std(), 1e-9))


def _centred(columns: np.ndarray, sample: _Sample) -> np.ndarray:
    means = np.add.reduceat(columns, sample.starts) / np.bincount(sample.task)[:, None]
    return np.asarray(columns - means[sample.task])


def _fit(x: np.ndarray, sample: _Sample) -> _Fit:
    """The logit on `x`, (rows, parameters), by Newton's method. A ridge allows collinear columns."""
    coefficients = np.zeros(x.shape[1])
    for _ in range(_NEWTON_STEPS):
        probability = np.exp(_log_probabilities(x @ coefficients, sample))
        weighted = x * probability[:, None]
        means = np.add.reduceat(weighted, sample.starts)
        curvature = x.T @ weighted - means.T @ means + _RIDGE * np.eye(x.shape[1])
        gradient = x.T @ (sample.shares - probability) - _RIDGE * coefficients
        step = np.linalg.solve(curvature, gradient)
        coefficients += step / max(1, np.abs(step).max(initial=0))
        if step @ gradient < 0.01:
            break
    return _Fit(coefficients, float(sample.shares @ _log_probabilities(x @ coefficients, sample)))


def _log_probabilities(utility: np.ndarray, sample: _Sample) -> np.ndarray:
    utility = utility - np.maximum.reduceat(utility, sample.starts)[sample.task]
    return np.asarray(utility - np.log(np.add.reduceat(np.exp(utility), sample.starts))[sample.task])
