"""Shares in a scenario, and how they move with another scenario or with one product's levels."""

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.market.axis import Value
from hbppl.market.checks import GivenOptions
from hbppl.market.lineup import ProductName
from hbppl.market.market import Market
from hbppl.market.rules import STAND_ALONE_RULES
from hbppl.market.simulation import Simulation
from hbppl.market.user_table import TableLike
from hbppl.market.volume import source_columns
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates
from hbppl.results.uncertain import Uncertain


def simulate(
    estimates: Estimates,
    products: TableLike,
    baseline: TableLike | None,
    options: GivenOptions,
    source_of_volume: str | int | None = None,
) -> pd.DataFrame:
    """One row per product: its share with bounds, the change from any baseline, and any source of volume."""
    simulation = Simulation(estimates, options)
    scenario = simulation.lineup(products)
    other = None if baseline is None else simulation.lineup(baseline, "the baseline")
    gainer = None
    if source_of_volume is not None:
        if other is None or simulation.options.rule in STAND_ALONE_RULES:
            raise HbpplError(
                f"{spell('source_of_volume')} compares the shares of two scenarios. It needs a "
                f"{spell('baseline')}, and a rule under which products compete."
            )
        gainer = scenario.position(source_of_volume)

    def analyse(market: Market) -> pd.DataFrame:
        names, shares = market.names(scenario), market.shares(scenario)
        if other is None:
            return pd.DataFrame(market.columns(shares), names)
        old_names = market.names(other)
        every = names.union(old_names, sort=False)
        absent = 0.0 if market.measure == "share" else np.nan
        after = _aligned(shares, names.get_indexer(every), absent)
        before = _aligned(market.shares(other), old_names.get_indexer(every), absent)
        columns = (
            market.columns(after) | {"baseline": before.value} | market.columns(after - before, "change")
        )
        if gainer is not None:
            columns |= source_columns(market, before, after, every.get_loc(names[gainer]), names[gainer])
        return pd.DataFrame(columns, every)

    return simulation.over_segments(analyse)


def sensitivity(
    estimates: Estimates, products: TableLike, product: ProductName, options: GivenOptions
) -> pd.DataFrame:
    """One row per level: the product's share if it took that level, and the change in its share."""
    simulation = Simulation(estimates, options)
    contest = simulation.lineup(products).single_out(product)
    changes = [(name, value) for name, axis in simulation.catalogue.axes.items() for value in axis.sweep()]
    variants = pd.concat([contest.own, altered(contest.own, changes)])

    def analyse(market: Market) -> pd.DataFrame:
        shares = market.variants(variants, contest)
        as_given, changed = shares[:1], shares[1:]
        change = market.columns(changed - as_given, "change")
        return pd.DataFrame(market.columns(changed) | change, change_index(changes))

    return simulation.over_segments(analyse, contest)


def altered(own: pd.DataFrame, changes: list[tuple[str, Value]]) -> pd.DataFrame:
    """A copy of the product for each change of one attribute."""
    base = own.iloc[0].to_dict()
    return pd.DataFrame([base | {name: value} for name, value in changes], dtype=object)


def change_index(changes: list[tuple[str, Value]]) -> pd.MultiIndex:
    """The index of a table with one row per change."""
    return pd.MultiIndex.from_tuples(changes, names=["attribute", "level"])


def _aligned(shares: Uncertain, positions: np.ndarray, absent: float) -> Uncertain:
    """The shares at these positions. A product that the scenario lacks is at -1, and gets `absent`."""
    return shares[positions] * np.where(positions < 0, absent, 1)
