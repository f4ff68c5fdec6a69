"""Intervals for each respondent's raw utilities, from the bootstrap of RR-Het or LOG-Het."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import xarray as xr

from hbppl.errors import HbpplError
from hbppl.options.methods import HB
from hbppl.options.spelling import spell
from hbppl.results.estimates import BOOTSTRAP, Estimates
from hbppl.results.population import tails
from hbppl.results.rescale import raw_utilities, respondent_index


def bootstrap_group(errors: np.ndarray) -> xr.Dataset:
    """The group that stores (respondents, utilities) of standard errors."""
    return xr.Dataset({"utility_sd": (("respondent", "utility"), errors)})


def bootstrap_intervals(estimates: Estimates, interval: float) -> pd.DataFrame:
    """One row per respondent and utility: the `estimate`, its `sd`, and a normal `lower` and `upper`."""
    _, upper = tails(interval)
    if BOOTSTRAP not in estimates.groups:
        raise HbpplError(f"This result has no intervals for its respondents. {_remedy(estimates)}")
    estimate = raw_utilities(estimates).ravel()
    sd = estimates.groups[BOOTSTRAP]["utility_sd"].to_numpy().ravel()
    margin = NormalDist().inv_cdf(upper) * sd
    labels = [respondent_index(estimates.study), pd.Index(estimates.coding.utilities)]
    rows = pd.MultiIndex.from_product(labels, names=["respondent", "utility"])
    columns = {"estimate": estimate, "sd": sd, "lower": estimate - margin, "upper": estimate + margin}
    return pd.DataFrame(columns, rows)


def _remedy(estimates: Estimates) -> str:
    samples = estimates.options.bootstrap
    if samples:
        return f"An earlier release saved it without them. Fit it again with {spell('bootstrap', samples)}."
    if estimates.method.accepts("bootstrap"):
        return f"Fit with {spell('bootstrap', 500)}."
    return f"{estimates.method.title} has no bootstrap. {spell('method', HB.name)} gives posterior SDs."
