"""Shares in a scenario, and how they move with another scenario or with one product's levels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hbppl.coding.coding import NONE
from hbppl.errors import HbpplError, listing
from hbppl.market.axis import Value
from hbppl.market.market import Market, Uncertain
from hbppl.market.products import Catalogue
from hbppl.market.segments import over_segments
from hbppl.results.estimates import Estimates
from hbppl.study.names import find_name


def simulate(estimates: Estimates, products: Any, baseline: Any, options: Mapping[str, Any]) -> pd.DataFrame:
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
    estimates: Estimates, products: Any, product: Any, options: Mapping[str, Any]
) -> pd.DataFrame:
    catalogue = Catalogue(estimates)
    own, rivals = single_out(catalogue.products(products), product)
    changes = [(name, value) for name, axis in catalogue.axes.items() for value in axis.sweep()]
    variants = pd.concat([own, altered(own, changes)])

    def analyse(market: Market) -> pd.DataFrame:
        shares = market.variants(variants, rivals)
        change = market.columns(shares[1:] - shares[:1], "change")
        return pd.DataFrame(market.columns(shares[1:]) | change, change_index(changes))

    return over_segments(estimates, options, analyse)


def single_out(products: pd.DataFrame, product: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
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
    return pd.MultiIndex.from_tuples(changes, names=["attribute", "level"])


def _names(products: pd.DataFrame, market: Market) -> pd.Index:
    if market.none and NONE in products.index:
        raise HbpplError(f"A product is called {NONE!r}, like the option to buy nothing. Rename it.")
    return pd.Index([*products.index, *[NONE] * market.none], name="product")


def _aligned(shares: Uncertain, positions: np.ndarray, absent: float) -> Uncertain:
    """Position -1 stands for a product that the scenario lacks."""
    return shares[positions] * np.where(positions < 0, absent, 1)
