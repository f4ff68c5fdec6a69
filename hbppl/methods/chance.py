"""Whether the answers depend on the attributes at all. If they do not, the file was probably misread.

A method's own fit cannot tell, because individual utilities also fit noise. So this tests the data. Each
task gives a *score*: the direction in which its answer pulls the utilities away from 0. Under random
answers the scores are uncorrelated and average 0. Either of two findings is better than chance:

- respondents agree: the scores do not average 0. This is the score test of the aggregate logit, or of the
  pooled regression;
- respondents are consistent: a score points the same way as that respondent's earlier ones. This finds
  tastes that are opposed, and cancel on average.

A respondent's usual rating, and how often they take None, are removed first.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from hbppl.coding.batches import batches
from hbppl.coding.coding import NONE_COLUMN
from hbppl.coding.design_matrix import ANCHOR, WORST, Design
from hbppl.coding.problem import Problem
from hbppl.results import note_openings
from hbppl.results.estimates import Estimates

_SIGNIFICANCE = 0.001
_MOST_OBSERVATIONS = 20_000
# With fewer tasks than this, good answers would often fail the tests too.
_FEWEST_TASKS = 100
_FEWEST_TASKS_PER_PARAMETER = 5


class _Scores(NamedTuple):
    values: np.ndarray
    """(tasks, parameters), in the order of the study."""
    respondent: np.ndarray
    """(tasks,)."""


def chance_warning(problem: Problem, estimates: Estimates) -> str | None:
    """The warning for a fit that is no better than chance. None if it is better, or too small to tell."""
    scores = _scores(_sample(problem.design), problem.coding.none)
    tasks, parameters = scores.values.shape
    if tasks < max(_FEWEST_TASKS, _FEWEST_TASKS_PER_PARAMETER * parameters):
        return None
    whitened = _whitened(scores.values)
    if min(_agreement(whitened), _consistency(whitened, scores.respondent)) < _SIGNIFICANCE:
        return None
    return (
        f"{note_openings.CHANCE}: the attributes predict the answers neither on average nor "
        f"for each respondent, so {estimates.study.source} may have been misread. Check which columns were "
        "taken as the answer and as the attributes, and that the design belongs to these answers. "
        "If all that is right, the answers are too few or too random to rely on."
    )


def _sample(design: Design) -> Design:
    """The tasks of some random respondents, or of all in a small study. Anchor questions are left out."""
    turn = np.random.default_rng(0).permutation(design.num_respondents)[design.respondent]
    asked = np.flatnonzero(design.part != ANCHOR)
    keep = np.zeros(design.num_observations, bool)
    keep[asked[np.argsort(turn[asked], kind="stable")[:_MOST_OBSERVATIONS]]] = True
    return design.select(keep)


def _scores(design: Design, has_none: bool) -> _Scores:
    """Each task's score: from the choice among its concepts, and from its rating or its choice of None."""
    scores = np.zeros((design.num_observations, design.num_parameters))
    average_concept = np.zeros_like(scores)
    outcome = np.zeros(design.num_observations)  # The rating, or the part of the answer that is not None.
    is_judged = np.full(design.num_observations, design.is_linear)
    for batch in batches(design):
        first_row = batch.row[:, 0]
        asked = first_row >= 0
        observation = design.row_observation[first_row[asked]]
        # From here the axes are (observations, concepts), and for `x` then the parameters.
        x = batch.x.reshape(*batch.row.shape, -1).swapaxes(1, 2)[asked]
        y = batch.y.reshape(batch.row.shape).swapaxes(1, 2)[asked]
        is_concept = batch.row.swapaxes(1, 2)[asked] >= 0
        if has_none:
            is_none = x[..., NONE_COLUMN] != 0
            is_judged[observation] = is_none.any(axis=1) & (design.part[observation] != WORST)
            is_concept &= ~is_none
        y = np.where(is_concept, y, 0)
        even = is_concept / np.maximum(is_concept.sum(axis=1, keepdims=True), 1)
        scores[observation] = np.vecmat(y - even * y.sum(axis=1, keepdims=True), x)
        average_concept[observation] = np.vecmat(even, x)
        outcome[observation] = y.sum(axis=1)

    group = design.respondent[is_judged]
    if len(np.unique(group)) == len(group):  # Nobody has a usual answer of their own, so take everybody's.
        group = np.zeros_like(group)
    surprise = _against_earlier(outcome[is_judged, None], group)
    scores[is_judged] += surprise * _against_earlier(average_concept[is_judged], group)
    # The questions of one task are not independent: the best concept cannot also be the worst.
    _, first = np.unique(design.task, return_index=True)
    return _Scores(np.add.reduceat(scores, first), design.respondent[first])


def _sum_of_earlier(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """(rows, columns): the sum of the earlier rows of the same group."""
    return pd.DataFrame(values).groupby(group).cumsum().to_numpy() - values


def _against_earlier(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """(rows, columns): each row less the mean of its group's earlier rows. A group's first row is 0.

    Unlike deviations from the whole group's mean, these Helmert contrasts are uncorrelated.
    `group` is sorted.
    """
    earlier = (np.arange(len(group)) - np.searchsorted(group, group))[:, None]
    contrasts = values - _sum_of_earlier(values, group) / np.maximum(earlier, 1)
    contrasts[np.abs(contrasts) < 1e-9 * np.abs(values)] = 0  # Rounding errors must not count as answers.
    return contrasts * np.sqrt(earlier / (earlier + 1))


def _whitened(scores: np.ndarray) -> np.ndarray:
    """(tasks, rank): the scores on orthonormal axes, so that neither units nor the coding matter."""
    length = np.linalg.norm(scores, axis=0)
    scores = scores / np.where(length > 0, length, 1)
    squares, axes = np.linalg.eigh(scores.T @ scores)
    varies = squares > 1e-9
    return scores @ (axes[:, varies] / np.sqrt(squares[varies]))


def _agreement(whitened: np.ndarray) -> float:
    """The p-value of the hypothesis that the scores average 0."""
    _, rank = whitened.shape
    return float(chdtrc(rank, np.sum(whitened.sum(axis=0) ** 2))) if rank else 1.0


def _consistency(whitened: np.ndarray, respondent: np.ndarray) -> float:
    """The p-value of the hypothesis that a respondent's earlier answers say nothing about the next."""
    products = np.vecdot(whitened, _sum_of_earlier(whitened, respondent))
    spread = np.linalg.norm(products)
    return float(ndtr(-products.sum() / spread)) if spread else 1.0
