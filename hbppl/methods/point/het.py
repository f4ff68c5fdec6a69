"""RR-Het and LOG-Het as methods: choose gamma, fit, and bootstrap. `shrink.py` has the algorithm."""

import numpy as np

from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError
from hbppl.methods.point.gamma_search import choose_gamma, cross_validate
from hbppl.methods.point.shrink import Loss, Shrunk, bootstrap, shrink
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
    if not options.bootstrap:
        population = _moments(shrunk, z, np.ones(len(z)))
        return Solution(shrunk.beta, populations=[population], gamma=gamma, details=details)

    samples = bootstrap(loss, z, gamma, shrunk, options.bootstrap, np.random.default_rng(options.seed))
    populations = [_moments(sample, z, weight) for sample, weight in samples]
    note = f"Intervals come from {len(populations):,} bootstrap samples of the respondents."
    return Solution(shrunk.beta, populations=populations, gamma=gamma, details=details, notes=(note,))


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
