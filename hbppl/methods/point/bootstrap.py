"""The two bootstraps of RR-Het and LOG-Het. Both refit w, theta and D, and keep gamma as it is.

Evgeniou, Pontil and Toubia (Appendix E) resample the answers. That shows how much a respondent's estimate
depends on them. But every sample then has the same people, so for the population we resample respondents.
"""

from collections.abc import Iterator

import numpy as np

from hbppl.coding.design_matrix import Design
from hbppl.methods.point.shrink import Loss, Shrunk, shrink

_TOLERANCE = 1e-5


def resample_respondents(
    loss: Loss, z: np.ndarray, gamma: float, fit: Shrunk, count: int, rng: np.random.Generator
) -> Iterator[tuple[Shrunk, np.ndarray]]:
    """Fits to respondents resampled with replacement, each with how often each one was drawn."""
    for _ in range(count):
        weight = _times_drawn(len(z), rng)
        yield shrink(loss, z, gamma, fit, _TOLERANCE, weight), weight


def resample_tasks(
    design: Design, z: np.ndarray, gamma: float, fit: Shrunk, count: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """(respondents, parameters) from each fit to everybody's tasks, pooled and resampled with replacement.

    The questions of one task stay together, and an anchor question counts as a task. A respondent none of
    whose tasks is drawn gets the population's mean.
    """
    loss = Loss(design)
    # Anchor questions have the same task numbers for everybody, so the respondent is part of the key.
    keys = np.column_stack([design.respondent, design.task])
    tasks, task_of_observation = np.unique(keys, axis=0, return_inverse=True)
    task_of_row = task_of_observation[design.row_observation]
    for _ in range(count):
        times = _times_drawn(len(tasks), rng)[task_of_row]
        yield shrink(loss.repeated(times), z, gamma, fit, _TOLERANCE).beta


def _times_drawn(size: int, rng: np.random.Generator) -> np.ndarray:
    """(size,): how often each of `size` things is in a sample of that size, drawn with replacement."""
    return np.bincount(rng.integers(size, size=size), minlength=size).astype(float)
