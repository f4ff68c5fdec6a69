"""Averaging a rule's shares over respondents and draws, with the uncertainty of that average."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError
from hbppl.market import rules
from hbppl.market.products import Catalogue
from hbppl.options.simulating import SimulateOptions
from hbppl.results.population import tails

# Utilities of this many cells stay in the processor's cache.
_CHUNK_CELLS = 2**16
_VARIANTS_AT_ONCE = 48
_MOST_RESAMPLED_CELLS = 2**22


@dataclass(frozen=True)
class Uncertain:
    """Estimates, and replicates of them (replicates, estimates) that pair up between scenarios."""

    value: np.ndarray
    replicates: np.ndarray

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
    """They sum to 1."""
    none: bool
    resample: bool
    """Whether replicates reweight the respondents, by the Bayesian bootstrap."""
    tie: float

    @property
    def measure(self) -> str:
        return "utility" if self.options.rule == "utility" else "share"

    def shares(self, products: pd.DataFrame) -> Uncertain:
        """Each product's share in percent, and then None's."""
        shares = self._average(products, None)
        return shares[np.roll(np.arange(len(shares.value)), -int(self.none))]

    def variants(self, variants: pd.DataFrame, rivals: pd.DataFrame) -> Uncertain:
        """The share that each variant would get if it alone joined the rivals."""
        field = len(rivals) + self.none
        if not field and self.options.rule not in ("purchase-likelihood", "utility"):
            raise HbpplError("A product with no rival always has 100%. Add its competitors to the products.")
        parts = [
            self._average(pd.concat([rivals, variants.iloc[first : first + _VARIANTS_AT_ONCE]]), field)
            for first in range(0, len(variants), _VARIANTS_AT_ONCE)
        ]
        return Uncertain(np.hstack([p.value for p in parts]), np.hstack([p.replicates for p in parts]))

    def columns(self, found: Uncertain, name: str | None = None) -> dict[str, np.ndarray]:
        """A figure and its bounds. One replicate gives no bounds."""
        lower, upper = np.quantile(found.replicates, tails(self.options.interval), axis=0)
        if len(found.replicates) < 2:
            lower = upper = np.full(len(lower), np.nan)
        prefix = f"{name}_" if name else ""
        return {name or self.measure: found.value, f"{prefix}lower": lower, f"{prefix}upper": upper}

    @cached_property
    def _replicate_weights(self) -> np.ndarray:
        """(draws, replicates of a draw, respondents)."""
        draws, people, _ = self.beta.shape
        if not self.resample or people < 2:
            return np.broadcast_to(self.weights, (draws, 1, people))
        each = math.ceil(np.clip(_MOST_RESAMPLED_CELLS // people, 200, 1000) / draws)
        weights = np.random.default_rng(self.options.seed).standard_exponential((draws, each, people))
        weights *= self.weights
        weights *= 1 / weights.sum(axis=-1, keepdims=True)
        return weights

    def _average(self, products: pd.DataFrame, rivals: int | None) -> Uncertain:
        """None, if it is on offer, is the first row."""
        draws, people, parameters = self.beta.shape
        indicators = self.catalogue.indicators(products)
        design = np.pad(self.catalogue.coding.product_design(indicators), ((int(self.none), 0), (0, 0)))
        design[: int(self.none), -1] = 1
        design *= self.options.exponent
        rule, step = self._rule(indicators), max(1, _CHUNK_CELLS // (len(design) * people))
        means, replicates = [], []
        for first in range(0, draws, step):
            beta = self.beta[first : first + step]
            shares = rule(design @ beta.reshape(-1, parameters).T.astype(float), rivals)
            shares = shares.reshape(-1, len(beta), people).transpose(1, 2, 0)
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
        return rules.randomized_first_choice(loadings, self.beta[..., 0].size, self.options)
