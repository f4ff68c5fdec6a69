"""The population in tables: its means, its spread, and how covariates shift it."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates, has_moments, population_moments, stack_chains
from hbppl.results.rescale import raw_utilities, reported_expansion

INTERVAL = 0.9
EFFECT_INTERVAL = 0.95
# HB-Reg's mean square between cases grows with the draws saved. Its default keeps F comparable across runs.
_HB_REG_DRAWS = 1000
_DRAWS_FOR_SPREAD = 40


def tails(interval: float) -> tuple[float, float]:
    """The quantiles that bound a central interval."""
    if not (isinstance(interval, float) and 0 < interval < 1):
        raise HbpplError(f"The interval cannot be {interval!r}: give a probability, such as 0.9.")
    return (1 - interval) / 2, (1 + interval) / 2


def population(estimates: Estimates, interval: float = INTERVAL) -> pd.DataFrame:
    """One row per raw utility: the columns of `population_of`, and HB-Reg's ratios for a linear HB model."""
    table = population_of(estimates, reported_expansion(estimates.study, estimates.coding), interval)
    if estimates.method.is_aggregate and estimates.sd is not None:
        standard_errors = estimates.sd[0]  # Every respondent has the same row.
        margin = _normal_margin(interval) * standard_errors
        table = table.assign(lower=table["mean"] - margin, upper=table["mean"] + margin, sd=0.0)
    if estimates.study.model == "linear" and estimates.method.has_chains and estimates.sd is not None:
        table = table.join(_hb_reg_ratios(table, raw_utilities(estimates), estimates.sd))
    return table.set_axis(pd.Index(estimates.coding.utilities, name="utility"))


def population_of(estimates: Estimates, expansion: np.ndarray, interval: float = INTERVAL) -> pd.DataFrame:
    """For each row of `expansion @ beta`: its `mean`, `lower` and `upper`, and the `sd` between respondents.

    `expansion` is (rows, parameters). The figures come from the draws of the population's moments. Those
    ignore constraints, so with constraints, or without draws, the figures come from the respondents'
    utilities and the interval is a normal one.
    """
    if estimates.options.constraint or not has_moments(estimates):
        return _from_respondents(estimates, expansion, interval)
    moments = population_moments(estimates)
    draws = stack_chains(moments.mean) @ expansion.T
    if len(draws) < 2:
        return _from_respondents(estimates, expansion, interval)
    lower, upper = np.quantile(draws, tails(interval), axis=0)
    if has_covariates(estimates):  # The covariance leaves out the differences that they explain.
        variance = _variance_between(estimates, expansion)
    else:
        covariance = stack_chains(moments.covariance).mean(axis=0, dtype=float)
        variance = ((expansion @ covariance) * expansion).sum(axis=1)
    return pd.DataFrame({"mean": draws.mean(axis=0), "lower": lower, "upper": upper, "sd": variance**0.5})


def has_covariates(estimates: Estimates) -> bool:
    return "theta" in estimates.groups.get("posterior", ())


def covariate_effects(estimates: Estimates, interval: float = EFFECT_INTERVAL) -> pd.DataFrame:
    """How one unit of each covariate shifts each raw utility; `credible` where the interval excludes 0."""
    if not has_covariates(estimates):
        raise HbpplError(f"This result has no covariates. Fit with {spell('covariates', ['A', 'B'])}.")
    theta = estimates.groups["posterior"]["theta"]
    effects = theta.isel(covariate=slice(1, None))  # The first is the intercept.
    names = [str(name) for name in effects["covariate"].to_numpy()]
    expansion = reported_expansion(estimates.study, estimates.coding)
    blocks = []
    for effect in stack_chains(effects).swapaxes(0, 1):
        draws = effect @ expansion.T
        bounds = np.quantile(draws, tails(interval), axis=0)
        if len(draws) == 1:  # A point estimate has no interval.
            bounds[:] = np.nan
        blocks.append(np.column_stack([draws.mean(axis=0), *bounds]))
    rows = pd.MultiIndex.from_product([names, estimates.coding.utilities], names=["covariate", "utility"])
    table = pd.DataFrame(np.reshape(blocks, (-1, 3)), rows, ["mean", "lower", "upper"])
    return table.assign(credible=(table["lower"] > 0) | (table["upper"] < 0))


def _normal_margin(interval: float) -> float:
    """The half-width of a normal interval, in standard errors."""
    _, upper = tails(interval)
    return NormalDist().inv_cdf(upper)


def _variance_between(estimates: Estimates, expansion: np.ndarray) -> np.ndarray:
    """(rows,): the variance between respondents. Posterior means understate it, so draws are preferred."""
    draws = estimates.beta_draws(_DRAWS_FOR_SPREAD) if estimates.has_draws else estimates.mean[None]
    return np.mean([pd.DataFrame(draw @ expansion.T).var() for draw in draws], axis=0)


def _from_respondents(estimates: Estimates, expansion: np.ndarray, interval: float) -> pd.DataFrame:
    """The interval covers the sampling of respondents and, given chains, the uncertainty in their mean."""
    utilities = pd.DataFrame(estimates.mean @ expansion.T)
    variance = _variance_between(estimates, expansion)
    variance_of_mean = variance / utilities.count()
    if "mean_beta" in estimates.groups.get("sample_stats", ()):
        mean_beta = stack_chains(estimates.groups["sample_stats"]["mean_beta"])
        variance_of_mean += (mean_beta @ expansion.T).var(axis=0)
    mean = utilities.mean()
    margin = _normal_margin(interval) * np.sqrt(variance_of_mean)
    if estimates.method.is_aggregate:
        margin[:] = np.nan  # Everyone has the same utilities, so their spread says nothing about the error.
    return pd.DataFrame({"mean": mean, "lower": mean - margin, "upper": mean + margin, "sd": variance**0.5})


def _hb_reg_ratios(table: pd.DataFrame, means: np.ndarray, sds: np.ndarray) -> pd.DataFrame:
    """HB-Reg's t for the mean, its F for heterogeneity, and the percentage of respondents with |t| > 1.96.

    `means` and `sds` are (respondents, utilities).
    """
    mean_square_between = _HB_REG_DRAWS * pd.DataFrame(means).var()
    mean_square_within = pd.DataFrame(sds**2).mean()
    return pd.DataFrame(
        {
            "t": table["mean"] / (table["sd"] / np.sqrt(len(means))),
            "F": mean_square_between / mean_square_within,
            "pct_significant": 100 * np.mean(np.abs(means) > 1.96 * sds, axis=0),
        }
    )
