"""The search for the product with the best share, revenue or profit."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.market.axis import Cell
from hbppl.market.checks import GivenOptions
from hbppl.market.costs import Costs
from hbppl.market.lineup import ProductName
from hbppl.market.market import Market
from hbppl.market.pricing import price_axis
from hbppl.market.products import Catalogue
from hbppl.market.prohibited import Prohibited
from hbppl.market.simulation import Simulation
from hbppl.market.user_table import TableLike
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates

MOST_TRIED_IN_FULL = 10_000
# Candidates are screened on about this many draws of respondents, and the finalists valued on all.
_SCREENING_PEOPLE = 20_000
_SPARE_FINALISTS = 30
_BEAM, _STARTS = 10, 500

Vary = Mapping[str, Iterable[Cell] | None] | Iterable[str] | None
"""The attributes that may change, or the values allowed for each. None means all."""
Pick = tuple[int, ...]
"""A candidate: for each attribute, a position among the values tried."""
OfPicks = Callable[[np.ndarray], np.ndarray]
"""From picks (candidates, attributes) to one figure per candidate."""


class _Candidates:
    """The products that the search may offer, and what a sale of each brings. Methods take picks."""

    def __init__(
        self,
        catalogue: Catalogue,
        choices: Mapping[str, np.ndarray],
        revenue: str | None,
        costs: TableLike | None,
        prohibited: TableLike | None,
    ) -> None:
        self.choices, self.sizes = choices, [len(values) for values in choices.values()]
        self.price = None if revenue is None else price_axis(catalogue, revenue)
        self.base_cost, self.level_costs = 0.0, None
        if costs is not None:
            if self.price is None:
                raise HbpplError(
                    f"{spell('costs')} needs the price. Name its attribute with {spell('revenue')}."
                )
            table = Costs(costs, catalogue, self.price)
            self.base_cost, self.level_costs = table.base, table.of(choices)
        self.prohibited = None if prohibited is None else Prohibited(prohibited, catalogue, choices)

    def products(self, picks: np.ndarray) -> pd.DataFrame:
        pairs = zip(self.choices.items(), picks.T, strict=True)
        return pd.DataFrame({name: values[pick] for (name, values), pick in pairs})

    def prices(self, picks: np.ndarray) -> np.ndarray:
        """Without a price attribute every sale counts the same: 100, so that revenue is the share."""
        if self.price is None:
            return np.full(len(picks), 100.0)
        return self.products(picks)[self.price.name].map(self.price.number).to_numpy(float)

    def unit_costs(self, picks: np.ndarray) -> np.ndarray:
        total = np.full(len(picks), self.base_cost)
        for index, costs in enumerate(self.level_costs or ()):
            total += costs[picks[:, index]]
        return total

    def worth_of_a_point(self, picks: np.ndarray) -> np.ndarray:
        """What one point of share adds to the figure that candidates are ranked by."""
        return (self.prices(picks) - self.unit_costs(picks)) / 100

    def breaches(self, picks: np.ndarray) -> np.ndarray:
        return np.zeros(len(picks), int) if self.prohibited is None else self.prohibited.breaches(picks)


def best_products(
    estimates: Estimates,
    products: TableLike,
    product: ProductName,
    vary: Vary,
    revenue: str | None,
    top: int,
    options: GivenOptions,
    costs: TableLike | None = None,
    prohibited: TableLike | None = None,
) -> pd.DataFrame:
    """The `top` replacements for one product, best first: their levels, share, and any revenue and profit."""
    if not isinstance(top, int) or top < 1:
        raise HbpplError(f"{spell('top')} cannot be {top!r}: give a whole number from 1.")
    simulation = Simulation(estimates, options)
    catalogue, contest = simulation.catalogue, simulation.lineup(products).single_out(product)
    if costs is not None and simulation.options.rule == "utility":
        raise HbpplError(
            f"A profit needs shares, and {spell('rule', 'utility')} gives none. Use another rule."
        )
    as_given = {name: levels.to_numpy(object) for name, levels in contest.own.items()}
    choices = as_given | _choices(catalogue, vary)
    candidates = _Candidates(catalogue, choices, revenue, costs, prohibited)

    def analyse(market: Market) -> pd.DataFrame:
        screen = dataclasses.replace(market, segment=market.segment.roughly(_SCREENING_PEOPLE))

        def score(picks: np.ndarray) -> np.ndarray:
            shares = screen.variants(candidates.products(picks), contest).value
            return shares * candidates.worth_of_a_point(picks)

        picks = _ranked(candidates, score, market.options.seed)[: top + _SPARE_FINALISTS]
        finalists = candidates.products(picks)
        shares = market.variants(finalists, contest)
        worth = shares * candidates.worth_of_a_point(picks)
        figures = market.columns(shares)
        if revenue is not None:
            figures |= market.columns(shares * (candidates.prices(picks) / 100), "revenue")
        if costs is not None:
            figures |= {"unit_cost": candidates.unit_costs(picks)} | market.columns(worth, "profit")
        table = pd.concat([finalists, pd.DataFrame(figures)], axis=1).iloc[np.argsort(-worth.value)[:top]]
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))

    return simulation.over_segments(analyse, contest)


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
                f"{spell('vary')} gives {axis.name} no level. List some, or name it alone for all of them."
            )
        choices[axis.name] = pd.unique(np.array(values, object))
    return choices


def _ranked(candidates: _Candidates, score: OfPicks, seed: int) -> np.ndarray:
    """(candidates, attributes), the best first: all that are allowed, or those that a beam search met."""
    if math.prod(candidates.sizes) <= MOST_TRIED_IN_FULL:
        picks = np.array(list(np.ndindex(*candidates.sizes)))
        picks = picks[candidates.breaches(picks) == 0]
        if len(picks):
            return picks[np.argsort(-score(picks))]
    elif met := _beam_search(candidates, score, seed):
        return np.array(met)
    source = "" if candidates.prohibited is None else candidates.prohibited.source
    raise HbpplError(
        f"Every product tried has a combination that is prohibited in {source}. "
        f"Prohibit fewer, or allow more levels with {spell('vary')}."
    )


def _beam_search(candidates: _Candidates, score: OfPicks, seed: int) -> list[Pick]:
    """The allowed candidates that it met, the best first."""
    starts = np.random.default_rng(seed).integers(candidates.sizes, size=(_STARTS, len(candidates.sizes)))
    untried = sorted(_made_allowed({tuple(pick) for pick in starts.tolist()}, candidates))
    scores: dict[Pick, float] = {}
    ranked: list[Pick] = []
    while untried:
        found = np.nan_to_num(score(np.array(untried)), nan=-np.inf)
        scores.update(zip(untried, found, strict=True))
        ranked = sorted(scores, key=lambda pick: scores[pick], reverse=True)
        nearby = {other for pick in ranked[:_BEAM] for other in _neighbours(pick, candidates.sizes)}
        untried = sorted(_made_allowed(nearby, candidates) - scores.keys())
    return ranked


def _made_allowed(picks: set[Pick], candidates: _Candidates) -> set[Pick]:
    """The allowed picks, and in place of each other one the allowed picks that a few changes lead to.

    Without this, the search could not cross to levels that are only allowed together.
    """
    allowed: set[Pick] = set()
    waiting = sorted(picks)
    while waiting:
        closer = set()
        for pick, breaches in zip(waiting, candidates.breaches(np.array(waiting)), strict=True):
            if not breaches:
                allowed.add(pick)
                continue
            nearby = np.array(list(_neighbours(pick, candidates.sizes)))
            left = candidates.breaches(nearby)
            if not left.min():
                allowed.update(tuple(other) for other in nearby[left == 0].tolist())
            elif left.min() < breaches:
                closer.add(tuple(nearby[np.argmin(left)].tolist()))
        waiting = sorted(closer)
    return allowed


def _neighbours(pick: Pick, sizes: list[int]) -> Iterator[Pick]:
    """The candidates that differ from this one in at most one attribute."""
    for index, size in enumerate(sizes):
        for level in range(size):
            yield (*pick[:index], level, *pick[index + 1 :])
