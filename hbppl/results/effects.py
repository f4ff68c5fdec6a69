"""How respondents' covariates shift their utilities."""

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from hbppl.coding.covariates import regressors
from hbppl.coding.problem import Base, Covariates
from hbppl.errors import HbpplError
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates, stack_chains
from hbppl.results.population import has_covariates, tails
from hbppl.results.rescale import averaged_expansion

EFFECT_INTERVAL = 0.95
ONE_SIGN = 95
"""The percentage of draws of one sign that the CBC/HB paper takes as evidence of an effect."""
_MOST_DRAWS, _FEWEST_DRAWS = 400, 40
_MOST_CELLS = 20_000_000


def covariate_bases(estimates: Estimates) -> tuple[Base, ...]:
    """The base of each categorical covariate whose effects the result holds."""
    covariates = regressors(estimates.study, estimates.options) if has_covariates(estimates) else None
    return covariates.bases if covariates else ()


def covariate_effects(estimates: Estimates, interval: float = EFFECT_INTERVAL) -> pd.DataFrame:
    """How one unit of each covariate shifts each utility of `population`. The columns are `effects_on`'s."""
    return effects_on(estimates, averaged_expansion(estimates), interval)


def effects_on(
    estimates: Estimates, expansion: np.ndarray, interval: float = EFFECT_INTERVAL
) -> pd.DataFrame:
    """One row per covariate and utility, where `expansion` is (utilities, parameters).

    The columns are `mean`, `lower`, `upper`, `credible` where the interval excludes 0, the `base` that
    a category is compared with, and `pct_positive` and `pct_negative`, the percentage of draws of each sign.
    """
    if estimates.options.program is not None:
        raise HbpplError("A program's covariate effects are among its own sites, in idata.posterior.")
    if not has_covariates(estimates):
        raise HbpplError(f"This result has no covariates. Fit with {spell('covariates', ['A', 'B'])}.")
    theta = estimates.groups["posterior"]["theta"].isel(covariate=slice(1, None))  # Without the intercept.
    names = [str(name) for name in theta["covariate"].to_numpy()]
    draws = stack_chains(theta).swapaxes(0, 1)
    covariates = regressors(estimates.study, estimates.options)
    if estimates.options.constraint and covariates:
        figures = _from_tied_utilities(estimates, covariates, draws, expansion, interval)
    else:
        figures = np.array([_from_draws(effect @ expansion.T, interval) for effect in draws])
    rows = pd.MultiIndex.from_product([names, estimates.coding.utilities], names=["covariate", "utility"])
    mean, lower, upper, positive, negative = figures.reshape(len(rows), -1).T
    bases = covariates.bases if covariates else ()
    base_of = {name: base.category for base in bases for name in base.compared}
    columns = {
        "mean": mean,
        "lower": lower,
        "upper": upper,
        "credible": (lower > 0) | (upper < 0),
        "base": [base_of.get(name, "") for name, _ in rows],
        "pct_positive": 100 * positive,
        "pct_negative": 100 * negative,
    }
    return pd.DataFrame(columns, rows)


def same_sign(effects: pd.DataFrame) -> pd.Series:
    """For each row of `effects_on`, the percentage of draws that have the more common sign."""
    return effects[["pct_positive", "pct_negative"]].max(axis=1)


def _from_draws(draws: np.ndarray, interval: float) -> np.ndarray:
    """(utilities, 5): the mean, the bounds and the shares above and below 0 of (draws, utilities)."""
    bounds = np.quantile(draws, tails(interval), axis=0)
    shares = np.array([(draws > 0).mean(axis=0), (draws < 0).mean(axis=0)])
    if len(draws) == 1:  # A point estimate has neither.
        bounds[:] = shares[:] = np.nan
    return np.column_stack([draws.mean(axis=0), *bounds, *shares])


def _from_tied_utilities(
    estimates: Estimates, covariates: Covariates, theta: np.ndarray, expansion: np.ndarray, interval: float
) -> np.ndarray:
    """(covariates, utilities, 5): the regression of the tied utilities on the covariates, as `_from_draws`.

    `theta`, (covariates, draws, parameters), describes the utilities before tying, which nobody is shown.
    The bounds and the shares of each sign are those of one t distribution.
    """
    respondents, columns = covariates.z.shape
    solver = covariates.units[1:] @ np.linalg.pinv(covariates.z)
    mean = solver @ estimates.mean @ expansion.T
    if estimates.has_draws:
        variance = _variance_of_effects(estimates, covariates.z, solver, expansion)
    elif theta.shape[1] > 1:
        # The residuals of shrunken estimates understate the error, so use the bootstrap's own spread.
        variance = np.array([(effect @ expansion.T).var(axis=0, ddof=1) for effect in theta])
    else:
        variance = np.full_like(mean, np.nan)
    _, upper = tails(interval)
    margin = stdtrit(respondents - columns, upper) * np.sqrt(variance)
    with np.errstate(divide="ignore", invalid="ignore"):
        t = mean / np.sqrt(variance)
    is_always_zero = (mean == 0) & (variance == 0)
    positive, negative = np.where(is_always_zero, 0, stdtr(respondents - columns, [t, -t]))
    return np.stack([mean, mean - margin, mean + margin, positive, negative], axis=-1)


def _variance_of_effects(
    estimates: Estimates, z: np.ndarray, solver: np.ndarray, expansion: np.ndarray
) -> np.ndarray:
    """(covariates, utilities): the variance between draws, plus that from the sampling of respondents.

    `solver` is (covariates, respondents), and turns utilities into effects. The sampling variance is the
    larger of two estimates. The pooled one fails where tying leaves groups with unequal spreads, and the
    robust one where a category has only a few members.
    """
    respondents, columns = z.shape
    basis, _ = np.linalg.qr(z)
    count = int(np.clip(_MOST_CELLS // (respondents * len(expansion)), _FEWEST_DRAWS, _MOST_DRAWS))
    draws = estimates.beta_draws(count)
    effects, squares = [], np.zeros((respondents, len(expansion)))
    for beta in draws:
        utilities = beta @ expansion.T
        effects.append(solver @ utilities)
        squares += (utilities - basis @ (basis.T @ utilities)) ** 2
    squares *= respondents / (respondents - columns) / len(draws)
    pooled = np.outer((solver**2).sum(axis=1), squares.mean(axis=0))
    robust = solver**2 @ squares
    return np.asarray(np.var(effects, axis=0) + np.maximum(pooled, robust))
