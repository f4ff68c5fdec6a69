"""The numbers behind the figures, which the plots and the page draw each in its own way."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hbppl.coding.coding import Factor
from hbppl.errors import HbpplError, listing
from hbppl.results import population as tables
from hbppl.results import rescale
from hbppl.results.estimates import Estimates

SLOPES = "Numeric attributes: the effect over the range tested"
_TRACES = 6
_TRACE_POINTS = 400


def part_worths(estimates: Estimates) -> pd.DataFrame:
    """A row a level, on one axis: `group`, `label`, the population's columns, and percentiles of people.

    Levels are centred within their attribute, and a slope is its effect over the range tested.
    """
    groups, labels, rows = zip(*sorted(_contrasts(estimates), key=lambda row: row[0] == SLOPES), strict=True)
    table = tables.population_of(estimates, np.array(rows)).assign(group=groups, label=labels)
    people = pd.DataFrame(estimates.mean @ np.array(rows).T)
    table[["p10", "p25", "p50", "p75", "p90"]] = people.quantile([0.1, 0.25, 0.5, 0.75, 0.9]).T.to_numpy()
    return table.sort_values("mean", ascending=False) if estimates.study.model == "maxdiff" else table


def scores_items(estimates: Estimates) -> bool:
    return estimates.study.model == "maxdiff" and estimates.study.num_tasks > 0


def ranking(estimates: Estimates) -> pd.Series:
    """Average importances, or MaxDiff's average scores, from the highest. The name says which."""
    if scores_items(estimates):
        scale = "anchored" if rescale.is_anchored(estimates.study) else "rescaled"
        scores = rescale.utilities(estimates, scale).mean().set_axis(estimates.study.attributes[0].levels)
        scores.name = "Score (anchor = 100)" if scale == "anchored" else "Score (all items sum to 100)"
    else:
        scores = rescale.importances(estimates).mean().rename("Importance (%)")
    return scores.dropna().sort_values(ascending=False)


@dataclass(frozen=True)
class Trace:
    name: str
    iteration: np.ndarray
    values: np.ndarray
    """(chains, points), thinned."""
    warmup: float
    """The iteration at which the warm-up ends."""


def traces(estimates: Estimates, names: Sequence[str] | None = None) -> list[Trace]:
    """Chains of the population mean of the named parameters, or of those that mix most slowly."""
    if estimates.options.method != "hb":
        raise HbpplError(f"Traces need chains, and the {estimates.options.method} result has none.")
    known = estimates.coding.parameters
    names = [names] if isinstance(names, str) else names
    if unknown := [name for name in names or () if name not in known]:
        raise HbpplError(
            f"There is no parameter {listing(unknown)}. The parameters are: {listing(known, 30)}."
        )
    groups = [
        estimates.groups[name] for name in ("warmup_posterior", "posterior") if name in estimates.groups
    ]
    phases = [group["alpha"] for group in groups if "alpha" in group and group["alpha"].size]
    numbers = [phase["draw"].to_numpy() - phase["draw"].to_numpy()[0] for phase in phases]
    warmup = numbers[0][-1] + 1 if len(phases) > 1 else 0
    iteration = np.concatenate([*numbers[:-1], numbers[-1] + warmup])
    kept = np.unique(np.linspace(0, len(iteration) - 1, _TRACE_POINTS).astype(int))
    values = np.concatenate([phase.to_numpy() for phase in phases], axis=1)[:, kept]
    chosen = [known.index(name) for name in names] if names else _slowest(phases[-1].to_numpy())
    return [Trace(known[index], iteration[kept], values[..., index], warmup) for index in chosen]


def _slowest(alpha: np.ndarray) -> list[int]:
    """The parameters whose means over stretches of a chain differ most, against their whole spread."""
    stretches = np.array_split(alpha, min(20, alpha.shape[1]), axis=1)
    between = np.var([stretch.mean(axis=1) for stretch in stretches], axis=(0, 1))
    total = alpha.var(axis=(0, 1))
    return sorted(np.argsort(-between / np.where(total > 0, total, 1))[:_TRACES].tolist())


def _contrasts(estimates: Estimates) -> Iterator[tuple[str, str, np.ndarray]]:
    coding = estimates.coding
    for factor, term in zip(coding.factors, coding.main_effects, strict=True):
        rows, name = coding.expansion[term.utilities], factor.attribute.name
        if factor.is_slope:
            yield SLOPES, f"{name} ({_range(factor)})", rows[0] * rescale.span(factor)
            continue
        rows = rows if rescale.is_anchored(estimates.study) else rows - rows.mean(axis=0)
        yield from ((name, level, row) for level, row in zip(factor.attribute.levels, rows, strict=True))


def _range(factor: Factor) -> str:
    ends = (
        np.format_float_positional(end, 4, fractional=False, trim="-") for end in (factor.low, factor.high)
    )
    return " to ".join(ends)
