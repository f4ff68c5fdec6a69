"""How well estimates predict the tasks that were held out of their fit."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hbppl.coding.batches import Batch, batches
from hbppl.coding.coding import INTERCEPT_COLUMN
from hbppl.coding.design_matrix import BEST, Design
from hbppl.coding.fixed_tasks import by_content
from hbppl.coding.losses import ratio
from hbppl.coding.problem import Problem
from hbppl.coding.softmax import log_mean_exp, log_shares
from hbppl.errors import HbpplError
from hbppl.methods.point.pooled import pooled_parameters
from hbppl.options.spelling import spell
from hbppl.results.classes import latent_classes_of
from hbppl.results.estimates import Estimates, HoldoutScores
from hbppl.study.study import Study

OWN_SCORES = "holdout_scores"
"""The group with each respondent's scores, where only the fit itself could predict the tasks."""


class _Draws(NamedTuple):
    utility: Callable[[Batch], np.ndarray]
    """(respondents, concepts * observations, draws), in any shape with that order."""
    size: int
    """How many there are."""


class _Scored(NamedTuple):
    people: pd.DataFrame
    """As `scores_by_respondent` returns it."""
    share_error: float | None = None


def score_holdout(problem: Problem, estimates: Estimates) -> HoldoutScores:
    """The mean scores of the estimates and of the baseline. Without holdouts the result is empty.

    Respondents without estimates count in neither.
    """
    scores = model_scores(problem, estimates)
    if scores:
        scores["baseline"] = _averaged(_score_baseline(problem, _held_out(problem, estimates)))
    return scores


def model_scores(problem: Problem, estimates: Estimates) -> HoldoutScores:
    """The scores of `score_holdout`, without the baseline."""
    if problem.holdout is None:
        return {}
    design = _held_out(problem, estimates)
    if not design.num_observations:
        return {}
    return {"tasks": len(np.unique(design.task)), **_averaged(_score_estimates(problem, design, estimates))}


def scores_by_respondent(problem: Problem, estimates: Estimates) -> pd.DataFrame:
    """One row per respondent: `tasks`, then `hit_rate` and `log_score` or else `rmse`. NaN with no task."""
    return _score_estimates(problem, _held_out(problem, estimates), estimates).people


def scores_of_predictions(problem: Problem, predicted: np.ndarray) -> xr.Dataset:
    """The group `OWN_SCORES`, from each held-out row's expected rating, or its (rows, draws) of utility."""
    assert problem.holdout is not None
    if problem.holdout.is_linear:
        scored = _score_ratings(problem, problem.holdout, predicted)
    else:
        draws = _Draws(lambda batch: predicted[batch.row], predicted.shape[1])
        scored = _score_choices(problem, problem.holdout, draws)
    group = xr.Dataset.from_dataframe(scored.people.reset_index(drop=True).rename_axis("respondent"))
    group = group.assign_coords(respondent=np.array(problem.study.respondents, object))
    return group if scored.share_error is None else group.assign_attrs(share_error=scored.share_error)


def _of_part_worths(problem: Problem, draws: np.ndarray) -> _Draws:
    """From (draws, respondents, parameters) in the user's units."""
    from_user = np.linalg.inv(problem.coding.units.matrix)
    return _Draws(
        lambda batch: batch.x @ from_user @ draws[:, batch.respondents].transpose(1, 2, 0), len(draws)
    )


def _held_out(problem: Problem, estimates: Estimates) -> Design:
    """The held-out observations of the respondents who have estimates."""
    if problem.holdout is None:
        raise HbpplError(
            f"No task was held out. Fit with {spell('holdout_tasks')} or {spell('holdout_random')}."
        )
    is_estimated = ~np.isnan(estimates.mean).any(axis=1)
    return problem.holdout.select(is_estimated[problem.holdout.respondent])


def _score_estimates(problem: Problem, design: Design, estimates: Estimates) -> _Scored:
    if OWN_SCORES in estimates.groups:
        stored = estimates.groups[OWN_SCORES]
        return _Scored(stored.to_dataframe(), stored.attrs.get("share_error"))
    latent = latent_classes_of(estimates)
    if latent:
        part_worths, membership = latent.classes.part_worths, latent.classes.membership
        draws = np.broadcast_to(part_worths[:, None], (len(part_worths), *estimates.mean.shape))
        return _score_choices(problem, design, _of_part_worths(problem, draws), membership)
    if not design.is_linear:
        draws = estimates.beta_draws() if estimates.has_draws else estimates.mean[None]
        return _score_choices(problem, design, _of_part_worths(problem, draws))
    beta = problem.coding.to_fitted_units(estimates.mean)
    if estimates.method.is_ordinal:
        return _score_ratings(problem, design, _calibrated(problem.design, design, beta))
    return _score_ratings(problem, design, _predict(design, beta))


def _score_baseline(problem: Problem, design: Design) -> _Scored:
    fitted = problem.design
    if not design.is_linear:
        beta = problem.coding.to_user_units(pooled_parameters(fitted))
        draws = np.broadcast_to(beta, (1, design.num_respondents, len(beta)))
        return _score_choices(problem, design, _of_part_worths(problem, draws))
    if problem.options.estimator.is_ordinal:
        fitted, design = _with_intercept(fitted), _with_intercept(design)
    return _score_ratings(problem, design, design.x @ pooled_parameters(fitted))


def _with_intercept(design: Design) -> Design:
    return dataclasses.replace(design, rows=np.insert(design.x, INTERCEPT_COLUMN, 1, axis=1))


def _averaged(scored: _Scored) -> HoldoutScores:
    """Choices are averaged over tasks, and RMSE over respondents."""
    people = scored.people.dropna()
    scores = HoldoutScores(hit_rate=None, log_score=None, rmse=None, share_error=scored.share_error)
    if "rmse" in people:
        scores["rmse"] = float(np.average(people["rmse"]))
    else:
        scores["hit_rate"] = float(np.average(people["hit_rate"], weights=people["tasks"]))
        scores["log_score"] = float(np.average(people["log_score"], weights=people["tasks"]))
    return scores


def _task_counts(study: Study, design: Design) -> pd.DataFrame:
    tasks = np.bincount(study.task_respondent[np.unique(design.task)], minlength=study.num_respondents)
    return pd.DataFrame({"tasks": tasks}, pd.Index(study.respondents, name="respondent"))


def _score_ratings(problem: Problem, design: Design, predicted: np.ndarray) -> _Scored:
    rmse = problem.coding.outcome_scale * np.sqrt(_mean(design, (design.y - predicted) ** 2))
    return _Scored(_task_counts(problem.study, design).assign(rmse=rmse))


def _score_choices(
    problem: Problem, design: Design, draws: _Draws, chances: np.ndarray | None = None
) -> _Scored:
    """`chances` is (respondents, draws), for draws that are not equally likely, as latent classes are not."""
    log_weight = np.broadcast_to(0.0, (design.num_respondents, draws.size))
    if chances is not None:
        log_weight = np.log(np.maximum(draws.size * chances, np.finfo(float).tiny))
    share, log_score = _predictive(problem, design, draws, log_weight)
    is_best = design.part == BEST
    best, best_share = design.select(is_best), share[is_best[design.row_observation]]
    people = _task_counts(problem.study, design)
    people["hit_rate"] = _mean(best, _hits(best, best_share))
    total_log_score = np.bincount(design.respondent, log_score, len(people))
    people["log_score"] = ratio(total_log_score, people["tasks"].to_numpy())
    return _Scored(people, _share_error(problem.study, best, best_share))


def _mean(design: Design, values: np.ndarray) -> np.ndarray:
    """(respondents,): each one's mean of (observations,)."""
    sums = np.bincount(design.respondent, values, design.num_respondents)
    return ratio(sums, np.bincount(design.respondent, minlength=design.num_respondents))


def _predict(design: Design, beta: np.ndarray) -> np.ndarray:
    return np.concatenate([np.vecdot(piece.x, beta[piece.respondent]) for piece in design.pieces()])


def _calibrated(fitted: Design, held: Design, beta: np.ndarray) -> np.ndarray:
    """Ordinal utilities on the scale of the answers, by each respondent's line through the fitted ones."""
    utility = _predict(fitted, beta)
    centre, level = _mean(fitted, utility), _mean(fitted, fitted.y)
    utility -= centre[fitted.respondent]
    slope = np.nan_to_num(ratio(_mean(fitted, utility * fitted.y), _mean(fitted, utility**2)))
    return level[held.respondent] + slope[held.respondent] * (_predict(held, beta) - centre[held.respondent])


def _predictive(
    problem: Problem, design: Design, draws: _Draws, log_weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's predicted share among its task's own concepts, and each observation's log score.

    The questions of one task are scored as one answer, on the first of them. An allocation is scored
    per chip. `log_weight` is (respondents, draws): the logs of the draws' weights, whose mean is 1.
    """
    study = problem.study
    share, log_score = np.zeros(len(design.y)), np.zeros(design.num_observations)
    for batch in batches(design, draws.size):
        shown = batch.row >= 0
        shape = (*shown.shape, draws.size)  # (respondents, concepts, observations, draws)
        utility = draws.utility(batch).reshape(shape)
        log_share = forced = log_shares(utility, shown[..., None])
        asked = shown.any(axis=1)
        observation = design.row_observation[batch.row[:, 0]]
        if study.would_buy is not None:
            # A hit is judged on the forced choice, without the None that a dual response adds.
            own = np.arange(shape[1])[:, None] < study.task_size[design.task[observation]][:, None]
            forced = log_shares(utility, (shown & own)[..., None])
        weight = log_weight[batch.respondents, None, None]
        share[batch.row[shown]] = np.exp(forced + weight).mean(axis=3)[shown]

        y = batch.y.reshape(shown.shape) / design.weight[observation][:, None]
        observation = observation[asked]
        if study.model == "allocation":
            log_score[observation] = (y * log_mean_exp(log_share + weight)).sum(axis=1)[asked]
        else:
            first = np.flatnonzero(np.diff(design.task[observation], prepend=-1))
            answers = np.einsum("nco,ncod->nod", y, log_share)[asked]
            by_draw = np.add.reduceat(answers, first) + log_weight[design.respondent[observation[first]]]
            log_score[observation[first]] = log_mean_exp(by_draw)
    return share, log_score


def _hits(design: Design, share: np.ndarray) -> np.ndarray:
    """Whether the likeliest concept was the one most chosen. Tied predictions share the credit."""

    def is_top(values: np.ndarray) -> np.ndarray:
        return values >= np.maximum.reduceat(values, design.start[:-1])[design.row_observation] - 1e-9

    predicted = is_top(share)
    right = np.bincount(design.row_observation, predicted & is_top(design.y))
    return right / np.bincount(design.row_observation, predicted)


def _share_error(study: Study, design: Design, share: np.ndarray) -> float | None:
    """The mean absolute error of the fixed tasks' shares, in percentage points."""
    observation = design.row_observation
    position = np.arange(len(share)) - design.start[observation]
    own = position < study.task_size[design.task[observation]]
    observation, row = observation[own], (study.task_start[design.task[observation]] + position)[own]
    concepts = by_content(study, row).assign(error=share[own] - design.y[own] / design.weight[observation])
    errors = concepts[concepts["is_fixed"]].groupby(["screen", "concept"])["error"].mean()
    return 100 * float(errors.abs().mean()) if len(errors) else None
