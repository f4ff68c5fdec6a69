"""The RLH that respondents would get by answering at random.

It lies well above 1 / concepts, because individual utilities also fit noise. Some of the study's own
questionnaires get random answers, and each one's posterior under the fitted population is sampled by a
short Metropolis run.
"""

import numpy as np

from hbppl.coding.design_matrix import Design
from hbppl.coding.expand import expand, with_anchors
from hbppl.coding.holdouts import held_out
from hbppl.results.estimates import Estimates
from hbppl.results.population import pooled

_QUESTIONNAIRES = 300
_MOST_CELLS = 500_000
_NEWTON_STEPS = 4
_BURN_IN, _DRAWS = 15, 50
_PERSISTENCE = 0.6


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
    chosen = np.argmax(np.where(shown, rng.random(shown.shape), -1), axis=1)
    x = x - np.take_along_axis(x, chosen[:, None, :, None], axis=1)
    to_fitted = np.linalg.inv(estimates.coding.units[0])
    fitted_cov = to_fitted @ cov.mean(axis=0, dtype=float) @ to_fitted.T
    if not np.isfinite(fitted_cov).all() or np.linalg.cond(fitted_cov) > 1e10:
        return None
    precision = np.linalg.inv(fitted_cov)
    mean = estimates.coding.to_fitted_units(alpha.mean(axis=0, dtype=float))
    return posterior_rlh(x, shown, mean, precision, rng)


def posterior_rlh(
    x: np.ndarray, shown: np.ndarray, mean: np.ndarray, precision: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each person's mean RLH. `x` is (people, concepts, observations, parameters), less the chosen row.

    Proposals are Crank-Nicolson steps, which leave the normal approximation at the mode invariant.
    """
    answers = shown.any(axis=1).sum(axis=1)
    offset = np.where(shown, 0, -np.inf)
    offset[:, 0] = 0  # An absent observation becomes a sure choice, which adds nothing.
    mode, curvature = _mode(x, offset, mean, precision)
    factor = np.linalg.inv(np.linalg.cholesky(curvature)).mT

    def evaluate(z: np.ndarray) -> np.ndarray:
        """The RLH, and the log of the posterior over its approximation."""
        beta = mode + np.matvec(factor, z)
        log_likelihood = -_chances(x, offset, beta)[1].sum(axis=1)
        excess = np.vecdot(z, z) - np.vecdot((beta - mean) @ precision, beta - mean)
        return np.array([np.exp(log_likelihood / answers), log_likelihood + excess / 2])

    z = rng.normal(size=mode.shape)
    state, draws = evaluate(z), []
    for _ in range(_BURN_IN + _DRAWS):
        proposal = _PERSISTENCE * z + (1 - _PERSISTENCE**2) ** 0.5 * rng.normal(size=z.shape)
        proposed = evaluate(proposal)
        accept = rng.exponential(size=len(z)) > state[1] - proposed[1]
        z, state = np.where(accept[:, None], proposal, z), np.where(accept, proposed, state)
        draws.append(state[0])
    return np.mean(draws[_BURN_IN:], axis=0)


def _chances(x: np.ndarray, offset: np.ndarray, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each concept's probability, and each observation's negative log likelihood."""
    utility = np.matvec(x.reshape(len(x), -1, x.shape[-1]), beta).reshape(offset.shape) + offset
    best = utility.max(axis=1)
    odds = np.exp(utility - best[:, None])
    total = odds.sum(axis=1)
    return odds / total[:, None], best + np.log(total)


def _mode(
    x: np.ndarray, offset: np.ndarray, mean: np.ndarray, precision: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Roughly the posterior's mode, and its curvature. Random answers put it near 0, where Newton starts."""
    flat, beta = x.reshape(len(x), -1, x.shape[-1]), np.zeros((len(x), x.shape[-1]))
    for _ in range(_NEWTON_STEPS):
        weighted = x * _chances(x, offset, beta)[0][..., None]
        average = weighted.sum(axis=1)
        curvature = weighted.reshape(flat.shape).mT @ flat - average.mT @ average + precision
        gradient = -average.sum(axis=1) - (beta - mean) @ precision
        beta += np.linalg.solve(curvature, gradient[..., None])[..., 0]
    return beta, curvature


def _first_questionnaires(estimates: Estimates, people: int) -> Design:
    study = estimates.study
    tasks = (study.task_respondent < people) & ~held_out(study, estimates.options)[0]
    design = expand(study, estimates.coding, tasks, 1.0, np.float64)
    return design if study.anchors is None else with_anchors(design, study.anchors[:people], estimates.coding)


def _padded(design: Design, people: int) -> tuple[np.ndarray, np.ndarray]:
    """Questionnaires as (people, concepts, observations), reused in turn if there are too few.

    Unusually long ones are cut, so that one of them cannot inflate all the others.
    """
    _, first, person, length = np.unique(
        design.respondent, return_index=True, return_inverse=True, return_counts=True
    )
    observation = design.row_observation
    turn = (np.arange(design.num_observations) - first[person])[observation]
    kept = turn < 2 * np.median(length)
    place = person[observation], np.arange(len(observation)) - design.start[observation], turn
    place = tuple(axis[kept] for axis in place)
    shown = np.zeros([axis.max() + 1 for axis in place], bool)
    x = np.zeros((*shown.shape, design.x.shape[1]))
    shown[place], x[place] = True, design.x[kept]
    turns = np.arange(people) % len(x)
    return x[turns], shown[turns]
