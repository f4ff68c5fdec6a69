"""The numbers behind the figures, which both the Matplotlib plots and the page draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from hbppl.coding.coding import Factor
from hbppl.errors import HbpplError, listing
from hbppl.results import main_effects, rescale
from hbppl.results.averages import is_weighted, quantiles, weights_of
from hbppl.results.estimates import Estimates, population_moments
from hbppl.results.population import population_of

SLOPES = "Numeric attributes: the effect over the range tested"
_TRACES = 6
_TRACE_POINTS = 400


class Contrast(NamedTuple):
    """One row of the chart of part-worths."""

    group: str
    label: str
    weights: np.ndarray
    """(parameters,): the row's value is `weights @ beta`."""


def part_worths(estimates: Estimates) -> pd.DataFrame:
    """One row per level: `group`, `label`, the columns of `population_of`, and percentiles of respondents.

    Levels are centred within their attribute, and a slope is its effect over the range tested, so that all
    the rows can share one axis.
    """
    contrasts = contrasts_of(estimates)
    weights = np.array([contrast.weights for contrast in contrasts])
    table = population_of(estimates, weights)
    table["group"] = [contrast.group for contrast in contrasts]
    table["label"] = [contrast.label for contrast in contrasts]
    percentiles = quantiles(estimates.mean @ weights.T, weights_of(estimates), [0.1, 0.25, 0.5, 0.75, 0.9])
    table[["p10", "p25", "p50", "p75", "p90"]] = percentiles.T
    return table.sort_values("mean", ascending=False) if estimates.study.model == "maxdiff" else table


def ranking(estimates: Estimates) -> pd.Series:
    """Average importances, or MaxDiff's average scores, from the highest. The series' name says which."""
    study = estimates.study
    if rescale.has_item_scores(estimates):
        (items,) = study.attributes
        scores = rescale.average_item_scores(estimates).set_axis(items.levels)
        scores.name = "Score (anchor = 100)" if rescale.is_anchored(study) else "Score (all items sum to 100)"
    else:
        scores = rescale.average_importances(estimates).rename("Importance (%)")
    if is_weighted(estimates):
        scores.name = f"{scores.name}, weighted"
    return scores.dropna().sort_values(ascending=False)


@dataclass(frozen=True)
class Trace:
    """The chains of one parameter's population mean."""

    name: str
    iteration: np.ndarray
    """(points,), counted from the start of the warm-up."""
    values: np.ndarray
    """(chains, points), thinned."""
    warmup: float
    """The iteration at which the warm-up ends."""


def traces(estimates: Estimates, names: Sequence[str] | None = None) -> list[Trace]:
    """Chains of the population mean of the named parameters, or of those that mix most slowly."""
    if not estimates.method.has_chains:
        raise HbpplError(f"Traces need chains, and the {estimates.method.name} result has none.")
    known = estimates.coding.parameters
    if isinstance(names, str):
        names = [names]
    unknown = [name for name in names or () if name not in known]
    if unknown:
        raise HbpplError(
            f"There is no parameter {listing(unknown)}. The parameters are: {listing(known, 30)}."
        )
    moments = population_moments(estimates)
    values, iteration, warmup = moments.mean.to_numpy(), _draw_numbers(moments.mean), 0
    chosen = [known.index(name) for name in names] if names else _slowest(values)
    if moments.warmup_mean is not None and moments.warmup_mean.size:
        warmup_iteration = _draw_numbers(moments.warmup_mean)
        warmup = warmup_iteration.max() + 1
        iteration = np.concatenate([warmup_iteration, warmup + iteration])
        values = np.concatenate([moments.warmup_mean.to_numpy(), values], axis=1)
    kept = np.unique(np.linspace(0, len(iteration) - 1, _TRACE_POINTS).astype(int))
    return [Trace(known[index], iteration[kept], values[:, kept, index], warmup) for index in chosen]


def _draw_numbers(draws: xr.DataArray) -> np.ndarray:
    numbers = draws["draw"].to_numpy()
    return numbers - numbers.min()


def _slowest(alpha: np.ndarray) -> list[int]:
    """The parameters whose means over stretches of a chain differ most, relative to their whole spread.

    `alpha` is (chains, draws, parameters).
    """
    stretches = np.array_split(alpha, min(20, alpha.shape[1]), axis=1)
    between = np.var([stretch.mean(axis=1) for stretch in stretches], axis=(0, 1))
    total = alpha.var(axis=(0, 1))
    return sorted(np.argsort(-between / np.where(total > 0, total, 1))[:_TRACES].tolist())


def contrasts_of(estimates: Estimates) -> list[Contrast]:
    """Every level of every attribute, then the slopes."""
    coding = estimates.coding
    expansion = main_effects.averaged(estimates.study, coding)
    levels, slopes = [], []
    for factor, term in zip(coding.factors, coding.main_effects, strict=True):
        rows, name = expansion[term.utilities], factor.attribute.name
        if factor.is_slope:
            (row,) = rows
            slopes.append(Contrast(SLOPES, f"{name} ({_range(factor)})", row * rescale.span(factor)))
            continue
        if not rescale.is_anchored(estimates.study):
            rows = rows - rows.mean(axis=0)
        for level, row in zip(factor.attribute.levels, rows, strict=True):
            levels.append(Contrast(name, level, row))
    return levels + slopes


def _range(factor: Factor) -> str:
    ends = (
        np.format_float_positional(end, 4, fractional=False, trim="-") for end in (factor.low, factor.high)
    )
    return " to ".join(ends)
