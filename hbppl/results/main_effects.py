"""Main effects that are averaged over the attributes that they interact with.

Under dummy coding, a fitted main effect holds only at the other attribute's base level, and so depends on
the order of the levels. The average does not, and is the same under every coding.
"""

import numpy as np

from hbppl.coding.coding import NONE_COLUMN, Coding
from hbppl.study.study import Study


def slope_means(study: Study, coding: Coding) -> dict[int, float]:
    """By the position of each slope's factor: the mean of what it multiplies, so in logs if log-linear."""
    means = {}
    for index, factor in enumerate(coding.factors):
        if not factor.is_slope:
            continue
        means[index] = factor.centre
        if factor.centre == 0:  # It may have been fitted without centring.
            shown = study.values[~np.isnan(study.values[:, index]), index]
            means[index] = float(factor.quantity(shown).mean()) if len(shown) else 0.0
    return means


def averaged(study: Study, coding: Coding) -> np.ndarray:
    """(utilities, parameters), with each main effect taken at the average of the other attributes."""
    if not coding.interactions:
        return coding.expansion
    origins = [np.full(len(factor.labels), 1 / len(factor.labels)) for factor in coding.factors]
    for index, mean in slope_means(study, coding).items():
        origins[index] = np.array([mean])
    return coding.expansion_at(origins)


def with_none_at_means(expansion: np.ndarray, study: Study, coding: Coding) -> np.ndarray:
    """(utilities, parameters), with None set against products whose slopes are at their means, not at 0."""
    if not coding.none:
        return expansion
    moved = expansion.copy()
    for index, mean in slope_means(study, coding).items():
        (slope,) = expansion[coding.main_effects[index].utilities]
        moved[NONE_COLUMN] -= mean * slope
    return moved
