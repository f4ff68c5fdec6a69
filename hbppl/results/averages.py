"""Averages over respondents, with the study's weights."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hbppl.results.estimates import Estimates


def weights_of(estimates: Estimates) -> np.ndarray | None:
    """(respondents,): the study's weights. None where they would change no average."""
    weights = estimates.study.weights
    if weights is None or np.ptp(weights) == 0 or estimates.method.is_aggregate:
        return None
    return weights


def is_weighted(estimates: Estimates) -> bool:
    """Whether the averages of this result are weighted."""
    return weights_of(estimates) is not None


def average(table: pd.DataFrame, weights: np.ndarray | None) -> pd.DataFrame:
    """One row per column of a table of respondents, over those who have a value.

    The columns are the `mean`, the `variance` between respondents, and the `variance_of_mean` that comes
    from sampling them.
    """
    if weights is None:
        variance = table.var()
        return pd.DataFrame(
            {"mean": table.mean(), "variance": variance, "variance_of_mean": variance / table.count()}
        )
    share = table.notna().mul(weights, axis=0)
    share /= share.sum()
    mean = (share * table).sum(min_count=1)
    squares = (table - mean) ** 2
    # With equal weights this is (n - 1) / n, the usual allowance for having estimated the mean.
    freedom = 1 - (share**2).sum()
    return pd.DataFrame(
        {
            "mean": mean,
            "variance": (share * squares).sum(min_count=1) / freedom,
            "variance_of_mean": (share**2 * squares).sum(min_count=1) / freedom,
        }
    )


def quantiles(values: np.ndarray, weights: np.ndarray | None, probabilities: Sequence[float]) -> np.ndarray:
    """(probabilities, columns) of (respondents, columns), over the respondents who have values."""
    known = ~np.isnan(values).any(axis=1)
    if weights is None or not weights[known].any():
        return pd.DataFrame(values).quantile(list(probabilities)).to_numpy()
    return np.quantile(values[known], probabilities, axis=0, weights=weights[known], method="inverted_cdf")
