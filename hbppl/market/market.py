"""Averaging a rule's shares over respondents and draws, with the uncertainty of that average."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from hbppl.coding.coding import NONE_COLUMN
from hbppl.errors import HbpplError
from hbppl.market import rules
from hbppl.market.products import Catalogue
from hbppl.options.simulating import SimulateOptions
from hbppl.results.population import tails

# Utilities of this many cells stay in the processor's cache.
_CHUNK_CELLS = 2**16
_VARIANTS_AT_ONCE = 48
_MOST_RESAMPLED_CELLS = 2**22
_LEAST_REPLICATES, _MOST_REPLICATES = 200, 1000


@dataclass(frozen=True)
class Uncertain:
    """Estimates with replicates. Scenarios share their replicates, so differences have intervals too."""

    value: np.ndarray
    """(estimates,)."""
    replicates: np.ndarray
    """(replicates, estimates)."""

    def __getitem__(self, which: slice | np.ndarray) -> Self:
        return type(self)(self.value[which], self.replicates[:, which])

    def __sub__(self, other: Self) -> Self:
        return type(self)(self.value - other.value, self.replicates - other.replicates)

    def __mul__(self, factor: np.ndarray) -> Self:
        return type(self)(self.value * factor, self.replicates * factor)


@dataclass(frozen=True, eq=False)
class Market:
    """The respondents of one segment, ready to choose."""

    catalogue: Catalogue
    options: SimulateOptions
    beta: np.ndarray
    """(draws, respondents, parameters). Point estimates are one draw."""
    weights: np.ndarray
    """(respondents,), summing to 1."""
    none: bool
    """Whether None is on offer."""
    resample: bool
    """Whether replicates reweight the respondents, by the Bayesian bootstrap."""
    tie: float
    """The relative difference below which first choice treats two utilities as equal."""

    @property
    def measure(self) -> str:
        """The name of the column that the rule gives."""
        return "utility" if self.options.rule == "utility" else "share"

    @property
    def num_simulated(self) -> int:
        """Draws times respondents."""
        draws, people, _ = self.beta.shape
        return draws * people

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
        lower, upper = np.quantile(found.replicates, tails(self.options.interval), axis=0)
        if len(found.replicates) < 2:
            lower = upper = np.full(len(lower), np.nan)
        prefix = f"{name}_" if name else ""
        return {name or self.measure: found.value, f"{prefix}lower": lower, f"{prefix}upper": upper}

    @cached_property
    def _replicate_weights(self) -> np.ndarray:
        """(draws, replicates per draw, respondents)."""
        draws, people, _ = self.beta.shape
        if not self.resample or people < 2:
            return np.broadcast_to(self.weights, (draws, 1, people))
        replicates = np.clip(_MOST_RESAMPLED_CELLS // people, _LEAST_REPLICATES, _MOST_REPLICATES)
        each = math.ceil(replicates / draws)
        weights = np.random.default_rng(self.options.seed).standard_exponential((draws, each, people))
        weights *= self.weights
        weights *= 1 / weights.sum(axis=-1, keepdims=True)
        return weights

    def _average(self, products: pd.DataFrame, rivals: int | None) -> Uncertain:
        """The rule's mean over the market. None, if on offer, is the first row. `rules` explains `rivals`."""
        draws, people, parameters = self.beta.shape
        indicators = self.catalogue.indicators(products)
        design = self.catalogue.coding.product_design(indicators)
        if self.none:
            none = np.zeros(parameters)
            none[NONE_COLUMN] = 1
            design = np.vstack([none, design])
        design *= self.options.exponent
        rule = self._rule(indicators)
        step = max(1, _CHUNK_CELLS // (len(design) * people))
        means, replicates = [], []
        for first in range(0, draws, step):
            beta = self.beta[first : first + step]
            shares = rule(design @ beta.reshape(-1, parameters).T.astype(float), rivals)
            shares = shares.reshape(-1, len(beta), people).transpose(1, 2, 0)  # (draws, people, products)
            means.append(self.weights @ shares)
            replicates.append(
                (self._replicate_weights[first : first + step] @ shares).reshape(-1, shares.shape[2])
            )
        unit = 100 if self.measure == "share" else 1
        return Uncertain(unit * np.vstack(means).mean(axis=0), unit * np.vstack(replicates))

    def _rule(self, indicators: list[np.ndarray]) -> rules.Rule:
        if self.options.rule in rules.PLAIN_RULES:
            return rules.PLAIN_RULES[self.options.rule]
        if self.options.rule == "first-choice":
            return partial(rules.first_choice, tie=self.tie)
        loadings = rules.error_loadings(self.catalogue.coding.factors, indicators, self.none)
        return rules.randomized_first_choice(loadings, self.num_simulated, self.options)
