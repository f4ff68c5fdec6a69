"""One study under several samplers or methods, side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hbppl.api.fit import checked_problem, estimate
from hbppl.api.result import Result
from hbppl.api.settle import settle, study_and_options
from hbppl.coding.applicable import inapplicable
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError
from hbppl.mcmc.runner.convergence import mcse_mean
from hbppl.methods.holdout import holdout_scores
from hbppl.options import base
from hbppl.options.fitting import SAMPLERS, FitOptions
from hbppl.reading.read import Data
from hbppl.results.estimates import population_draws
from hbppl.study.study import Study


def compare(
    study: Study | Data,
    samplers: Sequence[str] | str | None = None,
    *,
    methods: Sequence[str] | str | None = None,
    results: Mapping[str, Result] | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit a study several ways, and return a row for each, measured against the first.

    By default the ways are the three samplers. `results` adds finished ones by name, such as utilities
    read from another program. The options are those of `fit`, and each method takes those it can use.

    `seconds` is warm-up plus sampling; `ess` and `rhat` are the worst over the population's means and
    variances; `gap_mcse` is the largest gap between their posterior means, in Monte Carlo standard
    errors; `slope` and `rmse` compare respondents' utilities. With holdouts each score has a `_diff`
    from the first row, and its standard error, `_se`, paired by respondent.
    """
    study, common = study_and_options(study, options, ("samplers", "methods", "results", "progress"))
    ways = _ways(study, common, samplers, methods, has_results=bool(results))
    # Every way is checked before any is run.
    problems = {name: checked_problem(study, settle(way)) for name, way in ways.items()}
    fitted = {name: estimate(problem, None, None, progress) for name, problem in problems.items()}
    everything = {**fitted, **(results or {})}
    first = next(iter(everything.values()))
    rows = {name: _cost(result) | _agreement(name, result, first) for name, result in everything.items()}
    table = pd.DataFrame.from_dict(rows, orient="index").join(_predictions(problems, fitted))
    return table.dropna(axis=1, how="all").rename_axis("fit")


def _ways(
    study: Study, common: FitOptions, samplers: Any, methods: Any, has_results: bool
) -> dict[str, FitOptions]:
    named = base.names(samplers or ())
    methods = base.names(methods or ("hb",) * bool(named) or common.method)
    if named and "hb" not in methods:
        methods = ("hb", *methods)
    named = named or (SAMPLERS if methods == ("hb",) and not has_results else (common.sampler,))
    given = common.given() | {"seed": settle(common).seed}
    ways, used = {}, {"method", "sampler"}
    for method in methods:
        for sampler in named if method == "hb" else (None,):
            way = FitOptions.parse(given | {"method": method, "sampler": sampler})
            unused = inapplicable(way, study.model)
            used |= way.given().keys() - unused.keys()
            name = way.method if sampler is None or len(named) == 1 < len(methods) else way.sampler
            ways[name] = FitOptions.parse({key: v for key, v in way.given().items() if key not in unused})
    for name in given.keys() - used:
        raise HbpplError(f"{base.flag(name)} is for none of the fits compared. Leave it out.")
    return ways


def _cost(result: Result) -> dict[str, Any]:
    seconds = result.seconds.get("warmup", np.nan) + result.seconds.get("sampling", np.nan)
    ess, rhat = (result.diagnostics.get(name) or np.nan for name in ("min_ess_bulk", "max_rhat"))
    row = {"seconds": seconds, "ess": ess, "ess_per_second": ess / (seconds or np.nan), "rhat": rhat}
    divergences = result.diagnostics.get("divergences")
    return row | {"divergences": np.nan if divergences is None else divergences}


def _agreement(name: str, result: Result, first: Result) -> dict[str, float]:
    ours, theirs = result.utilities(), first.utilities()
    ids = ours.dropna().index.intersection(theirs.dropna().index)
    if set(ours.columns) == set(theirs.columns):
        ours = ours[theirs.columns]
    if ours.shape[1] != theirs.shape[1] or ids.empty:
        if result.study is first.study:
            return {}
        raise HbpplError(f"{name} must have the levels of the study, and some of its respondents' ids.")
    y, x = ours.loc[ids].to_numpy(), theirs.loc[ids].to_numpy()
    x_centred = x - x.mean()
    row = {"slope": (x_centred * y).sum() / (x_centred**2).sum(), "rmse": np.sqrt(((y - x) ** 2).mean())}
    if not all(each.options.method == "hb" for each in (result, first)) or result.coding != first.coding:
        return row
    a, b = population_draws(result), population_draws(first)
    gaps = np.abs(a.mean(axis=(0, 1)) - b.mean(axis=(0, 1))) / np.hypot(mcse_mean(a), mcse_mean(b))
    return {"gap_mcse": gaps.max()} | row


def _predictions(problems: Mapping[str, Problem], fitted: Mapping[str, Result]) -> pd.DataFrame:
    scores = {
        name: holdout_scores(problems[name], result) for name, result in fitted.items() if result.holdout
    }
    rows: dict[str, dict[str, float]] = {name: {} for name in scores}
    for name, people in scores.items():
        first = next(iter(scores.values()))
        for score in people.columns.drop("tasks"):
            label = "holdout_rmse" if score == "rmse" else score
            gain = (people[score] - first[score]).dropna()
            weight = np.ones(len(gain)) if score == "rmse" else people["tasks"][gain.index].to_numpy(float)
            weight = weight / weight.sum()
            mean = weight @ gain
            error = np.sqrt(((weight * (gain - mean)) ** 2).sum() * len(gain) / max(len(gain) - 1, 1))
            rows[name] |= {label: fitted[name].holdout[score], f"{label}_diff": mean, f"{label}_se": error}
    return pd.DataFrame.from_dict(rows, orient="index")
