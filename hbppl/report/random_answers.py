"""The RLH that respondents would get by answering at random.

It lies well above 1 / concepts, because individual utilities also fit noise. Some of the study's own
questionnaires get random answers, and each one's posterior under the fitted population is approximated
by a normal distribution at its mode, where E[log likelihood] = its value - tr(information @ cov) / 2.
"""

import numpy as np

from hbppl.coding.design import Design
from hbppl.coding.expand import expand, with_anchors
from hbppl.coding.split import held_out
from hbppl.results.estimates import Estimates
from hbppl.results.tables import pooled

_QUESTIONNAIRES = 300
_MOST_CELLS = 500_000
_NEWTON_STEPS = 12


def random_rlh(estimates: Estimates) -> np.ndarray | None:
    """A sample of such RLHs, or None for a result that it does not apply to or would take long for."""
    study, alpha, cov = estimates.study, pooled(estimates, "alpha"), pooled(estimates, "cov")
    if study.model not in ("choice", "maxdiff") or not estimates.has_draws or alpha is None or cov is None:
        return None
    parameters, rows = len(estimates.coding.parameters), len(study.response) / study.num_respondents
    people = min(_QUESTIONNAIRES, int(_MOST_CELLS / (parameters * max(rows, parameters))))
    if people < 20 or not rows:
        return None
    design = _first_questionnaires(estimates, people)
    if not design.num_observations:
        return None
    x, shown = _padded(design, people)
    rng = np.random.default_rng(0)
    chosen = np.argmax(np.where(shown, rng.random(shown.shape), -1), axis=-1)
    x = x - np.take_along_axis(x, chosen[..., None, None], axis=2)
    to_fitted = np.linalg.inv(estimates.coding.units[0])
    fitted_cov = to_fitted @ cov.mean(axis=0, dtype=float) @ to_fitted.T
    if not np.isfinite(fitted_cov).all() or np.linalg.cond(fitted_cov) > 1e10:
        return None
    precision = np.linalg.inv(fitted_cov)
    mean = estimates.coding.to_fitted_units(alpha.mean(axis=0, dtype=float))
    answers = shown.any(axis=-1).sum(axis=-1)
    shown[..., 0] = True  # An absent observation becomes a sure choice, which adds nothing.
    return np.exp(expected_log_likelihood(x, shown, mean, precision) / answers)


def expected_log_likelihood(
    x: np.ndarray, shown: np.ndarray, mean: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """`x` is (people, observations, concepts, parameters), less the chosen concept's row."""
    flat = x.reshape(len(x), -1, x.shape[-1])
    # The likelihood curves most at 0, so Newton's steps from there fall short rather than overshoot.
    beta = np.zeros((len(x), x.shape[-1], 1))
    for _ in range(_NEWTON_STEPS):
        utility = np.where(shown, (flat @ beta).reshape(shown.shape), -np.inf)
        best = utility.max(axis=-1, keepdims=True)
        log_total = best + np.log(np.exp(utility - best).sum(axis=-1, keepdims=True))
        chance = np.exp(utility - log_total)
        average = (chance[:, :, None] @ x)[:, :, 0]
        information = (flat * chance.reshape(len(x), -1, 1)).mT @ flat - average.mT @ average
        gradient = -average.sum(axis=1)[..., None] - precision @ (beta - mean[:, None])
        step = np.linalg.solve(information + precision, gradient)
        if np.abs(step).max() < 0.02:
            break
        beta += step
    spread = np.linalg.solve(information + precision, information)
    return np.asarray(-log_total.sum(axis=(1, 2)) - np.trace(spread, axis1=1, axis2=2) / 2)


def _first_questionnaires(estimates: Estimates, people: int) -> Design:
    study = estimates.study
    tasks = (study.task_respondent < people) & ~held_out(study, estimates.options)[0]
    design = expand(study, estimates.coding, tasks, 1.0, np.float64)
    return design if study.anchors is None else with_anchors(design, study.anchors[:people], estimates.coding)


def _padded(design: Design, people: int) -> tuple[np.ndarray, np.ndarray]:
    """Questionnaires as (people, observations, concepts), reused in turn if there are too few.

    Unusually long ones are cut, so that one of them cannot inflate all the others.
    """
    _, first, person, length = np.unique(
        design.respondent, return_index=True, return_inverse=True, return_counts=True
    )
    observation = design.row_observation
    turn = (np.arange(design.num_observations) - first[person])[observation]
    kept = turn < 2 * np.median(length)
    place = person[observation], turn, np.arange(len(observation)) - design.start[observation]
    place = tuple(axis[kept] for axis in place)
    shown = np.zeros([axis.max() + 1 for axis in place], bool)
    x = np.zeros((*shown.shape, design.x.shape[1]))
    shown[place], x[place] = True, design.x[kept]
    turns = np.arange(people) % len(x)
    return x[turns], shown[turns]
