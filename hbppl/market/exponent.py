"""Tuning the exponent, so that the simulator predicts the held-out tasks as well as it can."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from hbppl.coding.coding import NONE_COLUMN
from hbppl.coding.fixed_tasks import by_content
from hbppl.coding.holdouts import held_out
from hbppl.errors import HbpplError, warn
from hbppl.market import rules
from hbppl.options.simulating import HOLDOUT, SimulateOptions
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates
from hbppl.results.segment import Segment
from hbppl.study.names import counted

_LOWEST, _HIGHEST = 0.05, 20.0
_GRID_POINTS = 9
_PRECISION = 1e-3
_MOST_CELLS = 2**23
_LEAST_DRAWS = 50
_LEAST_RANDOM_CHOICES = 200


def tune_exponent(estimates: Estimates, everyone: Segment, options: SimulateOptions) -> float:
    """The exponent with the least squared error in the held-out tasks' shares. It says so in a warning.

    Fixed tasks, which many respondents saw, are used if there are any. Otherwise each answer is a task
    of its own, whose shares are 100% for the concept chosen. Tasks are simulated as the survey showed them.
    """
    segment = everyone.by_respondent()
    concepts = _held_out_concepts(estimates, segment)
    keyed = concepts.join(by_content(estimates.study, concepts["row"].to_numpy()))
    fixed = keyed[keyed["is_fixed"]]
    if len(fixed):
        concepts, tasks = fixed, counted(fixed["screen"].nunique(), "fixed holdout task")
    else:
        concepts = concepts.assign(screen=concepts["task"], concept=concepts["row"])
        tasks = counted(concepts["task"].nunique(), "held-out answer")
    error_at = _error_function(estimates, segment, concepts, options)
    exponent = _minimum(error_at)
    warn(
        f"The exponent was tuned to {exponent:g} on {tasks}. The root mean squared error of their shares is "
        f"{error_at(exponent):.2f} points, against {error_at(1):.2f} at an exponent of 1. After tuning, that "
        f"is no longer a holdout error. {spell('exponent', exponent)} gives the same figures."
    )
    return exponent


def _held_out_concepts(estimates: Estimates, segment: Segment) -> pd.DataFrame:
    """One row per concept shown: its `row`, `task`, `respondent`, `place`, and the part of it `chosen`."""
    study = estimates.study
    tuning = spell("exponent", HOLDOUT)
    if study.model == "linear":
        raise HbpplError(f"{tuning} needs held-out choices, and this study has ratings. Give a number.")
    is_used = np.zeros(0, bool)
    points = np.maximum(study.response, 0)
    totals = np.bincount(study.row_task, points, study.num_tasks)
    if study.num_tasks:
        held, _ = held_out(study, estimates.options)
        is_used = held & (totals > 0) & np.isin(study.task_respondent, segment.respondents)
    if not is_used.any():
        raise HbpplError(
            f"{tuning} needs held-out tasks, and this result has none. Fit with {spell('holdout_tasks')} "
            f"or {spell('holdout_random')}, or give a number."
        )
    rows = np.flatnonzero(is_used[study.row_task])
    task = study.row_task[rows]
    return pd.DataFrame(
        {
            "row": rows,
            "task": task,
            "respondent": study.task_respondent[task],
            "place": rows - study.task_start[task],
            "chosen": points[rows] / totals[task],
        }
    )


def _error_function(
    estimates: Estimates, segment: Segment, concepts: pd.DataFrame, options: SimulateOptions
) -> Callable[[float], float]:
    """From an exponent to the weighted root mean squared error of the concepts' shares, in points."""
    members = pd.DataFrame({"respondent": segment.respondents, "weight": segment.weights})
    # One row for each concept and each member who stands for its respondent.
    shown = concepts.merge(members.rename_axis("member").reset_index(), on="respondent")
    choice = shown.groupby(["task", "member"]).ngroup().to_numpy()
    cell = shown.groupby(["screen", "concept"]).ngroup().to_numpy()
    place, weight, chosen = (shown[name].to_numpy() for name in ("place", "weight", "chosen"))
    cell_weight = np.bincount(cell, weight)

    utility = _utilities(estimates, segment, shown)
    if options.has_random_error:
        utility = np.tile(utility, math.ceil(_LEAST_RANDOM_CHOICES / utility.shape[1]))
    samples = utility.shape[1]
    errors = _random_errors(estimates, shown, choice, samples, options) if options.has_random_error else 0.0
    rule = rules.first_choice if options.has_random_error else rules.preference

    def error_at(exponent: float) -> float:
        screens = np.full((place.max() + 1, choice.max() + 1, samples), rules.ABSENT)
        screens[place, choice] = exponent * utility + errors
        shares = rule(screens.reshape(len(screens), -1), None).reshape(screens.shape).mean(axis=2)
        miss = np.bincount(cell, weight * (shares[place, choice] - chosen)) / cell_weight
        return 100 * math.sqrt(np.average(miss**2, weights=cell_weight))

    return error_at


def _utilities(estimates: Estimates, segment: Segment, shown: pd.DataFrame) -> np.ndarray:
    """(rows of `shown`, draws). A large study uses a part of the draws."""
    study, coding, rows = estimates.study, estimates.coding, shown["row"].to_numpy()
    design, is_none = coding.product_design(_indicators(estimates, rows)), study.is_none[rows]
    if coding.none:
        design[is_none] = 0
        design[is_none, NONE_COLUMN] = 1
    most_draws = max(_LEAST_DRAWS, _MOST_CELLS // len(shown))
    beta = segment.beta[:: math.ceil(len(segment.beta) / most_draws)]
    utility = np.empty((len(shown), len(beta)))
    for member, own in shown.groupby("member").indices.items():
        utility[own] = design[own] @ beta[:, member].T
    return utility


def _random_errors(
    estimates: Estimates, shown: pd.DataFrame, choice: np.ndarray, samples: int, options: SimulateOptions
) -> np.ndarray:
    """(rows of `shown`, samples): the errors of randomized first choice. `choice` numbers the screens."""
    study, factors, rows = estimates.study, estimates.coding.factors, shown["row"].to_numpy()
    of_none, *of_concepts = rules.error_loadings(factors, _indicators(estimates, rows), none=True)
    loadings = options.attribute_error * np.where(study.is_none[rows, None], of_none, of_concepts)
    rng = np.random.default_rng(options.seed)
    errors = options.product_error * rng.gumbel(size=(len(shown), samples))
    for own in shown.groupby(choice).indices.values():
        errors[own] += loadings[own] @ rng.standard_normal((loadings.shape[1], samples))
    return errors


def _indicators(estimates: Estimates, rows: np.ndarray) -> list[np.ndarray]:
    """For each attribute, (rows, levels) of these rows of the study."""
    columns = zip(estimates.coding.factors, estimates.study.values[rows].T, strict=True)
    return [factor.centred_indicators(column) for factor, column in columns]


def _minimum(error_at: Callable[[float], float]) -> float:
    """The best exponent, to three digits. A coarse grid comes first, because the error may have two dips."""
    from scipy.optimize import minimize_scalar  # It is slow to load, and only tuning needs it.

    grid = np.linspace(math.log(_LOWEST), math.log(_HIGHEST), _GRID_POINTS)
    errors = [error_at(math.exp(point)) for point in grid]
    best = int(np.argmin(errors))
    found = minimize_scalar(
        lambda point: error_at(math.exp(point)),
        bounds=(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]),
        method="bounded",
        options={"xatol": _PRECISION},
    )
    if found.fun >= min(errors[0], errors[-1]):
        raise HbpplError(
            f"The held-out tasks do not settle the exponent: none between {_LOWEST:g} and {_HIGHEST:g} does "
            f"better than one of those limits. Give {spell('exponent')} a number, or hold out more tasks."
        )
    return float(f"{math.exp(found.x):.3g}")
