"""The search for the product with the best share or revenue."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.market.market import Market, Uncertain
from hbppl.market.pricing import price_axis
from hbppl.market.products import Catalogue
from hbppl.market.scenarios import single_out
from hbppl.market.segments import over_segments
from hbppl.results.estimates import Estimates

MOST_TRIED_IN_FULL = 10_000
# Candidates are screened on about this many draws of respondents, and the finalists valued on all.
_SCREENING_PEOPLE = 20_000
_SPARE_FINALISTS = 30
_BEAM, _STARTS = 10, 500

Vary = Mapping[str, Iterable[Any] | None] | Iterable[str] | None


def best_products(
    estimates: Estimates,
    products: Any,
    product: Any,
    vary: Vary,
    revenue: str | None,
    top: int,
    options: Mapping[str, Any],
) -> pd.DataFrame:
    if not isinstance(top, int) or top < 1:
        raise HbpplError(f"top cannot be {top!r}: give a whole number from 1.")
    catalogue = Catalogue(estimates)
    own, rivals = single_out(catalogue.products(products), product)
    choices = {name: own[name].to_numpy(object) for name in own} | _choices(catalogue, vary)
    price = None if revenue is None else price_axis(catalogue, revenue)

    def build(picks: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({name: choices[name][pick] for name, pick in zip(choices, picks.T, strict=True)})

    def worth(candidates: pd.DataFrame, shares: Uncertain) -> Uncertain:
        return shares * (candidates[price.name].map(price.number).to_numpy(float) / 100) if price else shares

    def analyse(market: Market) -> pd.DataFrame:
        step = max(1, market.beta[..., 0].size // _SCREENING_PEOPLE)
        screen = dataclasses.replace(market, beta=market.beta[::step], resample=False)

        def score(picks: np.ndarray) -> np.ndarray:
            candidates = build(picks)
            return worth(candidates, screen.variants(candidates, rivals)).value

        sizes = [len(values) for values in choices.values()]
        finalists = build(_ranked(sizes, score, market.options.seed)[: top + _SPARE_FINALISTS])
        shares = market.variants(finalists, rivals)
        value = worth(finalists, shares)
        figures = market.columns(shares) | (market.columns(value, "revenue") if price else {})
        table = pd.concat([finalists, pd.DataFrame(figures)], axis=1).iloc[np.argsort(-value.value)[:top]]
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))

    return over_segments(estimates, options, analyse)


def _choices(catalogue: Catalogue, vary: Vary) -> dict[str, np.ndarray]:
    names = catalogue.axes if vary is None else [vary] if isinstance(vary, str) else vary
    choices = {}
    for name, given in (vary if isinstance(vary, Mapping) else dict.fromkeys(names)).items():
        axis = catalogue.axis(name)
        values = axis.sweep() if given is None else catalogue.values(axis, pd.Series(given), "vary")
        if not len(values):
            raise HbpplError(f"vary gives {axis.name} no level. List some, or give None for all of them.")
        choices[axis.name] = pd.unique(np.array(values, object))
    return choices


def _ranked(sizes: list[int], score: Callable[[np.ndarray], np.ndarray], seed: int) -> np.ndarray:
    """(candidates, attributes), the best first: all of them, or those that a beam search met."""
    if math.prod(sizes) <= MOST_TRIED_IN_FULL:
        picks = np.array(list(np.ndindex(*sizes)))
        return picks[np.argsort(-score(picks))]
    scores: dict[tuple[int, ...], float] = {}
    fresh = set(map(tuple, np.random.default_rng(seed).integers(sizes, size=(_STARTS, len(sizes))).tolist()))
    while fresh:
        scores |= zip(sorted(fresh), np.nan_to_num(score(np.array(sorted(fresh))), nan=-np.inf), strict=True)
        ranked = sorted(scores, key=scores.__getitem__, reverse=True)
        fresh = {
            (*pick[:index], level, *pick[index + 1 :])
            for pick in ranked[:_BEAM]
            for index, size in enumerate(sizes)
            for level in range(size)
        } - scores.keys()
    return np.array(ranked)
