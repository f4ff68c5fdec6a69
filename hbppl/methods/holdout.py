"""How well estimates predict the tasks that were held out of their fit."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from hbppl.coding.batches import batches
from hbppl.coding.design_matrix import BEST, Design
from hbppl.coding.losses import ratio
from hbppl.coding.problem import Problem
from hbppl.coding.softmax import log_mean_exp, log_shares
from hbppl.errors import HbpplError
from hbppl.methods.point.pooled import pooled_parameters
from hbppl.results.estimates import Estimates
from hbppl.study.study import Study

SCORES = ("hit_rate", "log_score", "rmse", "share_error")
# A task counts as fixed when this many respondents saw it, or all of them.
FIXED_TASK_RESPONDENTS = 30

_Scores = tuple[pd.DataFrame, float | None]
"""Each respondent's scores, and the share error."""


def score_holdout(problem: Problem, estimates: Estimates) -> dict[str, Any]:
    """The scores of `Estimates.holdout`, with those of the aggregate model as `baseline`.

    Respondents without estimates count in neither. Without holdouts the result is empty.
    """
    if problem.holdout is None:
        return {}
    design = _scored(problem, estimates)
    if not design.num_observations:
        return {}
    scores, baseline = (
        _overall(*_score_fit(problem, design, estimates)),
        _overall(*_baseline(problem, design)),
    )
    return {"tasks": len(np.unique(design.task)), **scores, "baseline": baseline}


def holdout_scores(problem: Problem, estimates: Estimates) -> pd.DataFrame:
    """A row a respondent: `tasks`, then `hit_rate` and `log_score` or else `rmse`. NaN with no task."""
    return _score_fit(problem, _scored(problem, estimates), estimates)[0]


def _scored(problem: Problem, estimates: Estimates) -> Design:
    if problem.holdout is None:
        raise HbpplError("No task was held out. Fit with --holdout-tasks or --holdout-random.")
    return problem.holdout.select(~np.isnan(estimates.mean).any(axis=1)[problem.holdout.respondent])


def _score_fit(problem: Problem, design: Design, estimates: Estimates) -> _Scores:
    if not design.is_linear:
        return _choices(
            problem, design, estimates.beta_draws() if estimates.has_draws else estimates.mean[None]
        )
    beta = problem.coding.to_fitted_units(estimates.mean)
    is_ordinal = estimates.method.is_ordinal
    return _ratings(
        problem, design, _calibrated(problem.design, design, beta) if is_ordinal else _predict(design, beta)
    )


def _baseline(problem: Problem, design: Design) -> _Scores:
    fitted, x = problem.design, design.x
    if not design.is_linear:
        beta = problem.coding.to_user_units(pooled_parameters(fitted))
        return _choices(problem, design, np.broadcast_to(beta, (1, design.num_respondents, len(beta))))
    if problem.options.estimator.is_ordinal:  # Its coding has no intercept.
        fitted, x = (
            dataclasses.replace(fitted, x=np.insert(fitted.x, 0, 1, axis=1)),
            np.insert(x, 0, 1, axis=1),
        )
    return _ratings(problem, design, x @ pooled_parameters(fitted))


def _overall(people: pd.DataFrame, share_error: float | None) -> dict[str, float | None]:
    scores: dict[str, float | None] = dict.fromkeys(SCORES)
    people = people.dropna()
    for name in people.columns[1:]:
        scores[name] = float(np.average(people[name], weights=None if name == "rmse" else people["tasks"]))
    return scores | {"share_error": share_error}


def _people(study: Study, design: Design) -> pd.DataFrame:
    tasks = np.bincount(study.task_respondent[np.unique(design.task)], minlength=study.num_respondents)
    return pd.DataFrame({"tasks": tasks}, pd.Index(study.respondents, name="respondent"))


def _ratings(problem: Problem, design: Design, predicted: np.ndarray) -> _Scores:
    rmse = problem.coding.outcome_scale * np.sqrt(_mean(design, (design.y - predicted) ** 2))
    return _people(problem.study, design).assign(rmse=rmse), None


def _choices(problem: Problem, design: Design, draws: np.ndarray) -> _Scores:
    people, first = _people(problem.study, design), design.select(design.part == BEST)
    share, log_score = _predictive(problem, design, draws)
    share = share[(design.part == BEST)[design.row_observation]]
    people["hit_rate"] = _mean(first, _hits(first, share))
    people["log_score"] = ratio(
        np.bincount(design.respondent, log_score, len(people)), people["tasks"].to_numpy()
    )
    return people, _share_error(problem.study, first, share)


def _mean(design: Design, values: np.ndarray) -> np.ndarray:
    """Each respondent's mean over their observations."""
    sums, counts = (np.bincount(design.respondent, v, design.num_respondents) for v in (values, None))
    return ratio(sums, counts)


def _predict(design: Design, beta: np.ndarray) -> np.ndarray:
    return np.concatenate([np.vecdot(piece.x, beta[piece.respondent]) for piece in design.pieces()])


def _calibrated(fitted: Design, held: Design, beta: np.ndarray) -> np.ndarray:
    """Ordinal utilities on the scale of the answers, by each respondent's line through the fitted ones."""
    utility = _predict(fitted, beta)
    centre, level = _mean(fitted, utility), _mean(fitted, fitted.y)
    utility -= centre[fitted.respondent]
    slope = np.nan_to_num(ratio(_mean(fitted, utility * fitted.y), _mean(fitted, utility**2)))
    return level[held.respondent] + slope[held.respondent] * (_predict(held, beta) - centre[held.respondent])


def _predictive(problem: Problem, design: Design, draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's predicted share among its task's own concepts, and each observation's log score.

    The questions of one task are scored as one answer, on the first of them. An allocation is scored
    a chip at a time.
    """
    study, from_user = problem.study, np.linalg.inv(problem.coding.units.matrix)
    share, log_score = np.zeros(len(design.y)), np.zeros(design.num_observations)
    for batch in batches(design, len(draws)):
        shown, shape = batch.row >= 0, (*batch.row.shape, len(draws))
        utility = (batch.x @ from_user @ draws[:, batch.respondents].transpose(1, 2, 0)).reshape(shape)
        log_share = forced = log_shares(utility, shown[..., None])
        asked = shown[:, 0]
        observation = design.row_observation[batch.row[:, 0]]
        if study.would_buy is not None:
            own = np.arange(shape[1])[:, None] < study.task_size[design.task[observation]][:, None]
            forced = log_shares(utility, (shown & own)[..., None])
        share[batch.row[shown]] = np.exp(forced).mean(axis=3)[shown]

        y = batch.y.reshape(shown.shape) / design.weight[observation][:, None]
        observation = observation[asked]
        if study.model == "allocation":
            log_score[observation] = (y * log_mean_exp(log_share)).sum(axis=1)[asked]
        else:
            first = np.flatnonzero(np.diff(design.task[observation], prepend=-1))
            answers = np.einsum("nco,ncod->nod", y, log_share)[asked]
            log_score[observation[first]] = log_mean_exp(np.add.reduceat(answers, first))
    return share, log_score


def _hits(design: Design, share: np.ndarray) -> np.ndarray:
    """Whether the likeliest concept was the one most chosen. Tied predictions share the credit."""

    def is_top(values: np.ndarray) -> np.ndarray:
        return values >= np.maximum.reduceat(values, design.start[:-1])[design.row_observation] - 1e-9

    predicted = is_top(share)
    right, guesses = (
        np.bincount(design.row_observation, v) for v in (predicted & is_top(design.y), predicted)
    )
    return right / guesses


def _share_error(study: Study, design: Design, share: np.ndarray) -> float | None:
    """The mean absolute error of the fixed tasks' shares, in percentage points."""
    observation = design.row_observation
    position = np.arange(len(share)) - design.start[observation]
    own = position < study.task_size[design.task[observation]]
    observation, row = observation[own], (study.task_start[design.task[observation]] + position)[own]
    concept = pd.util.hash_pandas_object(pd.DataFrame(study.values[row]), index=False).to_numpy()
    task = np.add.reduceat(concept, np.flatnonzero(position[own] == 0))
    error = pd.Series(share[own] - design.y[own] / design.weight[observation])
    errors = error.groupby([task[observation], concept]).agg(["mean", "size"])
    fixed = errors["size"] >= max(2, min(FIXED_TASK_RESPONDENTS, len(np.unique(design.respondent))))
    return 100 * float(errors["mean"][fixed].abs().mean()) if fixed.any() else None
