"""The fit statistics by which numbers of classes are compared, as Sawtooth defines them."""

import numpy as np

from hbppl.coding.design_matrix import Design

_ABIC_DIVISOR = 24


def fit_statistics(design: Design, weights: np.ndarray, classes: int, value: float) -> dict[str, float]:
    """By name, the statistics of a fit whose log likelihood is `value`. `weights` is (respondents,).

    The size of the sample is its number of tasks, so a best-worst set or a dual response counts once.
    """
    weight = weights[design.respondent]
    tasks = len(np.unique(design.task[(design.task >= 0) & (weight > 0)]))
    null = -float(weight @ (design.weight * np.log(design.size)))
    parameters = classes * (design.num_parameters + 1) - 1
    bic = -2 * value + parameters * float(np.log(tasks))
    return {
        "log_likelihood": value,
        "null_log_likelihood": null,
        "parameters": parameters,
        "percent_certainty": 100 * (1 - value / null),
        "aic": -2 * value + 2 * parameters,
        "bic": bic,
        "caic": bic + parameters,
        "abic": -2 * value + parameters * float(np.log((tasks + 2) / _ABIC_DIVISOR)),
        "chi_square": 2 * (value - null),
        "relative_chi_square": 2 * (value - null) / parameters,
    }
