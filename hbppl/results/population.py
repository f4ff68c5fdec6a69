"""The population in tables: its means, its spread, and how covariates shift it."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.results.estimates import Estimates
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


def pooled(estimates: Estimates, name: str, group: str = "posterior") -> np.ndarray | None:
    """A variable's draws with the chains laid end to end, or None where the result lacks it."""
    if name not in estimates.groups.get(group, ()):
        return None
    values = estimates.groups[group][name].to_numpy()
    return values.reshape(-1, *values.shape[2:])


def population(estimates: Estimates, interval: float = INTERVAL) -> pd.DataFrame:
    """A row a raw utility, with HB-Reg's ratios for a linear model."""
    table = population_of(estimates, reported_expansion(estimates.study, estimates.coding), interval)
    if estimates.options.method == "logit" and estimates.sd is not None:
        margin = NormalDist().inv_cdf(tails(interval)[1]) * estimates.sd[0]
        table = table.assign(lower=table["mean"] - margin, upper=table["mean"] + margin, sd=0.0)
    if estimates.study.model == "linear" and estimates.options.method == "hb" and estimates.sd is not None:
        table = table.join(_hb_reg_ratios(table, raw_utilities(estimates), estimates.sd))
    return table.set_axis(pd.Index(estimates.coding.utilities, name="utility"))


def population_of(estimates: Estimates, expansion: np.ndarray, interval: float = INTERVAL) -> pd.DataFrame:
    """For each row of `expansion @ beta`: the `mean`, its `lower` and `upper` bounds, and the `sd` of people.

    They come from the draws of `alpha` and `cov`. Those are unconstrained, so under constraints, as for
    a method without draws, they come from the respondents' utilities with a normal interval.
    """
    alpha, cov = pooled(estimates, "alpha"), pooled(estimates, "cov")
    if alpha is None or cov is None or len(alpha) < 2 or estimates.options.constraint:
        return _from_respondents(estimates, expansion, tails(interval)[1])
    draws = alpha @ expansion.T
    lower, upper = np.quantile(draws, tails(interval), axis=0)
    variance = ((expansion @ cov.mean(axis=0, dtype=float)) * expansion).sum(axis=1)
    if has_covariates(estimates):  # `cov` leaves out the differences that they explain.
        variance = _variance_between(estimates, expansion)
    return pd.DataFrame({"mean": draws.mean(axis=0), "lower": lower, "upper": upper, "sd": variance**0.5})


def has_covariates(estimates: Estimates) -> bool:
    return "theta" in estimates.groups.get("posterior", ())


def covariate_effects(estimates: Estimates, interval: float = EFFECT_INTERVAL) -> pd.DataFrame:
    """How one unit of each covariate shifts each raw utility; `credible` where the interval leaves out 0."""
    theta = pooled(estimates, "theta")
    if theta is None:
        raise HbpplError("This result has no covariates. Fit with --covariates A,B.")
    names = [str(name) for name in estimates.groups["posterior"]["covariate"].to_numpy()[1:]]
    expansion = reported_expansion(estimates.study, estimates.coding)
    blocks = []
    for index in range(1, len(names) + 1):
        draws = theta[:, index] @ expansion.T
        bounds = np.quantile(draws, tails(interval), axis=0) * (1 if len(draws) > 1 else np.nan)
        blocks.append(np.column_stack([draws.mean(axis=0), *bounds]))
    rows = pd.MultiIndex.from_product([names, estimates.coding.utilities], names=["covariate", "utility"])
    table = pd.DataFrame(np.reshape(blocks, (-1, 3)), rows, ["mean", "lower", "upper"])
    return table.assign(credible=(table["lower"] > 0) | (table["upper"] < 0))


def _variance_between(estimates: Estimates, expansion: np.ndarray) -> np.ndarray:
    """From draws where there are any, since posterior means are shrunk together."""
    draws = estimates.beta_draws(_DRAWS_FOR_SPREAD) if estimates.has_draws else estimates.mean[None]
    return np.mean([pd.DataFrame(draw @ expansion.T).var() for draw in draws], axis=0)


def _from_respondents(estimates: Estimates, expansion: np.ndarray, quantile: float) -> pd.DataFrame:
    people = pd.DataFrame(estimates.mean @ expansion.T)
    variance, doubt = _variance_between(estimates, expansion), 0.0
    if (mean_beta := pooled(estimates, "mean_beta", "sample_stats")) is not None:
        doubt = (mean_beta @ expansion.T).var(axis=0)
    mean, margin = people.mean(), NormalDist().inv_cdf(quantile) * np.sqrt(variance / people.count() + doubt)
    if estimates.options.method == "logit":
        margin *= np.nan  # Everyone has the same utilities, so their spread says nothing of the error.
    return pd.DataFrame({"mean": mean, "lower": mean - margin, "upper": mean + margin, "sd": variance**0.5})


def _hb_reg_ratios(table: pd.DataFrame, means: np.ndarray, sds: np.ndarray) -> pd.DataFrame:
    """HB-Reg's t for the mean, its F for heterogeneity, and the percentage of people with |t| over 1.96."""
    between, within = _HB_REG_DRAWS * pd.DataFrame(means).var(), pd.DataFrame(sds**2).mean()
    return pd.DataFrame(
        {
            "t": table["mean"] / (table["sd"] / np.sqrt(len(means))),
            "F": between / within,
            "pct_significant": 100 * np.mean(np.abs(means) > 1.96 * sds, axis=0),
        }
    )
