"""Shares in a scenario, and how they move with another scenario or with one product's levels."""

import numpy as np
import pandas as pd

from hbppl.coding.coding import NONE
from hbppl.errors import HbpplError, listing
from hbppl.market.axis import Value
from hbppl.market.market import Market
from hbppl.market.products import Catalogue
from hbppl.market.segments import GivenOptions, over_segments
from hbppl.market.user_table import TableLike
from hbppl.results.estimates import Estimates
from hbppl.results.uncertain import Uncertain
from hbppl.study.names import find_name

ProductName = str | int | None
"""A product's name, or its number if it has no name. None is the first product."""


def simulate(
    estimates: Estimates, products: TableLike, baseline: TableLike | None, options: GivenOptions
) -> pd.DataFrame:
    """One row per product: its share with bounds, and the change from any baseline."""
    catalogue = Catalogue(estimates)
    scenario = catalogue.products(products)
    other = None if baseline is None else catalogue.products(baseline, "the baseline")

    def analyse(market: Market) -> pd.DataFrame:
        names, shares = _names(scenario, market), market.shares(scenario)
        if other is None:
            return pd.DataFrame(market.columns(shares), names)
        old_names = _names(other, market)
        every = names.union(old_names, sort=False)
        absent = 0.0 if market.measure == "share" else np.nan
        after = _aligned(shares, names.get_indexer(every), absent)
        before = _aligned(market.shares(other), old_names.get_indexer(every), absent)
        change = market.columns(after - before, "change")
        return pd.DataFrame(market.columns(after) | {"baseline": before.value} | change, every)

    return over_segments(estimates, options, analyse)


def sensitivity(
    estimates: Estimates, products: TableLike, product: ProductName, options: GivenOptions
) -> pd.DataFrame:
    """One row per level: the product's share if it took that level, and the change in its share."""
    catalogue = Catalogue(estimates)
    own, rivals = single_out(catalogue.products(products), product)
    changes = [(name, value) for name, axis in catalogue.axes.items() for value in axis.sweep()]
    variants = pd.concat([own, altered(own, changes)])

    def analyse(market: Market) -> pd.DataFrame:
        shares = market.variants(variants, rivals)
        as_given, changed = shares[:1], shares[1:]
        change = market.columns(changed - as_given, "change")
        return pd.DataFrame(market.columns(changed) | change, change_index(changes))

    return over_segments(estimates, options, analyse)


def single_out(products: pd.DataFrame, product: ProductName) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The named product, by default the first, and its rivals."""
    position = 0 if product is None else find_name(str(product), list(products.index))
    if position is None:
        raise HbpplError(f"There is no product {product!r}. The products are: {listing(products.index, 30)}.")
    chosen = np.arange(len(products)) == position
    return products[chosen], products[~chosen]


def altered(own: pd.DataFrame, changes: list[tuple[str, Value]]) -> pd.DataFrame:
    """A copy of the product for each change of one attribute."""
    base = own.iloc[0].to_dict()
    return pd.DataFrame([base | {name: value} for name, value in changes], dtype=object)


def change_index(changes: list[tuple[str, Value]]) -> pd.MultiIndex:
    """The index of a table with one row per change."""
    return pd.MultiIndex.from_tuples(changes, names=["attribute", "level"])


def _names(products: pd.DataFrame, market: Market) -> pd.Index:
    if market.none and NONE in products.index:
        raise HbpplError(f"A product is called {NONE!r}, like the option to buy nothing. Rename it.")
    names = list(products.index)
    if market.none:
        names.append(NONE)
    return pd.Index(names, name="product")


def _aligned(shares: Uncertain, positions: np.ndarray, absent: float) -> Uncertain:
    """The shares at these positions. A product that the scenario lacks is at -1, and gets `absent`."""
    return shares[positions] * np.where(positions < 0, absent, 1)
