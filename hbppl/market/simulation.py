"""One call of the simulator: reading its tables, settling what all segments share, and analysing each."""

import dataclasses
from collections.abc import Callable

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing, warn
from hbppl.market import known_shares
from hbppl.market.awareness import Awareness
from hbppl.market.checks import GivenOptions, checked_options, offers_none
from hbppl.market.exponent import tune_exponent
from hbppl.market.lineup import Contest, Lineup, availability_column, read_availability
from hbppl.market.market import Market
from hbppl.market.products import Catalogue
from hbppl.market.rules import tie_for
from hbppl.market.user_table import TableLike, UserTable, open_table
from hbppl.results.estimates import Estimates
from hbppl.results.respondent_values import usable_weights
from hbppl.results.segment import Segment
from hbppl.results.segments import EVERYONE, draws_used, segments_of, stack_segments


class Simulation:
    """Every analysis reads its products and gets its markets here, so none can miss an adjustment.

    They apply in this order: weights, availability and awareness, the exponent, and the known shares.
    """

    def __init__(self, estimates: Estimates, given: GivenOptions) -> None:
        self.estimates, self.catalogue = estimates, Catalogue(estimates)
        self.options = options = checked_options(estimates, given)
        self.none = offers_none(estimates, options)
        self.awareness = None
        if options.awareness is not None:
            counts = usable_weights(estimates, options.weights) > 0
            self.awareness = Awareness(options.awareness, estimates.study.respondents, counts)
        self.base = None if options.known_shares is None else self._base_case(options.known_shares)

    def lineup(self, products: TableLike, what: str = "the products") -> Lineup:
        """A checked scenario. Messages call a file by its name, and any other table `what`."""
        lineup = self._lineup(open_table(products, what))
        if self.base is not None:
            new = lineup.names.difference(self.base.lineup.names, sort=False)
            if len(new) == len(lineup.names):
                raise HbpplError(
                    f"No product in {lineup.source} has a name from {self.base.lineup.source}: "
                    f"{listing(self.base.lineup.names)}. Adjustments follow the names, so use the same ones."
                )
            if len(new):
                warn(
                    f"There is no known share for {listing(new)} in {self.base.lineup.source}. "
                    "A new product is adjusted like the average product there."
                )
        return lineup

    def over_segments(
        self, analyse: Callable[[Market], pd.DataFrame], contest: Contest | None = None
    ) -> pd.DataFrame:
        """Analyse the whole market, or with `by` each segment, under a further level of the index.

        The table's `attrs` say what was settled, and name the product that a `contest` alters.
        """
        estimates, options = self.estimates, self.options
        segments = segments_of(estimates, options)
        whole = self._market_of(segments[EVERYONE]) if options.by is None else self.whole_market()
        tables = {}
        for name, segment in segments.items():
            where = "" if options.by is None else f" in the segment {name!r}"
            if contest is not None:
                contest.require_buyers(segment.respondents, where)
            tables[name] = analyse(dataclasses.replace(whole, segment=segment, where=where))
        table = stack_segments(tables, segments, options)
        table.attrs = {"draws": len(whole.segment.beta) if draws_used(estimates, options) else 0}
        table.attrs["interval"] = options.interval
        if contest is not None:
            table.attrs["product"] = contest.lineup.names[contest.position]
        if options.tunes_exponent:
            table.attrs["exponent"] = whole.exponent
        if self.base is not None:
            table.attrs["constants"] = dict(whole.constants)
        return table

    def whole_market(self) -> Market:
        """Everybody, with the exponent and the constants that every segment shares."""
        undivided = dataclasses.replace(self.options, by=None)
        return self._market_of(segments_of(self.estimates, undivided)[EVERYONE])

    def _market_of(self, everyone: Segment) -> Market:
        options = self.options
        if options.tunes_exponent:
            exponent = tune_exponent(self.estimates, everyone, options)
        else:
            exponent = float(options.exponent)
        tie = tie_for(self.estimates.options)
        market = Market(self.catalogue, options, everyone, self.none, tie, exponent, constants={})
        if self.base is None:
            return market
        return dataclasses.replace(market, constants=known_shares.find_constants(market, self.base))

    def _base_case(self, source: TableLike) -> known_shares.BaseCase:
        table, attributes = open_table(source, "the known shares"), list(self.catalogue.axes)
        shares = known_shares.read_shares(table, attributes)
        is_none = known_shares.none_rows(table, attributes)
        none_share = float(shares[is_none].sum()) if is_none.any() else None
        return known_shares.BaseCase(self._lineup(table), shares[~is_none], none_share)

    def _lineup(self, table: UserTable) -> Lineup:
        attributes = list(self.catalogue.axes)
        if self.options.known_shares is not None:  # The table of known shares can serve as a scenario too.
            table = table.without_rows(known_shares.none_rows(table, attributes))
            table = table.without_column(known_shares.share_column(table, attributes))
        availability = np.ones(len(table.frame))
        if self.options.availability is not None:
            header = availability_column(table, self.options.availability, attributes)
            availability = read_availability(table.frame[header], table.source)
            table = table.without_column(header)
        products = self.catalogue.checked(table)
        aware = None if self.awareness is None else self.awareness.of(products.index)
        return Lineup(products, table.source, availability, aware)
