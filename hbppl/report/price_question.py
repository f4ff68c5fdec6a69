"""Whose price the report studies, and in which attribute."""

import re
import warnings
from dataclasses import dataclass

import pandas as pd

from hbppl.errors import HbpplError, HbpplWarning, listing
from hbppl.market import pricing
from hbppl.market.axis import Axis
from hbppl.market.products import Catalogue
from hbppl.market.rules import STAND_ALONE_RULES
from hbppl.market.user_table import TableLike
from hbppl.options.spelling import spell
from hbppl.report.base_case import Analysis
from hbppl.report.brief import Brief
from hbppl.report.fields import Field
from hbppl.study.names import find_name
from hbppl.study.units import is_currency

_PRICE = re.compile(r"(?<![a-z])(price|preis|prix|precio|prezzo|cost|fee|fare)s?(?![a-z])")
_LEAST_DRAWS, _MOST_DRAWS = 50, 100


@dataclass(frozen=True)
class PriceQuestion:
    """A product of the base case, and its price."""

    source: TableLike
    """The base case, as the analyses read it."""
    axis: Axis
    field: Field
    product: str
    amounts: dict[str, float]
    """By name, the price of each product that has one."""

    def label(self, amount: float) -> str:
        """The level with this amount, or else the amount in the levels' unit."""
        field = self.field
        return field.levels[field.amounts.index(amount)] if amount in field.amounts else field.text(amount)

    def in_currency(self, figure: str) -> str:
        """A figure with the currency of the labels, but without words such as "per day"."""
        before, after = self.field.unit
        is_money = is_currency(after.strip().casefold()) and len(after.split()) == 1
        return f"{before}{figure}{after if is_money else ''}"


def price_question(brief: Brief) -> PriceQuestion | None:
    """None without a base case, a price or a rival."""
    if brief.source is None:
        return None
    axis = _price_axis(brief)
    if axis is None:
        return None
    (field,) = (field for field in brief.fields if field.name == axis.name)
    amounts = {name: axis.number(value) for name, value in brief.products[axis.name].dropna().items()}
    if not amounts:
        raise HbpplError(f"No product of the base case has a {axis.name}. Leave out {spell('price')}.")
    names, asked = list(amounts), brief.options.product
    position = 0 if asked is None else find_name(asked, names)
    if position is None:
        raise HbpplError(
            f"There is no product {asked!r} with a {axis.name}. Choose from: {listing(names, 30)}."
        )
    return PriceQuestion(brief.source, axis, field, names[position], amounts)


def with_intervals(brief: Brief, analysis: Analysis, value: str, lower: str, upper: str) -> pd.DataFrame:
    """The analysis as the page's simulator would give it. If that has few draws, more give the margins."""
    table = analysis(brief.market_options)
    if brief.estimates.has_draws and brief.draws < _LEAST_DRAWS:
        draws = min(_MOST_DRAWS, brief.draws_for(len(brief.estimates.coding.utilities)))
        # Its warnings would be of figures that are not shown.
        with warnings.catch_warnings(action="ignore", category=HbpplWarning):
            drawn = analysis(brief.market_options | {"draws": draws})
        for bound in (lower, upper):
            table[bound] = table[value].to_numpy() + (drawn[bound] - drawn[value]).to_numpy()
    if value == "share":
        table[[lower, upper]] = table[[lower, upper]].clip(0, 100)
    return table


def _price_axis(brief: Brief) -> Axis | None:
    """The attribute that the analyst names, or else the only one that is plainly a price."""
    catalogue, options = Catalogue(brief.estimates), brief.options
    stands_alone = brief.rule in STAND_ALONE_RULES
    has_rival = stands_alone or len(brief.products) > 1 or brief.offers_none
    if options.price is not None:
        return pricing.price_axis(catalogue, options.price)
    amounts = [field for field in brief.fields if field.tested is not None and not field.is_two_valued]
    named = [field for field in amounts if _PRICE.search(field.name.casefold())]
    in_money = [
        field for field in amounts if any(is_currency(part.strip().casefold()) for part in field.unit)
    ]
    candidates = named or in_money
    if len(candidates) == 1:
        (field,) = candidates
        if has_rival and brief.products[field.name].notna().any():
            return catalogue.axes[field.name]
    if options.product is not None:
        raise HbpplError(f"{spell('product')} is for the price curve. Name the price with {spell('price')}.")
    return None
