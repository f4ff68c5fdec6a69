"""Price curves, elasticities and willingness to pay."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing, warn
from hbppl.market.axis import Axis, Cell
from hbppl.market.checks import GivenOptions
from hbppl.market.lineup import ProductName
from hbppl.market.market import Market
from hbppl.market.products import Catalogue
from hbppl.market.scenarios import altered, change_index
from hbppl.market.simulation import Simulation
from hbppl.market.user_table import TableLike
from hbppl.results.estimates import Estimates
from hbppl.results.uncertain import Uncertain

_STRIDES = 8
_HALVINGS = 7


def price_axis(catalogue: Catalogue, price: str) -> Axis:
    """The attribute called `price`, whose values must be amounts."""
    axis = catalogue.axis(price)
    if not axis.is_numeric:
        raise HbpplError(
            f"The levels of {axis.name} are not amounts in one unit: {listing(axis.levels)}. "
            "Label them as amounts, such as 10 or $10."
        )
    if axis.is_coded:
        message = f"The levels of {axis.name}, {listing(axis.levels)}, are taken as the prices themselves."
        warn(f"{message} If they are codes, read the study with its labels.")
    return axis


def price_curve(
    estimates: Estimates,
    products: TableLike,
    price: str,
    product: ProductName,
    prices: Iterable[Cell] | None,
    options: GivenOptions,
) -> pd.DataFrame:
    """One row per price: the product's share and its elasticity, with bounds."""
    simulation = Simulation(estimates, options)
    catalogue = simulation.catalogue
    axis = price_axis(catalogue, price)
    contest = simulation.lineup(products).single_out(product)
    own = contest.own
    values = axis.sweep() if prices is None else catalogue.values(axis, pd.Series(prices), "the prices")
    amounts = np.unique([axis.number(value) for value in values])
    if len(amounts) < 2:
        raise HbpplError("A price curve needs at least two different prices.")
    variants = altered(own, [(axis.name, amount) for amount in amounts])

    def elasticity(shares: np.ndarray) -> np.ndarray:
        """d log share / d log price, from the neighbouring prices."""
        return np.asarray(np.gradient(_log(shares), _log(amounts), axis=-1))

    def analyse(market: Market) -> pd.DataFrame:
        shares = market.variants(variants, contest)
        slopes = Uncertain(elasticity(shares.value), elasticity(shares.replicates))
        columns = market.columns(shares) | market.columns(slopes, "elasticity")
        return pd.DataFrame(columns, pd.Index(amounts, name=axis.name))

    return simulation.over_segments(analyse, contest)


def willingness_to_pay(
    estimates: Estimates, products: TableLike, price: str, product: ProductName, options: GivenOptions
) -> pd.DataFrame:
    """One row per level: the change of price at which the product, with that level, keeps its share."""
    simulation = Simulation(estimates, options)
    catalogue = simulation.catalogue
    axis = price_axis(catalogue, price)
    contest = simulation.lineup(products).single_out(product)
    own = contest.own
    others = [other for other in catalogue.axes.values() if other is not axis]
    changes = [(other.name, value) for other in others for value in other.sweep()]
    start = axis.number(own[axis.name].iloc[0])
    if not changes or np.isnan(start):
        raise HbpplError(f"Willingness to pay needs a product with a {axis.name} and another attribute.")
    variants = altered(own, changes)

    def analyse(market: Market) -> pd.DataFrame:
        def gain(amounts: np.ndarray) -> Uncertain:
            shares = market.variants(pd.concat([own, variants.assign(**{axis.name: amounts})]), contest)
            as_given, changed = shares[:1], shares[1:]
            return changed - as_given

        amounts = _break_even(gain, np.full(len(changes), start), _price_limits(axis, start))
        _warn_of_reach(axis, amounts.value, [f"{name}: {value}" for name, value in changes], market.where)
        premium = Uncertain(amounts.value - start, amounts.replicates - start)
        return pd.DataFrame(market.columns(premium, "wtp"), change_index(changes))

    table = simulation.over_segments(analyse, contest)
    table.attrs["tested_changes"] = [float(limit - start) for limit in axis.tested]
    return table


def _log(values: np.ndarray) -> np.ndarray:
    """The logarithm, or NaN where there is none."""
    return np.log(np.where(values > 0, values, np.nan))


def _price_limits(axis: Axis, start: float) -> tuple[float, float]:
    """The prices to search between: one tested range beyond each end, but not below 0."""
    low, high = axis.tested
    low, high = min(low, start), max(high, start)
    if axis.factor.attribute.kind == "log-linear":
        floor = low / 100
    elif low >= 0:
        floor = 0
    else:
        floor = -np.inf
    return max(2 * low - high, floor), 2 * high - low


def _break_even(
    gain: Callable[[np.ndarray], Uncertain], start: np.ndarray, limits: tuple[float, float]
) -> Uncertain:
    """For every variant at once, the nearest price at which its gain in share is 0, or NaN.

    The search strides from `start` until the gain changes sign between `near` and `far`, and then bisects.
    Replicates come from the delta method: the gain's replicates at that price, divided by its slope.
    """
    lowest, highest = limits
    near, near_gain = start, gain(start).value
    sign = np.where(np.abs(near_gain) < 1e-9, 0, np.sign(near_gain))
    stride = (np.where(sign < 0, lowest, highest) - start) / _STRIDES
    far, far_gain = near, near_gain
    for _ in range(_STRIDES):
        is_short = sign * far_gain > 0
        if not is_short.any():
            break
        near = np.where(is_short, far, near)
        near_gain = np.where(is_short, far_gain, near_gain)
        far = np.where(is_short, far + stride, far)
        far_gain = gain(far).value
    found = (sign != 0) & (sign * far_gain <= 0)
    per_share = np.divide(far - near, far_gain - near_gain, out=np.zeros(len(start)), where=found)
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        is_short = sign * gain(middle).value > 0
        near = np.where(is_short, middle, near)
        far = np.where(is_short, far, middle)
    middle = (near + far) / 2
    left = gain(middle)
    amounts = Uncertain(middle - left.value * per_share, middle - left.replicates * per_share)
    return amounts * np.where(found | (sign == 0), 1, np.nan)


def _warn_of_reach(axis: Axis, amounts: np.ndarray, labels: list[str], where: str) -> None:
    low, high = axis.tested
    beyond = [label for label, x in zip(labels, amounts, strict=True) if x < low or x > high]
    if beyond:
        message = f"The willingness to pay for {listing(beyond, separator='; ')} is extrapolated{where}"
        warn(f"{message}: it takes {axis.name} outside {low:g} to {high:g}.")
    lost = [label for label, amount in zip(labels, amounts, strict=True) if np.isnan(amount)]
    if lost:
        message = f"No {axis.name} near the range tested makes up for {listing(lost, separator='; ')}{where}."
        warn(f"{message} Their willingness to pay is left blank.")
