"""Source of volume: whose customers a product takes when it gains share."""

import numpy as np

from hbppl.errors import warn
from hbppl.market.market import Market
from hbppl.options.spelling import spell
from hbppl.results.uncertain import Uncertain

_NO_GAIN = 1e-9


def source_columns(
    market: Market, before: Uncertain, after: Uncertain, position: int, name: str
) -> dict[str, np.ndarray]:
    """The columns `source` and `source_index`, with bounds, for the product at `position`.

    `source` is a rival's loss as a percentage of the product's gain. `source_index` divides that by the
    rival's part of all the rivals' share in the baseline, so that 1 is a loss in proportion to its size.
    """
    change, own = after - before, np.array([position])
    gain = change[own]
    # The ratios come from the replicates in which the product gains, if nearly all of them do.
    gains = gain.replicates[:, 0] > _NO_GAIN
    is_sure = gains.mean() >= (1 + market.options.interval) / 2
    kept = gains if is_sure else np.zeros_like(gains)
    change, before = (Uncertain(each.value, each.replicates[kept]) for each in (change, before))

    source = _ratio(change * np.array(-100), change[own])
    rivals_share = Uncertain(100 - before[own].value, 100 - before[own].replicates)
    index = _ratio(source, _ratio(before * np.array(100), rivals_share))
    columns = market.columns(source, "source") | market.columns(index, "source_index")

    if gain.value.item() <= _NO_GAIN:
        warn(
            f"{name} gains no share{market.where}, so its source of volume is blank. "
            f"To see where a loss goes, exchange the products and the {spell('baseline')}."
        )
    elif not is_sure:
        warn(f"It is not sure that {name} gains share{market.where}, so its source of volume has no bounds.")
    is_own = np.arange(len(change.value)) == position
    return {header: np.where(is_own, np.nan, values) for header, values in columns.items()}


def _ratio(above: Uncertain, below: Uncertain) -> Uncertain:
    """The ratio, or NaN where `below` is not above 0."""

    def positive(values: np.ndarray) -> np.ndarray:
        return np.where(values > _NO_GAIN, values, np.nan)

    return Uncertain(above.value / positive(below.value), above.replicates / positive(below.replicates))
