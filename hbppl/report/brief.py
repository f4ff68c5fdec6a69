"""What the analyst asked for, checked against the result. The page and the workbook both start from it."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from hbppl.market.checks import is_calibrated
from hbppl.market.products import Catalogue
from hbppl.market.rules import STAND_ALONE_RULES, tie_for
from hbppl.market.simulation import Simulation
from hbppl.market.user_table import UserTable
from hbppl.options.reporting import ReportOptions
from hbppl.options.segments import PerRespondent, SegmentOptions
from hbppl.options.simulating import HOLDOUT
from hbppl.report.fields import Field, fields_of
from hbppl.results.classes import classes_of
from hbppl.results.estimates import Estimates
from hbppl.results.respondent_values import usable_weights
from hbppl.results.segment import Segment
from hbppl.results.segment_order import in_reading_order
from hbppl.results.segments import BY_CLASS, EVERYONE, means_classes, segments_of

ALL_RESPONDENTS = "All respondents"
FEW_RESPONDENTS = 30
"""A segment with fewer gets a caution."""

_LEAST_DRAWS, _MOST_FIGURES = 20, 3_000_000


class Division(NamedTuple):
    """One way to divide the respondents into segments."""

    name: str
    by: str | PerRespondent
    are_classes: bool


@dataclass(frozen=True, eq=False)
class Brief:
    """A result, with the base case and the options that its report and its workbook show."""

    estimates: Estimates
    options: ReportOptions
    products: pd.DataFrame
    """The base case, as `Catalogue.products` gives it."""
    source: UserTable | None
    """The products as the analyst gave them. Without any, `products` are examples to start from."""
    known_shares: UserTable | None
    draws: int
    """The most draws that shares are averaged over. Every share of one file uses the same ones."""

    def at_point_estimates(self) -> Self:
        """The brief of the workbook, which has no room for draws."""
        return dataclasses.replace(self, draws=0)

    @property
    def has_base_case(self) -> bool:
        return self.source is not None

    @property
    def kind(self) -> str:
        """What sort of study it is, as a heading."""
        study = self.estimates.study
        kinds = {"choice": "Choice study", "allocation": "Allocation study", "maxdiff": "MaxDiff study"}
        return kinds.get(study.model, "Conjoint study" if study.cards else "Regression study")

    @property
    def title(self) -> str:
        return self.options.title or self.kind

    @property
    def is_maxdiff(self) -> bool:
        return self.estimates.study.model == "maxdiff"

    @property
    def noun(self) -> str:
        """What one of the things that compete is called."""
        return "Item" if self.is_maxdiff else "Product"

    @property
    def names_are_items(self) -> bool:
        """Whether the products are MaxDiff items that go by their own labels."""
        if not self.is_maxdiff:
            return False
        return not self.has_base_case or list(self.products.index) == list(self.products.iloc[:, 0])

    @cached_property
    def fields(self) -> list[Field]:
        return fields_of(Catalogue(self.estimates), self.products)

    @cached_property
    def rules(self) -> list[str]:
        """The rules in the simulators' menus. They open with the first."""
        study, coding = self.estimates.study, self.estimates.coding
        if study.model != "linear":
            rules = ["preference", "first-choice"]
        else:
            # The scale of ratings is arbitrary, and first choices do not depend on it.
            rules = ["first-choice", "preference"]
            if coding.intercept and not coding.paired:
                rules = [*rules, "utility"] if study.cards else ["utility", *rules]
        if is_calibrated(self.estimates):
            rules.append("purchase-likelihood")
        if self.options.rule:
            rules = list(dict.fromkeys([self.options.rule, *rules]))
        # The constants that match known shares hold for one rule.
        return rules if self.known_shares is None else rules[:1]

    @property
    def rule(self) -> str:
        return self.rules[0]

    @property
    def measure(self) -> str:
        """The name of the column that the analyses give under that rule."""
        return "utility" if self.rule == "utility" else "share"

    @property
    def tie(self) -> float:
        """The relative difference below which first choice treats two utilities as equal."""
        return tie_for(self.estimates.options)

    @property
    def offers_none(self) -> bool:
        """Whether None is switched on at first. A rule that values each product alone ignores it."""
        return self.estimates.coding.none and self.options.none is not False

    @property
    def market_options(self) -> dict[str, object]:
        """The keywords with which the analyses of the market give what the simulators open with."""
        return {
            "rule": self.rule,
            "exponent": self.exponent,
            "none": self.offers_none and self.rule not in STAND_ALONE_RULES,
            "weights": self.options.weights,
            "known_shares": self.known_shares,
            "draws": self.draws,
        }

    @cached_property
    def exponent(self) -> float:
        """As given, or as tuned. First choices ignore it, so it is tuned for shares of preference."""
        if self.options.exponent != HOLDOUT:
            return float(self.options.exponent)
        given = {
            "rule": "preference" if self.rule == "first-choice" else self.rule,
            "exponent": HOLDOUT,
            "weights": self.options.weights,
            "draws": SegmentOptions().draws if self.draws else 0,
        }
        return Simulation(self.estimates, given).whole_market().exponent

    @cached_property
    def constants(self) -> Mapping[str, float]:
        """By the name of a product or of None, what is added to its utility to match the known shares."""
        if self.known_shares is None:
            return {}
        return Simulation(self.estimates, self.market_options).whole_market().constants

    @cached_property
    def weights(self) -> np.ndarray:
        """(respondents,): 0 for those who are left out."""
        return usable_weights(self.estimates, self.options.weights)

    @property
    def is_weighted(self) -> bool:
        return bool(np.ptp(self.weights[self.weights > 0]) > 0) and not self.estimates.method.is_aggregate

    @cached_property
    def divisions(self) -> list[Division]:
        """The ways to divide the respondents. Classes are part of the model, and need not be asked for."""
        by, classes = self.options.by, classes_of(self.estimates)
        divisions = []
        if classes is not None and len(classes.size) > 1:
            divisions.append(Division("class", BY_CLASS, are_classes=True))
        if by is not None and not (divisions and means_classes(self.estimates, by)):
            divisions.append(Division(by if isinstance(by, str) else "segment", by, are_classes=False))
        return divisions

    def parts(self, division: Division) -> dict[str, Segment]:
        """The segments of one division, at the point estimates."""
        return self._in_order(SegmentOptions(weights=self.options.weights, by=division.by, draws=0))

    @cached_property
    def segments(self) -> dict[str, Segment]:
        """Everybody, and then the segments of every division, with the `draws`."""
        return self.segments_with(self.options.weights)

    def segments_with(self, weights: str | PerRespondent | None) -> dict[str, Segment]:
        """The `segments`, under other weights."""
        options = SegmentOptions(weights=weights, draws=self.draws)
        segments = {ALL_RESPONDENTS: segments_of(self.estimates, options)[EVERYONE]}
        for division in self.divisions:
            parts = self._in_order(dataclasses.replace(options, by=division.by))
            if parts.keys() & segments.keys():
                parts = {f"{division.name}: {name}": part for name, part in parts.items()}
            segments |= parts
        return segments

    def draws_for(self, width: int) -> int:
        """How many draws an interval may use, if each respondent has this many figures in each."""
        affordable = _MOST_FIGURES // (self.estimates.study.num_respondents * width)
        return max(_LEAST_DRAWS, min(SegmentOptions().draws, affordable))

    def _in_order(self, options: SegmentOptions) -> dict[str, Segment]:
        segments = segments_of(self.estimates, options)
        return {name: segments[name] for name in in_reading_order(segments)}
