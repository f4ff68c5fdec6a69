"""Choosing the prior variance: the one that best predicts fitted tasks, each left out in turn."""

import dataclasses
import itertools

import numpy as np

from hbppl.coding.design_matrix import Design
from hbppl.coding.problem import Problem
from hbppl.coding.softmax import log_mean_exp
from hbppl.errors import HbpplError
from hbppl.mcmc.kernels.interweaved import InterweavedSampler
from hbppl.mcmc.runner.chains import Chains
from hbppl.mcmc.runner.devices import Placement
from hbppl.mcmc.runner.engines import GibbsEngine
from hbppl.mcmc.runner.record import default_kept
from hbppl.methods.cross_validation import NEVER_LEFT_OUT, deal_folds, describe_search, line_search
from hbppl.methods.hb.inputs import make_inputs
from hbppl.methods.hb.predictive import predict
from hbppl.methods.hb.priors import make_prior
from hbppl.methods.hb.progress import Progress
from hbppl.options.spelling import spell
from hbppl.results.estimates import SearchCurve

_FOLDS, _WARMUP, _DRAWS = 5, 60, 125
_START, _FACTOR, _MOST_STEPS = 0.3, 3.0, 7


def choose_prior_variance(
    problem: Problem, placement: Placement, groups: int, progress: Progress
) -> SearchCurve:
    """The curve of scores and its best value.

    Every fit is a short chain of the one compiled program, with the left-out tasks at weight 0.
    All variances use the same random numbers, so that the curve is smooth.
    """
    design, seed = problem.design, problem.options.seed or 0
    fold = deal_folds(design, _FOLDS, np.random.default_rng([seed, 2]), keep_single_tasks=True)
    used = np.unique(fold[fold != NEVER_LEFT_OUT])
    if not len(used):
        raise HbpplError(
            f"{spell('prior_variance', 'auto')} needs respondents with two tasks or more. Give a number."
        )
    folds = [make_inputs(problem, placement, groups, include=fold != number) for number in used]
    left_out = [design.select(fold == number) for number in used]
    kept = min(default_kept(design.num_respondents, design.num_parameters) // 4, _DRAWS)
    tries = itertools.count()

    def error(variance: float) -> float:
        done = next(tries)
        progress.update("Prior search", done, max(done + 1, 5))
        prior = placement.put_whole(
            make_prior(with_prior_variance(problem, variance), placement.num_respondents)
        )
        inputs = [each._replace(arguments=each.arguments._replace(prior=prior)) for each in folds]
        chains = Chains(GibbsEngine(InterweavedSampler()), placement, inputs, seed + 1, _WARMUP, kept)
        chains.run_to(_WARMUP + _DRAWS)
        draws = np.stack(list(chains.record.respondents().values()), axis=1)[:, :, : design.num_parameters]
        return float(np.concatenate([_errors(*pair) for pair in zip(left_out, draws, strict=True)]).mean())

    return describe_search("prior variance", line_search(error, _variance_at, _MOST_STEPS), problem)


def with_prior_variance(problem: Problem, variance: float) -> Problem:
    """The problem with a prior variance in place of `auto`."""
    return dataclasses.replace(problem, prior_covariance=variance * problem.prior_covariance)


def _variance_at(step: float) -> float:
    """A geometric grid, rounded to two digits."""
    return float(f"{_START * _FACTOR**step:.2g}")


def _errors(left_out: Design, draws: np.ndarray) -> np.ndarray:
    """(observations,): the squared error, or minus the log of the predictive probability.

    `draws` is (draws, parameters, respondents).
    """
    if left_out.is_linear:
        (predicted,) = predict(left_out, draws.mean(axis=0, keepdims=True))
        return np.asarray((left_out.y - predicted) ** 2)
    log_share = log_mean_exp(np.concatenate([predict(left_out, draw[None]) for draw in draws]), axis=0)
    return np.asarray(-np.add.reduceat(left_out.y * log_share, left_out.start[:-1]) / left_out.weight)
