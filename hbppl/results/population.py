"""The population in tables: its means and its spread."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.results.averages import average, weights_of
from hbppl.results.classes import LatentClasses, latent_classes_of
from hbppl.results.deviations import deviations_of
from hbppl.results.estimates import Estimates, has_moments, population_group, population_moments, stack_chains
from hbppl.results.rescale import averaged_expansion

INTERVAL = 0.9
# HB-Reg's mean square between cases grows with the draws saved. Its default keeps F comparable across runs.
_HB_REG_DRAWS = 1000
_DRAWS_FOR_SPREAD = 40


def tails(interval: float) -> tuple[float, float]:
    """The quantiles that bound a central interval."""
    if not (isinstance(interval, float) and 0 < interval < 1):
        raise HbpplError(f"The interval cannot be {interval!r}: give a probability, such as 0.9.")
    return (1 - interval) / 2, (1 + interval) / 2


def population(estimates: Estimates, interval: float = INTERVAL) -> pd.DataFrame:
    """The table of `population_of_utilities`, with main effects averaged over any interactions."""
    return population_of_utilities(estimates, averaged_expansion(estimates), interval)


def population_of_utilities(
    estimates: Estimates, expansion: np.ndarray, interval: float = INTERVAL
) -> pd.DataFrame:
    """One row per utility: the columns of `population_of`, and HB-Reg's ratios for a linear HB model."""
    table = population_of(estimates, expansion, interval)
    if estimates.method.is_aggregate:
        standard_errors = deviations_of(estimates, expansion)[0]  # Every respondent has the same row.
        margin = _normal_margin(interval) * standard_errors
        table = table.assign(lower=table["mean"] - margin, upper=table["mean"] + margin, sd=0.0)
    if estimates.study.model == "linear" and estimates.method.has_chains and estimates.sd is not None:
        unweighted = _unweighted(estimates, expansion, interval)
        means, sds = estimates.mean @ expansion.T, deviations_of(estimates, expansion)
        table = table.join(_hb_reg_ratios(unweighted, means, sds))
    return table.set_axis(pd.Index(estimates.coding.utilities, name="utility"))


def population_of(estimates: Estimates, expansion: np.ndarray, interval: float = INTERVAL) -> pd.DataFrame:
    """For each row of `expansion @ beta`: its `mean`, `lower` and `upper`, and the `sd` between respondents.

    `expansion` is (rows, parameters). The figures come from the draws of the population's moments. Those
    ignore weights and constraints, so with either, or without draws, the figures come from the respondents'
    utilities and the interval is a normal one. Latent classes give their own figures.
    """
    latent = latent_classes_of(estimates)
    if latent:
        return _from_classes(latent, expansion, interval)
    weights = weights_of(estimates)
    if weights is None:
        return _unweighted(estimates, expansion, interval)
    return _from_respondents(estimates, expansion, interval, weights)


def has_covariates(estimates: Estimates) -> bool:
    return "theta" in estimates.groups.get(population_group(estimates), ())


def _from_classes(latent: LatentClasses, expansion: np.ndarray, interval: float) -> pd.DataFrame:
    """The mean and the SD over the classes, whose sizes already allow for any weights."""
    size, values = latent.classes.size, latent.classes.part_worths @ expansion.T
    mean = size @ values
    draws = np.vecmat(latent.draws.size, latent.draws.part_worths) @ expansion.T
    lower, upper = np.quantile(draws, tails(interval), axis=0)
    sd = np.sqrt(size @ (values - mean) ** 2)
    return pd.DataFrame({"mean": mean, "lower": lower, "upper": upper, "sd": sd})


def _unweighted(estimates: Estimates, expansion: np.ndarray, interval: float) -> pd.DataFrame:
    # Draws made elsewhere and a program's part-worths have only the moments of these respondents.
    is_of_sample = estimates.options.program is not None or estimates.method.is_drawn_elsewhere
    if estimates.options.constraint or is_of_sample or not has_moments(estimates):
        return _from_respondents(estimates, expansion, interval, None)
    moments = population_moments(estimates)
    draws = stack_chains(moments.mean) @ expansion.T
    if len(draws) < 2:
        return _from_respondents(estimates, expansion, interval, None)
    lower, upper = np.quantile(draws, tails(interval), axis=0)
    if has_covariates(estimates):  # The covariance leaves out the differences that they explain.
        variance = _spread(estimates, expansion, None)["variance"].to_numpy()
    else:
        covariance = stack_chains(moments.covariance).mean(axis=0, dtype=float)
        variance = ((expansion @ covariance) * expansion).sum(axis=1)
    return pd.DataFrame({"mean": draws.mean(axis=0), "lower": lower, "upper": upper, "sd": variance**0.5})


def _normal_margin(interval: float) -> float:
    """The half-width of a normal interval, in standard errors."""
    _, upper = tails(interval)
    return NormalDist().inv_cdf(upper)


def _spread(estimates: Estimates, expansion: np.ndarray, weights: np.ndarray | None) -> pd.DataFrame:
    """The table of `average`, for its variances. Posterior means understate them, so draws are preferred."""
    draws = estimates.beta_draws(_DRAWS_FOR_SPREAD) if estimates.has_draws else estimates.mean[None]
    tables = [average(pd.DataFrame(draw @ expansion.T), weights) for draw in draws]
    return pd.concat(tables).groupby(level=0).mean()


def _draws_of_mean(estimates: Estimates, weights: np.ndarray | None) -> np.ndarray | None:
    """(draws, parameters): the mean of these respondents in each draw. None without chains."""
    if weights is not None and estimates.has_draws:
        return np.array([weights @ beta for beta in estimates.beta_draws()]) / weights.sum()
    if "mean_beta" in estimates.groups.get("sample_stats", ()):
        return stack_chains(estimates.groups["sample_stats"]["mean_beta"])
    return None


def _from_respondents(
    estimates: Estimates, expansion: np.ndarray, interval: float, weights: np.ndarray | None
) -> pd.DataFrame:
    """The interval covers the sampling of respondents and, given chains, the uncertainty in their mean."""
    mean = average(pd.DataFrame(estimates.mean @ expansion.T), weights)["mean"]
    spread, draws = _spread(estimates, expansion, weights), _draws_of_mean(estimates, weights)
    variance_of_mean = spread["variance_of_mean"]
    if draws is not None:
        variance_of_mean += (draws @ expansion.T).var(axis=0)
    margin = _normal_margin(interval) * np.sqrt(variance_of_mean)
    if estimates.method.is_aggregate:
        margin[:] = np.nan  # Everyone has the same utilities, so their spread says nothing about the error.
    sd = spread["variance"] ** 0.5
    return pd.DataFrame({"mean": mean, "lower": mean - margin, "upper": mean + margin, "sd": sd})


def _hb_reg_ratios(table: pd.DataFrame, means: np.ndarray, sds: np.ndarray) -> pd.DataFrame:
    """HB-Reg's t for the mean, its F for heterogeneity, and the percentage of respondents with |t| > 1.96.

    After those come the variance and the two mean squares behind them.
    `means` and `sds` are (respondents, utilities).
    """
    mean_square_between = _HB_REG_DRAWS * pd.DataFrame(means).var()
    mean_square_within = pd.DataFrame(sds**2).mean()
    return pd.DataFrame(
        {
            "t": table["mean"] / (table["sd"] / np.sqrt(len(means))),
            "F": mean_square_between / mean_square_within,
            "pct_significant": 100 * np.mean(np.abs(means) > 1.96 * sds, axis=0),
            "variance": table["sd"] ** 2,
            "ms_between": mean_square_between,
            "ms_within": mean_square_within,
        }
    )
