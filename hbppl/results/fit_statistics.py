"""How well a result fits the answers, in figures for the whole study."""

import dataclasses

import numpy as np

from hbppl.coding.design_matrix import Design
from hbppl.results.class_solutions import fit_in_use
from hbppl.results.estimates import Estimates, main_fit


def fit_statistics(estimates: Estimates) -> dict[str, float | None]:
    """The respondents' mean fit under its own name, and two figures that are None where they do not apply."""
    fit = main_fit(estimates)
    return {
        str(fit.name): float(fit.mean()),
        "percent_certainty": percent_certainty(estimates),
        "log_likelihood": estimates.details.get("log_likelihood"),
    }


def percent_certainty(estimates: Estimates) -> float | None:
    """How far the log likelihood has come from that of chance (0) towards a perfect fit (100).

    From HB it is the mean over the draws. It is None for a linear model, and for imported utilities.
    """
    if "pct_cert" in estimates.groups.get("sample_stats", ()):
        return 100 * float(estimates.groups["sample_stats"]["pct_cert"].to_numpy().mean(dtype=float))
    if estimates.method.has_latent_classes:
        return fit_in_use(estimates)["statistics"]["percent_certainty"]
    return estimates.details.get("percent_certainty")


def with_percent_certainty(estimates: Estimates, design: Design) -> Estimates:
    """The estimates, with the percent certainty of their RLH on `design` if their method recorded none."""
    if design.is_linear or percent_certainty(estimates) is not None:
        return estimates
    rlh = main_fit(estimates).to_numpy()[design.respondent]
    weight = design.weight[rlh > 0]
    chance = -weight @ np.log(design.size[rlh > 0])
    details = estimates.details.copy()
    details["percent_certainty"] = float(100 * (1 - weight @ np.log(rlh[rlh > 0]) / chance))
    return dataclasses.replace(estimates, details=details)
