"""RR-Het and LOG-Het as methods: choose gamma, fit, and bootstrap. `shrink.py` has the algorithm."""

import dataclasses

import numpy as np

from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError
from hbppl.methods.point.bootstrap import resample_respondents, resample_tasks
from hbppl.methods.point.gamma_search import choose_gamma, cross_validate
from hbppl.methods.point.shrink import Loss, Shrunk, shrink
from hbppl.methods.point.solution import Moments, Solution, estimate_with, scatter
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates


def fit(problem: Problem) -> Estimates:
    """Estimate by RR-Het if the model is linear, and otherwise by LOG-Het."""
    return estimate_with(_solve, problem)


def _solve(problem: Problem) -> Solution:
    _check_size(problem)
    options, design, z = problem.options, problem.design, problem.z
    gamma, details = choose_gamma(
        problem, lambda: cross_validate(design, z, np.random.default_rng(options.seed))
    )
    loss = Loss(design)
    shrunk = shrink(loss, z, gamma)
    population = _moments(shrunk, z, np.ones(len(z)))
    solution = Solution(shrunk.beta, populations=[population], gamma=gamma, d=shrunk.d, details=details)
    if not options.bootstrap:
        return solution

    count, rng = options.bootstrap, np.random.default_rng(options.seed)
    samples = resample_respondents(loss, z, gamma, shrunk, count, rng)
    populations = [_moments(sample, z, weight) for sample, weight in samples]
    notes = (
        f"The population's intervals come from {count:,} bootstrap samples of the respondents.",
        f"Each respondent's standard errors come from {count:,} bootstrap samples of the tasks. They leave "
        "out the bias of shrinkage, so the true utilities are often further away than they suggest.",
    )
    refits = resample_tasks(design, z, gamma, shrunk, count, rng)
    return dataclasses.replace(solution, populations=populations, refits=refits, notes=notes)


def _check_size(problem: Problem) -> None:
    options, design = problem.options, problem.design
    if problem.study.num_respondents < 2:
        raise HbpplError(
            f"{spell('method', options.method)} pools respondents, and {problem.study.source} has only one."
        )
    if options.gamma is None and len(np.unique(design.task)) == len(np.unique(design.respondent)):
        raise HbpplError(
            f"Cross-validation needs respondents with more than one fitted task. Give {spell('gamma')}."
        )


def _moments(shrunk: Shrunk, z: np.ndarray, weight: np.ndarray) -> Moments:
    return Moments(shrunk.theta, scatter(shrunk.beta - z @ shrunk.theta, weight))
