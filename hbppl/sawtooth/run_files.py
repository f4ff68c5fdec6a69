"""The files that describe a run: the population by iteration, its prior, the summary and the log.

Sawtooth runs one chain, so these files hold the first chain's burn-in, then every chain's draws in turn.
"""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hbppl.coding.problem import Problem
from hbppl.results.averages import average, is_weighted, weights_of
from hbppl.results.estimates import Estimates, population_moments, stack_chains
from hbppl.results.population import has_covariates
from hbppl.results.rescale import raw_expansion, raw_utilities
from hbppl.results.sentences import running_seconds
from hbppl.sawtooth import log
from hbppl.sawtooth.fields import fitted_problem, level_labels
from hbppl.study.describe import describe

_MOST_COVARIANCES = 5_000_000


def alpha(estimates: Estimates) -> pd.DataFrame:
    """The population mean by iteration. With covariates, one block of columns per row of theta."""
    labels = level_labels(estimates.coding)
    if has_covariates(estimates):
        covariates = estimates.groups["posterior"]["covariate"].to_numpy()
        labels = [f"{covariate}: {label}" for covariate in covariates for label in labels]
        history = _history_of(estimates, "posterior", "theta")
    else:
        moments = population_moments(estimates)
        history = _history(estimates, moments.mean, moments.warmup_mean)
    return _as_utilities(estimates, history, labels)


def mean_beta(estimates: Estimates) -> pd.DataFrame:
    """The mean of the respondents' draws by iteration."""
    history = _history_of(estimates, "sample_stats", "mean_beta")
    return _as_utilities(estimates, history, level_labels(estimates.coding))


def covariances(estimates: Estimates) -> pd.DataFrame:
    """The matrix on and above its diagonal, after burn-in, thinned where the file would be huge."""
    draws = stack_chains(population_moments(estimates).covariance)
    expansion, labels = raw_expansion(estimates), level_labels(estimates.coding)
    rows, columns = np.triu_indices(len(labels))
    step = math.ceil(len(draws) * len(rows) / _MOST_COVARIANCES)
    kept = np.arange(0, len(draws), step)
    headers = [
        labels[row] if row == column else f"{labels[row]} x {labels[column]}"
        for row, column in zip(rows, columns, strict=True)
    ]
    index = pd.Index(_burn_in(estimates) + kept + 1, name="Iteration")
    return pd.DataFrame((expansion @ draws[kept] @ expansion.T)[:, rows, columns], index, headers)


def write_prior_covariances(estimates: Estimates, path: Path) -> None:
    """Write the prior over the estimated parameters, in the units of the fit, as `prior_covariance` is."""
    covariance = _problem_in_use(estimates).prior_covariance + 0.0  # Adding 0 turns -0 into 0.
    np.savetxt(path, covariance, "%.10f", ",")


def write_summary(estimates: Estimates, path: Path) -> None:
    """Write the point estimates of the population, for every level."""
    expansion, moments = raw_expansion(estimates), population_moments(estimates)
    mean = stack_chains(moments.mean).mean(axis=0, dtype=float)
    covariance = stack_chains(moments.covariance).mean(axis=0, dtype=float)
    blocks = {
        "Point Estimate of Alpha": [expansion @ mean],
        "Average of Mean Betas": [np.nanmean(raw_utilities(estimates), axis=0)],
        "Estimated Covariances": expansion @ covariance @ expansion.T,
    }
    if is_weighted(estimates):
        weighted = average(pd.DataFrame(raw_utilities(estimates)), weights_of(estimates))["mean"]
        blocks["Weighted Average of Mean Betas (the figures above are not weighted)"] = [weighted.to_numpy()]
    texts = ("\n".join([title, *map(log.figures, rows)]) for title, rows in blocks.items())
    path.write_text("\n\n".join(texts) + "\n", encoding="utf-8")


def write_log(estimates: Estimates, path: Path) -> None:
    """Write the study, the settings, the monitor, and for a linear model HB-Reg's summary."""
    blocks = [
        [*log.HEADING, describe(estimates.study)],
        log.settings_lines(
            _problem_in_use(estimates), _burn_in(estimates), estimates.groups["posterior"].sizes["draw"]
        ),
        _monitor_lines(estimates),
        [f"Sampling took {running_seconds(estimates):.1f} seconds."],
        log.analysis_lines(estimates),
    ]
    path.write_text("\n\n".join("\n".join(lines) for lines in blocks if lines) + "\n", encoding="utf-8")


def _monitor_lines(estimates: Estimates) -> list[str]:
    names = log.monitored([str(name) for name in estimates.groups["sample_stats"]])
    monitor = pd.concat([_history_of(estimates, "sample_stats", name) for name in names], axis=1, sort=True)
    is_last = monitor.index == monitor.index.max()
    logged = monitor[(monitor.index % estimates.options.log_skip == 0) | is_last]
    return [log.monitor_header(names), *map(log.monitor_line, logged.index, logged.to_numpy())]


def _problem_in_use(estimates: Estimates) -> Problem:
    """The fitted problem, with its prior covariance times the variance that cross-validation chose."""
    chosen = estimates.details["search"]["chosen"] if estimates.options.prior_variance == "auto" else 1.0
    problem = fitted_problem(estimates)
    return dataclasses.replace(problem, prior_covariance=chosen * problem.prior_covariance)


def _burn_in(estimates: Estimates) -> int:
    warmup = estimates.groups.get("warmup_sample_stats")
    return 0 if warmup is None else int(warmup.sizes["draw"])


def _history_of(estimates: Estimates, group: str, name: str) -> pd.DataFrame:
    warmup = estimates.groups.get(f"warmup_{group}", xr.Dataset())
    return _history(estimates, estimates.groups[group][name], warmup.get(name))


def _history(estimates: Estimates, draws: xr.DataArray, warmup: xr.DataArray | None) -> pd.DataFrame:
    """One row per iteration, with the variable's own axes flattened into the columns."""
    values = stack_chains(draws)
    last = _burn_in(estimates) + len(values)
    if warmup is not None:
        values = np.concatenate([warmup.isel(chain=0).to_numpy(), values])
    index = pd.RangeIndex(last - len(values) + 1, last + 1, name="Iteration")
    return pd.DataFrame(values.reshape(len(values), -1), index)


def _as_utilities(estimates: Estimates, history: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    """A history with each block of parameters expanded to a value for every level."""
    blocks = history.to_numpy().reshape(len(history), -1, len(estimates.coding.parameters))
    utilities = blocks @ raw_expansion(estimates).T
    return pd.DataFrame(utilities.reshape(len(history), -1), history.index, labels)
