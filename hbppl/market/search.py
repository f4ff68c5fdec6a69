"""The search for the product with the best share or revenue."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.market.axis import Cell
from hbppl.market.market import Market
from hbppl.market.pricing import price_axis
from hbppl.market.products import Catalogue
from hbppl.market.scenarios import ProductName, single_out
from hbppl.market.segments import GivenOptions, over_segments
from hbppl.market.user_table import TableLike
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates
from hbppl.results.uncertain import Uncertain

MOST_TRIED_IN_FULL = 10_000
# Candidates are screened on about this many draws of respondents, and the finalists valued on all.
_SCREENING_PEOPLE = 20_000
_SPARE_FINALISTS = 30
_BEAM, _STARTS = 10, 500

Vary = Mapping[str, Iterable[Cell] | None] | Iterable[str] | None
"""The attributes that may change, or the values allowed for each. None means all."""


def best_products(
    estimates: Estimates,
    products: TableLike,
    product: ProductName,
    vary: Vary,
    revenue: str | None,
    top: int,
    options: GivenOptions,
) -> pd.DataFrame:
    """The `top` replacements for one product, best first, with their levels, share and any revenue."""
    if not isinstance(top, int) or top < 1:
        raise HbpplError(f"{spell('top')} cannot be {top!r}: give a whole number from 1.")
    catalogue = Catalogue(estimates)
    own, rivals = single_out(catalogue.products(products), product)
    choices = {name: own[name].to_numpy(object) for name in own} | _choices(catalogue, vary)
    price = None if revenue is None else price_axis(catalogue, revenue)

    def build(picks: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame({name: choices[name][pick] for name, pick in zip(choices, picks.T, strict=True)})

    def worth(candidates: pd.DataFrame, shares: Uncertain) -> Uncertain:
        if price is None:
            return shares
        return shares * (candidates[price.name].map(price.number).to_numpy(float) / 100)

    def analyse(market: Market) -> pd.DataFrame:
        screen = dataclasses.replace(market, segment=market.segment.roughly(_SCREENING_PEOPLE))

        def score(picks: np.ndarray) -> np.ndarray:
            candidates = build(picks)
            return worth(candidates, screen.variants(candidates, rivals)).value

        sizes = [len(values) for values in choices.values()]
        finalists = build(_ranked(sizes, score, market.options.seed)[: top + _SPARE_FINALISTS])
        shares = market.variants(finalists, rivals)
        value = worth(finalists, shares)
        figures = market.columns(shares)
        if price is not None:
            figures |= market.columns(value, "revenue")
        table = pd.concat([finalists, pd.DataFrame(figures)], axis=1).iloc[np.argsort(-value.value)[:top]]
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))

    return over_segments(estimates, options, analyse)


def _allowed(catalogue: Catalogue, vary: Vary) -> Mapping[str, Iterable[Cell] | None]:
    """`vary` as a mapping, whichever way it was given."""
    if vary is None:
        return dict.fromkeys(catalogue.axes)
    if isinstance(vary, str):
        return {vary: None}
    if isinstance(vary, Mapping):
        return vary
    return dict.fromkeys(vary)


def _choices(catalogue: Catalogue, vary: Vary) -> dict[str, np.ndarray]:
    """The distinct values to try, by attribute."""
    choices = {}
    for name, given in _allowed(catalogue, vary).items():
        axis = catalogue.axis(name)
        values = axis.sweep() if given is None else catalogue.values(axis, pd.Series(given), spell("vary"))
        if not len(values):
            raise HbpplError(
                f"{spell('vary')} gives {axis.name} no level. List some, or give None for all of them."
            )
        choices[axis.name] = pd.unique(np.array(values, object))
    return choices


def _ranked(sizes: list[int], score: Callable[[np.ndarray], np.ndarray], seed: int) -> np.ndarray:
    """(candidates, attributes), the best first: all of them, or those that a beam search met."""
    if math.prod(sizes) <= MOST_TRIED_IN_FULL:
        picks = np.array(list(np.ndindex(*sizes)))
        return picks[np.argsort(-score(picks))]
    starts = np.random.default_rng(seed).integers(sizes, size=(_STARTS, len(sizes)))
    untried = sorted({tuple(pick) for pick in starts.tolist()})
    scores: dict[tuple[int, ...], float] = {}
    while untried:
        found = np.nan_to_num(score(np.array(untried)), nan=-np.inf)
        scores.update(zip(untried, found, strict=True))
        ranked = sorted(scores, key=lambda pick: scores[pick], reverse=True)
        nearby = {other for pick in ranked[:_BEAM] for other in _neighbours(pick, sizes)}
        untried = sorted(nearby - scores.keys())
    return np.array(ranked)


def _neighbours(pick: tuple[int, ...], sizes: list[int]) -> Iterator[tuple[int, ...]]:
    """The candidates that differ from this one in at most one attribute."""
    for index, size in enumerate(sizes):
        for level in range(size):
            yield (*pick[:index], level, *pick[index + 1 :])
