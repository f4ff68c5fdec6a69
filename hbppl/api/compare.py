"""One study under several samplers or methods, side by side."""

import dataclasses
from collections.abc import Mapping
from typing import Unpack

import numpy as np
import pandas as pd

from hbppl.api.fit import checked_problem, estimate, warn_of_ignored
from hbppl.api.result import Result
from hbppl.api.settle import settle, settled_seed, study_and_options
from hbppl.api.signatures import with_options
from hbppl.coding.applicable import inapplicable, ineffective, study_has_worsts
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError
from hbppl.mcmc.runner.convergence import mcse_mean, varies
from hbppl.methods.hb.own.loading import given_program
from hbppl.methods.holdout import scores_by_respondent
from hbppl.options import base
from hbppl.options.fitting import FitOptions
from hbppl.options.keywords import Names, StudyKeywords, TableSource
from hbppl.options.methods import HB, Method
from hbppl.options.reading import ReadOptions
from hbppl.options.samplers import SAMPLERS
from hbppl.options.spelling import spell
from hbppl.results.classes import classes_of
from hbppl.results.estimates import population_draws
from hbppl.study.study import Study


@with_options(ReadOptions, FitOptions)
def compare(
    study: Study | TableSource,
    samplers: Names | None = None,
    *,
    methods: Names | None = None,
    results: Mapping[str, Result] | None = None,
    progress: bool | None = None,
    **options: Unpack[StudyKeywords],
) -> pd.DataFrame:
    """Fit a study in several ways, and measure each fit against the first.

    Each method takes those of the options that it can use. If one fit takes best-worst answers as
    sequential, as the learned prior does, they all do, so that their log scores can be compared.

    Parameters
    ----------
    study : Study, path or DataFrame
        A study, or anything that `read` takes.
    samplers : str or list of str, optional
        The samplers to compare. Default: all of them, unless other methods or results are given.
    methods : str or list of str, optional
        The methods to compare, such as `["hb", "log-het"]`.
    results : mapping of str to Result, optional
        Finished results to add by name, such as utilities read from another program. A name that one of
        the fits has too is followed by "(given)".
    progress : bool, optional
        Show progress: a bar on a terminal, and elsewhere a line now and then. Default: only on a terminal.
    **options
        The options of `fit`. `help(hbppl.compare)` describes each.

    Returns
    -------
    DataFrame
        One row per fit. A column that applies to no fit is left out.

        - `classes`: the number of latent classes in use, or of components.
        - `seconds`: warm-up plus sampling, without compiling.
        - `ess`, `rhat`: the worst over the population's means and variances.
        - `gap_mcse`: the largest gap between their posterior means, in Monte Carlo standard errors.
        - `slope`, `rmse`: how the respondents' utilities agree.
        - With holdouts, each score, its `_diff` from the first row, and the standard error of that,
          `_se`, paired by respondent.

    Examples
    --------
    >>> import hbppl
    >>> study, _ = hbppl.simulate_study("linear", respondents=30, tasks=20, seed=1)
    >>> table = hbppl.compare(study, methods=["rr-het", "ols"], holdout_random=2, seed=1)
    >>> table["holdout_rmse"].idxmin()
    'rr-het'
    """
    study, common = study_and_options(study, options, ("samplers", "methods", "results", "progress"))
    ways = _ways(study, common, base.names(samplers or ()), base.names(methods or ()), bool(results))
    program = given_program(common, options.get("program"))
    settled = _with_one_likelihood(study, {name: settle(way) for name, way in ways.items()})
    # Every way is checked before any is run.
    problems = {name: checked_problem(study, way, program) for name, way in settled.items()}
    warn_of_ignored(_ignored(study, common, list(ways.values()), options))
    fitted = {name: estimate(problem, None, None, progress) for name, problem in problems.items()}
    everything = dict(fitted)
    for name, result in (results or {}).items():
        everything[f"{name} (given)" if name in fitted else name] = result
    first = next(iter(everything.values()))
    rows = {name: _cost(result) | _agreement(name, result, first) for name, result in everything.items()}
    table = pd.DataFrame.from_dict(rows, orient="index").join(_predictions(problems, fitted))
    return table.dropna(axis=1, how="all").rename_axis("fit")


def _ways(
    study: Study,
    common: FitOptions,
    samplers: tuple[str, ...],
    method_names: tuple[str, ...],
    has_results: bool,
) -> dict[str, FitOptions]:
    """The options of each fit, by the name of its row. All the fits share one seed."""
    methods = _methods(common, method_names, needs_chains=bool(samplers))
    if not samplers:
        has_rivals = len(methods) > 1 or has_results
        samplers = (common.sampler,) if has_rivals else tuple(SAMPLERS)
    # Rows are named for what differs between them.
    named_by_sampler = len(samplers) > 1 or len(methods) == 1

    given = common.stated() | {"seed": settled_seed(common)}
    ways, used = {}, {"method", "sampler"}
    for method in methods:
        for sampler in samplers if method.has_chains else [None]:
            way = FitOptions.parse(given | {"method": method.name, "sampler": sampler})
            unusable = inapplicable(way, study.model)
            usable = {key: value for key, value in way.stated().items() if key not in unusable}
            used.update(usable)
            name = way.sampler if method.has_chains and named_by_sampler else method.name
            ways[name] = FitOptions.parse(usable)

    unused = [name for name in given if name not in used]
    if unused:
        raise HbpplError(f"{spell(unused[0])} applies to none of the fits compared. Leave it out.")
    return ways


def _with_one_likelihood(study: Study, ways: dict[str, FitOptions]) -> dict[str, FitOptions]:
    """The same fits, all with sequential best-worst if any has it.

    A sequential worst is a choice among fewer concepts, which would by itself raise a fit's log score.
    """
    if not study_has_worsts(study) or not any(way.worst_among_rest for way in ways.values()):
        return ways
    return {name: dataclasses.replace(way, best_worst="sequential") for name, way in ways.items()}


def _ignored(
    study: Study, common: FitOptions, ways: list[FitOptions], keywords: Mapping[str, object]
) -> dict[str, str]:
    """The options that have no effect on any of the fits, each with a reason."""
    reasons: dict[str, str] = {}
    effective = {"method", "sampler"}
    for way in ways:
        idle = ineffective(way, study)
        effective |= way.stated().keys() - idle.keys()
        reasons |= idle
    reasons = {name: reason for name, reason in reasons.items() if name not in effective}
    # A study's own method and sampler are meant to give way, so only the call's are looked at.
    compared = {
        "method": {way.method for way in ways},
        "sampler": {way.sampler for way in ways if way.estimator.has_chains},
    }
    for name, values in compared.items():
        if keywords.get(name) is not None and values != {getattr(common, name)}:
            reasons[name] = f"does not choose what is compared here, as {spell(f'{name}s')} does"
    return reasons


def _methods(common: FitOptions, names: tuple[str, ...], needs_chains: bool) -> list[Method]:
    """The methods named, or else the one of the options. Naming samplers brings in HB, which runs them."""
    methods = [FitOptions.parse({"method": name}).estimator for name in names]
    if needs_chains and not any(method.has_chains for method in methods):
        return [HB, *methods]
    return methods or [common.estimator]


def _cost(result: Result) -> dict[str, float]:
    """Size, time and convergence, with NaN for what a method does not report."""
    seconds = result.seconds.get("warmup", np.nan) + result.seconds.get("sampling", np.nan)
    ess = result.diagnostics.get("min_ess_bulk") or np.nan
    divergences = result.diagnostics.get("divergences")
    classes = classes_of(result)
    return {
        "classes": np.nan if classes is None else len(classes.size),
        "seconds": seconds,
        "ess": ess,
        "ess_per_second": ess / seconds if seconds else np.nan,
        "rhat": result.diagnostics.get("max_rhat") or np.nan,
        "divergences": np.nan if divergences is None else divergences,
    }


def _agreement(name: str, result: Result, first: Result) -> dict[str, float]:
    """How close a result is to the first, over the respondents whom both have utilities for."""
    ours, theirs = result.utilities(), first.utilities()
    ids = ours.dropna().index.intersection(theirs.dropna().index)
    if set(ours.columns) == set(theirs.columns):
        ours = ours[theirs.columns]
    if len(ours.columns) != len(theirs.columns) or ids.empty:
        if result.study is first.study:
            return {}
        raise HbpplError(f"{name} must have the levels of the study, and some of its respondents' ids.")
    y, x = ours.loc[ids].to_numpy(), theirs.loc[ids].to_numpy()
    x_centred = x - x.mean()
    row = {"slope": (x_centred * y).sum() / (x_centred**2).sum(), "rmse": np.sqrt(((y - x) ** 2).mean())}
    is_same_model = result.coding == first.coding and result.options.program == first.options.program
    if result.method.has_chains and first.method.has_chains and is_same_model:
        return {"gap_mcse": _largest_gap(population_draws(result), population_draws(first))} | row
    return row


def _largest_gap(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Between the means of two sets of (chains, draws, variables), in Monte Carlo standard errors."""
    is_drawn = varies(theirs)  # A program may fix its variances.
    ours, theirs = ours[..., is_drawn], theirs[..., is_drawn]
    gaps = np.abs(ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1)))
    return np.max(gaps / np.hypot(mcse_mean(ours), mcse_mean(theirs)), initial=0.0)


def _predictions(problems: Mapping[str, Problem], fitted: Mapping[str, Result]) -> pd.DataFrame:
    """One row per fit with holdouts: each score, its difference from the first fit's, and its error."""
    scores = {
        name: scores_by_respondent(problems[name], result)
        for name, result in fitted.items()
        if result.holdout
    }
    rows = {}
    for name, respondents in scores.items():
        first = next(iter(scores.values()))
        row = {}
        for score in respondents.columns.drop("tasks"):
            gains = (respondents[score] - first[score]).dropna()
            # RMSE is averaged over respondents, and the other scores over tasks.
            if score == "rmse":
                label, weights = "holdout_rmse", np.ones(len(gains))
            else:
                label, weights = score, respondents["tasks"][gains.index].to_numpy(float)
            row[label] = fitted[name].holdout.get(score)
            row[f"{label}_diff"], row[f"{label}_se"] = _mean_and_error(gains.to_numpy(), weights)
        rows[name] = row
    return pd.DataFrame.from_dict(rows, orient="index")


def _mean_and_error(values: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The weighted mean of (respondents,) values, and its standard error."""
    weights = weights / weights.sum()
    mean, count = weights @ values, len(values)
    variance = ((weights * (values - mean)) ** 2).sum() * count / max(count - 1, 1)
    return float(mean), float(np.sqrt(variance))
