"""The RLH that respondents would get by answering at random.

It lies well above 1 / concepts, because individual utilities also fit noise. Some of the study's own
questionnaires get random answers, and each one's posterior under the fitted population is sampled by a
short Metropolis run.
"""

from typing import NamedTuple

import numpy as np

from hbppl.coding.design_matrix import Design
from hbppl.coding.expand import expand
from hbppl.coding.holdouts import held_out
from hbppl.coding.softmax import log_shares
from hbppl.results.classes import classes_of
from hbppl.results.estimates import Estimates, has_moments, population_moments, stack_chains

_MOST_QUESTIONNAIRES = 300
_FEWEST_QUESTIONNAIRES = 20
_MOST_CELLS = 500_000
_NEWTON_STEPS = 4
_BURN_IN = 15
_DRAWS = 50
_PERSISTENCE = 0.6


class _Evaluation(NamedTuple):
    """What one value of beta gives for each respondent."""

    rlh: np.ndarray
    log_ratio: np.ndarray
    """The log of the posterior's density over that of its normal approximation."""


def random_rlh(estimates: Estimates) -> np.ndarray | None:
    """The RLH of some respondents who answer at random. None if that does not apply, or would be slow."""
    study, coding = estimates.study, estimates.coding
    if study.model not in ("choice", "maxdiff") or not estimates.has_draws or not has_moments(estimates):
        return None
    if not _has_one_normal_population(estimates):
        return None
    parameters = len(coding.parameters)
    rows_per_respondent = len(study.response) / study.num_respondents
    cells_per_respondent = parameters * max(rows_per_respondent, parameters)
    respondents = min(_MOST_QUESTIONNAIRES, int(_MOST_CELLS / cells_per_respondent))
    if respondents < _FEWEST_QUESTIONNAIRES or not study.num_tasks:
        return None
    design = _first_questionnaires(estimates, respondents)
    if not design.num_observations:
        return None

    moments = population_moments(estimates)
    mean = coding.to_fitted_units(stack_chains(moments.mean).mean(axis=0, dtype=float))
    to_fitted = np.linalg.inv(coding.units.matrix)
    covariance = to_fitted @ stack_chains(moments.covariance).mean(axis=0, dtype=float) @ to_fitted.T
    if not np.isfinite(covariance).all() or np.linalg.cond(covariance) > 1e10:
        return None

    x, shown = _padded(design, respondents)
    rng = np.random.default_rng(0)
    chosen = np.argmax(np.where(shown, rng.random(shown.shape), -1), axis=1)
    x = x - np.take_along_axis(x, chosen[:, None, :, None], axis=1)
    return posterior_rlh(x, shown, mean, np.linalg.inv(covariance), rng)


def _has_one_normal_population(estimates: Estimates) -> bool:
    """Whether the real respondents' RLH comes from the prior that the random ones get here."""
    is_own_model = estimates.options.program is not None or estimates.method.is_drawn_elsewhere
    return not is_own_model and classes_of(estimates) is None


def posterior_rlh(
    x: np.ndarray, shown: np.ndarray, mean: np.ndarray, precision: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(respondents,): each one's posterior mean RLH, under a normal prior with this mean and precision.

    `x` is (respondents, concepts, observations, parameters), with the chosen concept's row subtracted from
    every row. `shown` is (respondents, concepts, observations), and False on padding.

    Proposals are Crank-Nicolson steps, which leave the normal approximation at the mode invariant.
    """
    answers = shown.any(axis=1).sum(axis=1)
    shown = shown.copy()
    shown[:, 0] = True  # An absent observation becomes a choice among one concept, which adds nothing.
    mode, curvature = _mode(x, shown, mean, precision)
    factor = np.linalg.inv(np.linalg.cholesky(curvature)).mT

    def evaluate(z: np.ndarray) -> _Evaluation:
        beta = mode + np.matvec(factor, z)
        utility = _utilities(x, beta)
        # The chosen concept has utility 0, so its log share is any other's less that one's utility.
        log_likelihood = (log_shares(utility, shown) - utility)[:, 0].sum(axis=1)
        excess = np.vecdot(z, z) - np.vecdot((beta - mean) @ precision, beta - mean)
        return _Evaluation(np.exp(log_likelihood / answers), log_likelihood + excess / 2)

    z = rng.normal(size=mode.shape)
    rlh, log_ratio = evaluate(z)
    draws = []
    for _ in range(_BURN_IN + _DRAWS):
        proposal = _PERSISTENCE * z + (1 - _PERSISTENCE**2) ** 0.5 * rng.normal(size=z.shape)
        proposed = evaluate(proposal)
        accept = rng.exponential(size=len(z)) > log_ratio - proposed.log_ratio
        z = np.where(accept[:, None], proposal, z)
        rlh = np.where(accept, proposed.rlh, rlh)
        log_ratio = np.where(accept, proposed.log_ratio, log_ratio)
        draws.append(rlh)
    return np.mean(draws[_BURN_IN:], axis=0)


def _utilities(x: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """(respondents, concepts, observations)."""
    respondents, concepts, observations, parameters = x.shape
    rows = x.reshape(respondents, -1, parameters)
    return np.matvec(rows, beta).reshape(respondents, concepts, observations)


def _mode(
    x: np.ndarray, shown: np.ndarray, mean: np.ndarray, precision: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Roughly the posterior's mode, (respondents, parameters), and the curvature there.

    Random answers put the mode near 0, so a few Newton steps from there are enough.
    """
    respondents, _, _, parameters = x.shape
    rows = x.reshape(respondents, -1, parameters)
    beta = np.zeros((respondents, parameters))
    for _ in range(_NEWTON_STEPS):
        shares = np.exp(log_shares(_utilities(x, beta), shown))
        weighted = x * shares[..., None]
        average = weighted.sum(axis=1)
        curvature = weighted.reshape(rows.shape).mT @ rows - average.mT @ average + precision
        gradient = -average.sum(axis=1) - (beta - mean) @ precision
        beta += np.linalg.solve(curvature, gradient[..., None])[..., 0]
    return beta, curvature


def _first_questionnaires(estimates: Estimates, respondents: int) -> Design:
    study = estimates.study
    is_held_out, _ = held_out(study, estimates.options)
    tasks = (study.task_respondent < respondents) & ~is_held_out
    design = expand(study, estimates.coding, tasks, estimates.options, np.float64)
    return design.select(design.respondent < respondents)


def _padded(design: Design, respondents: int) -> tuple[np.ndarray, np.ndarray]:
    """The `x` and `shown` of `posterior_rlh`. Questionnaires are reused in turn if there are too few.

    Unusually long ones are cut, so that the others need not be padded to their length.
    """
    _, first, questionnaire, length = np.unique(
        design.respondent, return_index=True, return_inverse=True, return_counts=True
    )
    observation = design.row_observation
    concept = np.arange(len(observation)) - design.start[observation]
    turn = (np.arange(design.num_observations) - first[questionnaire])[observation]
    kept = turn < 2 * np.median(length)
    place = (questionnaire[observation][kept], concept[kept], turn[kept])
    shown = np.zeros([axis.max() + 1 for axis in place], bool)
    shown[place] = True
    x = np.zeros((*shown.shape, design.x.shape[1]))
    x[place] = design.x[kept]
    reused = np.arange(respondents) % len(x)
    return x[reused], shown[reused]
