"""`--prior-variance auto`: the variance that best predicts fitted tasks, each left out in turn."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from hbppl.coding.design_matrix import Design
from hbppl.coding.holdouts import rank_within
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError
from hbppl.mcmc.kernels.interweaved import InterweavedGibbs
from hbppl.mcmc.runner.chains import Chains
from hbppl.mcmc.runner.devices import Placement
from hbppl.mcmc.runner.engines import GibbsEngine
from hbppl.mcmc.runner.record import default_kept
from hbppl.methods.hb.inputs import make_inputs
from hbppl.methods.hb.predictive import predict
from hbppl.methods.hb.progress import Progress

_FOLDS, _WARMUP, _DRAWS = 5, 60, 125
_START, _FACTOR, _MOST_STEPS = 0.3, 3.0, 7


def choose_prior_variance(
    problem: Problem, placement: Placement, groups: int, progress: Progress
) -> dict[str, Any]:
    """The curve and its best value, as `Estimates.details["search"]` holds them.

    Every fit is a short chain of the one compiled program, with the left-out tasks at weight 0.
    All variances use the same random numbers, so that the curve is smooth.
    """
    design, seed = problem.design, problem.options.seed or 0
    fold = _folds(design, np.random.default_rng([seed, 2]))
    used = np.unique(fold[fold >= 0])
    if not len(used):
        raise HbpplError("--prior-variance auto needs respondents with two tasks or more. Give a number.")
    folds = [make_inputs(problem, placement, groups, include=fold != number) for number in used]
    held = [design.select(fold == number) for number in used]
    kept = min(default_kept(design.num_respondents, design.x.shape[1]) // 4, _DRAWS)
    scores: dict[float, float] = {}

    def score(variance: float) -> float:
        if variance not in scores:
            progress.update("Prior search", len(scores), max(len(scores) + 1, 5))
            covariance = placement.put_whole((variance * problem.prior_covariance).astype(design.x.dtype))
            inputs = [
                each._replace(
                    args=(each.args[0], each.args[1]._replace(covariance=covariance), *each.args[2:])
                )
                for each in folds
            ]
            chains = Chains(GibbsEngine(InterweavedGibbs), placement, inputs, seed + 1, _WARMUP, kept)
            chains.run_to(_WARMUP + _DRAWS)
            draws = np.stack(list(chains.record.respondents().values()), axis=1)
            scores[variance] = float(
                np.concatenate([_scores(*pair) for pair in zip(held, draws, strict=True)]).mean()
            )
        return scores[variance]

    chosen, values = _climb(score), sorted(scores)
    curve = np.array([scores[value] for value in values])
    curve = np.sqrt(-curve) * problem.coding.outcome_scale if design.is_linear else curve
    label = "RMSE" if design.is_linear else "log score"
    return {
        "name": "prior variance",
        "values": values,
        "scores": curve.tolist(),
        "score": label,
        "chosen": chosen,
    }


def with_prior_variance(problem: Problem, variance: float) -> Problem:
    return dataclasses.replace(problem, prior_covariance=variance * problem.prior_covariance)


def _folds(design: Design, rng: np.random.Generator) -> np.ndarray:
    """Each observation's fold. A respondent's tasks are dealt round them; -1 is never left out."""
    tasks, first, task = np.unique(design.task, return_index=True, return_inverse=True)
    is_task = tasks >= 0
    owner = np.where(is_task, design.respondent[first], 0)
    turn = rank_within(owner, np.where(is_task, rng.random(len(tasks)), np.inf)) + owner
    has_others = np.bincount(owner, is_task)[owner] > 1
    return np.where(is_task & has_others, turn % _FOLDS, -1)[task]


def _scores(held: Design, draws: np.ndarray) -> np.ndarray:
    """Of each observation: minus its squared error, or the log of its predictive probability."""
    if held.is_linear:
        return np.asarray(-((held.y - predict(held, draws.mean(axis=0, keepdims=True))[0]) ** 2))
    log_share = np.logaddexp.reduce([predict(held, draw[None])[0] for draw in draws]) - np.log(len(draws))
    return np.asarray(np.add.reduceat(held.y * log_share, held.start[:-1]) / held.weight)


def _climb(score: Callable[[float], float]) -> float:
    """Walk a geometric grid uphill, then try the top of the parabola through the best three."""

    def at(step: float) -> float:
        return float(f"{_START * _FACTOR**step:.2g}")

    best, direction = 0, 1 if score(at(1)) > score(at(0)) else -1
    while score(at(best + direction)) > score(at(best)):
        best += direction
        if abs(best) == _MOST_STEPS:
            return at(best)
    below, top, above = (score(at(best + offset)) for offset in (-1, 0, 1))
    bend = 2 * top - below - above
    return max(at(best), at(best + (above - below) / (2 * bend) if bend > 0 else best), key=score)
