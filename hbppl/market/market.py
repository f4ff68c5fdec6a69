"""Averaging a rule's shares over respondents and draws, with the uncertainty of that average."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from hbppl.coding.coding import NONE_COLUMN
from hbppl.errors import HbpplError
from hbppl.market import rules
from hbppl.market.products import Catalogue
from hbppl.options.simulating import SimulateOptions
from hbppl.results.segments import Segment
from hbppl.results.uncertain import Uncertain

_VARIANTS_AT_ONCE = 48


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

    @property
    def measure(self) -> str:
        """The name of the column that the rule gives."""
        return "utility" if self.options.rule == "utility" else "share"

    def shares(self, products: pd.DataFrame) -> Uncertain:
        """Each product's share in percent, and then None's."""
        shares = self._average(products, None)
        if not self.none:
            return shares
        return shares[np.roll(np.arange(len(shares.value)), -1)]

    def variants(self, variants: pd.DataFrame, rivals: pd.DataFrame) -> Uncertain:
        """The share that each variant would get if it alone joined the rivals."""
        field = len(rivals) + int(self.none)
        if not field and self.options.rule not in rules.STAND_ALONE_RULES:
            raise HbpplError("A product with no rival always has 100%. Add its competitors to the products.")
        parts = [
            self._average(pd.concat([rivals, variants.iloc[first : first + _VARIANTS_AT_ONCE]]), field)
            for first in range(0, len(variants), _VARIANTS_AT_ONCE)
        ]
        return Uncertain(np.hstack([p.value for p in parts]), np.hstack([p.replicates for p in parts]))

    def columns(self, found: Uncertain, name: str | None = None) -> dict[str, np.ndarray]:
        """A table's columns for a figure and its bounds. The bounds are NaN with only one replicate."""
        lower, upper = found.bounds(self.options.interval)
        prefix = f"{name}_" if name else ""
        return {name or self.measure: found.value, f"{prefix}lower": lower, f"{prefix}upper": upper}

    def _average(self, products: pd.DataFrame, rivals: int | None) -> Uncertain:
        """The rule's mean over the market. None, if on offer, is the first row. `rules` explains `rivals`."""
        parameters = self.segment.beta.shape[-1]
        indicators = self.catalogue.indicators(products)
        design = self.catalogue.coding.product_design(indicators)
        if self.none:
            none = np.zeros(parameters)
            none[NONE_COLUMN] = 1
            design = np.vstack([none, design])
        design *= self.options.exponent
        rule = self._rule(indicators)

        def shares(beta: np.ndarray) -> np.ndarray:
            draws, members, _ = beta.shape
            found = rule(design @ beta.reshape(-1, parameters).T.astype(float), rivals)
            return found.reshape(-1, draws, members).transpose(1, 2, 0)

        unit = 100 if self.measure == "share" else 1
        return self.segment.average(shares, len(design)) * np.array(unit)

    def _rule(self, indicators: list[np.ndarray]) -> rules.Rule:
        if self.options.rule in rules.PLAIN_RULES:
            return rules.PLAIN_RULES[self.options.rule]
        if self.options.rule == "first-choice":
            return partial(rules.first_choice, tie=self.tie)
        loadings = rules.error_loadings(self.catalogue.coding.factors, indicators, self.none)
        return rules.randomized_first_choice(loadings, self.segment.num_simulated, self.options)
