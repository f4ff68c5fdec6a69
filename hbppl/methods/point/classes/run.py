"""Latent class logit: one solution for each number of classes, and the one with the lowest BIC in use."""

import dataclasses
import time
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from hbppl.coding.losses import root_likelihood
from hbppl.coding.problem import Problem
from hbppl.errors import warn
from hbppl.methods.holdout import model_scores
from hbppl.methods.point.classes import uncertainty
from hbppl.methods.point.classes.answers import Answers, lay_out
from hbppl.methods.point.classes.cautions import bearable, flaw_warnings
from hbppl.methods.point.classes.climb import Summit, finish
from hbppl.methods.point.classes.likelihood import LOG_SIZE, PART_WORTHS
from hbppl.methods.point.classes.search import Best, search
from hbppl.methods.point.classes.statistics import fit_statistics
from hbppl.methods.point.constrain import Constrain, constrainer
from hbppl.results.class_solutions import group_name, lowest_bic, solution_group, with_solution
from hbppl.results.classes import ClassDraws, Classes, counted_classes
from hbppl.results.estimates import ClassFit, Details, Estimates

DEFAULT_CLASSES = (2, 3, 4, 5)
_DRAWS = 500
_TIED = (
    "The constraints tie each class's part-worths after estimation. The memberships, the standard errors and "
    "the fit statistics are those before tying."
)


class _Solution(NamedTuple):
    group: xr.Dataset
    fit: ClassFit


def fit(problem: Problem) -> Estimates:
    """Estimate every number of classes that was asked for, and keep them all."""
    began = time.perf_counter()
    options = problem.options
    answers = lay_out(problem.design, problem.study.weights)
    counts, warnings = bearable(problem, answers, options.classes or DEFAULT_CLASSES)
    pooled = finish(answers, np.zeros((1, answers.num_parameters + 1)))
    quick, constrain = answers.in_single_precision(), constrainer(problem.constraints)

    solutions: dict[int, _Solution] = {}
    smaller = None
    for count in counts:
        if count == 1:  # One class has one optimum, so it needs only one start.
            best = Best(pooled.point, pooled.curvature.log_likelihood, starts=1, reached=1)
        else:
            best = search(quick, pooled.point, count, options.starts, smaller, options.seed or 0)
            smaller = best.point
        summit = _largest_first(answers, finish(answers, best.point))
        solutions[count] = _solution(problem, answers, summit, best, constrain)

    fits = [solution.fit for solution in solutions.values()]
    warnings += _warn_of_no_segments(problem, answers, pooled, lowest_bic(fits))
    notes = [*problem.notes, *warnings]
    if constrain:
        notes.append(_TIED)
    everything = Estimates(
        problem.study,
        problem.coding,
        dataclasses.replace(options, classes=counts),
        mean=np.empty(0),  # `with_solution` fills in these three.
        sd=None,
        fit=pd.DataFrame(),
        groups={group_name(count): solution.group for count, solution in solutions.items()},
        seconds={"compile": 0.0, "warmup": 0.0, "sampling": time.perf_counter() - began},
        details=Details(class_fits=fits),
        notes=tuple(notes),
    )
    for each in fits:
        each["holdout"] = model_scores(problem, with_solution(everything, each["classes"]))
    chosen = lowest_bic(fits)
    for warning in (*warnings, *chosen["warnings"]):
        warn(warning)
    return with_solution(everything, chosen["classes"])


def _largest_first(answers: Answers, summit: Summit) -> Summit:
    """The same optimum with its classes in order of size, so that no seed renumbers them."""
    point, found = summit.point, summit.curvature
    # Classes of one size are told apart by their part-worths. Rounding hides what differs between seeds.
    keys = np.vstack([point[PART_WORTHS].T[::-1].round(3), -(answers.weights @ found.membership).round(3)])
    order = np.lexsort(keys)
    entries = np.arange(point.size).reshape(point.shape)[order].ravel()
    found = found._replace(
        membership=found.membership[:, order],
        information=found.information[np.ix_(entries, entries)],
        score_products=found.score_products[np.ix_(entries, entries)],
    )
    return summit._replace(point=point[order], curvature=found)


def _solution(
    problem: Problem, answers: Answers, summit: Summit, best: Best, constrain: Constrain | None
) -> _Solution:
    """One optimum in the user's units, with its statistics and its warnings."""
    coding, point, membership = problem.coding, summit.point, summit.curvature.membership

    def in_user_units(points: np.ndarray) -> np.ndarray:
        fitted = points[PART_WORTHS] @ answers.to_fitted.T
        if constrain:
            fitted = constrain(fitted.reshape(-1, answers.num_parameters)).reshape(fitted.shape)
        return coding.to_user_units(fitted)

    looseness = uncertainty.looseness_of(answers, summit)
    flaws = uncertainty.flaws_of(answers, summit, looseness)
    covariance = tamed = uncertainty.covariance_of(answers, summit, tamed=[])
    # A normal draw of a part-worth that has no limit would land on the wrong side of 0 as often as not.
    if flaws.classes:
        tamed = uncertainty.covariance_of(answers, summit, tamed=flaws.classes)
    drawn = uncertainty.draw_points(point, tamed, _DRAWS)
    units = coding.units.matrix @ answers.to_fitted
    classes = Classes(
        membership=membership,
        size=np.average(membership, axis=0, weights=answers.weights),
        part_worths=in_user_units(point),
        covariance=units @ uncertainty.by_class(covariance, point) @ units.T,
    )
    draws = ClassDraws(size=softmax(drawn[LOG_SIZE], axis=1), part_worths=in_user_units(drawn))
    rlh = root_likelihood(problem.design, coding.to_fitted_units(membership @ classes.part_worths))

    statistics = fit_statistics(problem.design, answers.weights, len(point), summit.curvature.log_likelihood)
    statistics["smallest_size"] = float(classes.size.min())
    statistics["mean_top_membership"] = float(np.average(membership.max(axis=1), weights=answers.weights))
    record = ClassFit(
        classes=len(point),
        statistics=statistics,
        starts=best.starts,
        reached_best=best.reached,
        holdout={},
        warnings=flaw_warnings(problem, answers, summit, flaws, looseness),
    )
    return _Solution(solution_group(classes, draws, rlh, problem.study, coding), record)


def _warn_of_no_segments(problem: Problem, answers: Answers, pooled: Summit, best: ClassFit) -> list[str]:
    """A warning if one class, which was not asked for, does better than every number that was."""
    alone = fit_statistics(problem.design, answers.weights, 1, pooled.curvature.log_likelihood)["bic"]
    bic = best["statistics"]["bic"]
    if best["classes"] == 1 or bic <= alone:
        return []
    return [
        f"One class has a lower BIC ({alone:,.1f}) than {counted_classes(best['classes'])} ({bic:,.1f}), so "
        "the data do not bear these classes, and the differences between them may be chance."
    ]
