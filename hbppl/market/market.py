"""Averaging a rule's shares over respondents and draws, with the uncertainty in that average."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from hbppl.coding.coding import NONE, NONE_COLUMN
from hbppl.errors import HbpplError
from hbppl.market import rules
from hbppl.market.lineup import Contest, Lineup
from hbppl.market.products import Catalogue
from hbppl.market.trips import Trips
from hbppl.options.simulating import SimulateOptions
from hbppl.results.segment import Segment
from hbppl.results.uncertain import Uncertain

_VARIANTS_AT_ONCE = 48
_NO_TRIPS = 1e-9


@dataclass(frozen=True, eq=False)
class Market:
    """The respondents of one segment, ready to choose."""

    catalogue: Catalogue
    options: SimulateOptions
    segment: Segment
    none: bool
    """Whether None is on offer."""
    tie: float
    """The relative difference below which first choice treats two utilities as equal."""
    exponent: float
    """As given, or as tuned."""
    constants: Mapping[str, float]
    """By the name of a product or of None, what is added to its utility after the exponent."""
    where: str = ""
    """For messages: " in the segment ...", or nothing for the whole market."""

    @property
    def measure(self) -> str:
        """The name of the column that the rule gives."""
        return "utility" if self.options.rule == "utility" else "share"

    def names(self, lineup: Lineup) -> pd.Index:
        """What `shares` gives the shares of."""
        if not self.none:
            return lineup.names
        if NONE in lineup.names:
            raise HbpplError(f"A product is called {NONE!r}, like the option to buy nothing. Rename it.")
        return pd.Index([*lineup.names, NONE], name="product")

    def shares(self, lineup: Lineup) -> Uncertain:
        """Each product's share in percent, and then None's."""
        shares = self._average(lineup, None)
        if not self.none:
            return shares
        return shares[np.roll(np.arange(len(shares.value)), -1)]

    def variants(self, variants: pd.DataFrame, contest: Contest) -> Uncertain:
        """The share that each variant would get if it alone took the place of the contest's product."""
        field = contest.num_rivals + int(self.none)
        if not field and self.options.rule not in rules.STAND_ALONE_RULES:
            raise HbpplError("A product with no rival always has 100%. Add its competitors to the products.")
        parts = [
            self._average(contest.with_variants(variants.iloc[first : first + _VARIANTS_AT_ONCE]), field)
            for first in range(0, len(variants), _VARIANTS_AT_ONCE)
        ]
        return Uncertain(np.hstack([p.value for p in parts]), np.hstack([p.replicates for p in parts]))

    def columns(self, found: Uncertain, name: str | None = None) -> dict[str, np.ndarray]:
        """A table's columns for a figure and its bounds. The bounds are NaN with only one replicate."""
        lower, upper = found.bounds(self.options.interval)
        prefix = f"{name}_" if name else ""
        return {name or self.measure: found.value, f"{prefix}lower": lower, f"{prefix}upper": upper}

    def _average(self, lineup: Lineup, rivals: int | None) -> Uncertain:
        """The rule's mean over the market. None, if on offer, is the first row. `rules` explains `rivals`."""
        segment = self.segment if lineup.aware is None else self.segment.by_respondent()
        parameters = segment.beta.shape[-1]
        indicators = self.catalogue.indicators(lineup.products)
        design, names = self.catalogue.coding.product_design(indicators), list(lineup.names)
        if self.none:
            none = np.zeros(parameters)
            none[NONE_COLUMN] = 1
            design, names = np.vstack([none, design]), [NONE, *names]
        design *= self.exponent
        constants = np.array([[self.constants.get(name, 0.0)] for name in names])
        trips = None
        if not lineup.is_always_on_offer:
            trips = Trips(lineup, segment, self.none, rivals, always_simulate=self.options.has_random_error)
        rule = self._rule(indicators, segment.num_simulated, 1 if trips is None else trips.count)

        def shares(beta: np.ndarray) -> np.ndarray:
            draws, members, _ = beta.shape
            utility = design @ beta.reshape(-1, parameters).T.astype(float)
            if self.constants:
                utility += constants
            found = rule(utility, rivals) if trips is None else trips.average(rule, utility)
            return found.reshape(-1, draws, members).transpose(1, 2, 0)

        found = segment.average(shares, len(design))
        if trips is not None:
            found = _without_empty_trips(found, lineup.source, self.where)
        return found * np.array(100 if self.measure == "share" else 1)

    def _rule(self, indicators: list[np.ndarray], people: int, trips: int) -> rules.Rule:
        if self.options.rule in rules.PLAIN_RULES:
            return rules.PLAIN_RULES[self.options.rule]
        if self.options.rule == "first-choice":
            return partial(rules.first_choice, tie=self.tie)
        loadings = rules.error_loadings(self.catalogue.coding.factors, indicators, self.none)
        return rules.randomized_first_choice(loadings, rules.repeats_for(people) // trips, self.options)


def _without_empty_trips(found: Uncertain, source: str, where: str) -> Uncertain:
    """Shares of the trips on which something is on offer. The last figure is the part that those make up."""
    shares, served = found[:-1], found[-1:]
    if served.value.item() < _NO_TRIPS:
        raise HbpplError(
            f"Nobody{where} both knows and can find any product in {source}. "
            "Raise the availability or the awareness of one."
        )
    return Uncertain(shares.value / served.value, shares.replicates / served.replicates)
