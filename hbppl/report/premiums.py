"""The page's chart of willingness to pay."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hbppl.market import pricing
from hbppl.report import grids, svg
from hbppl.report.averages import decimals_for
from hbppl.report.brief import Brief
from hbppl.report.price_question import PriceQuestion, with_intervals

# Over a range of prices this wide, amounts are shown without decimals.
_WIDE_RANGE = 50


class Premium(NamedTuple):
    """What one level is worth. The `value` is NaN if no price makes up for it."""

    attribute: str
    level: str
    value: float
    lower: float
    upper: float
    text: str
    is_current: bool = False
    is_extrapolated: bool = False


@dataclass(frozen=True)
class Premiums:
    rows: list[Premium]
    scale: svg.Scale

    @property
    def has_intervals(self) -> bool:
        return any(np.isfinite(row.lower) for row in self.rows)

    @property
    def has_gaps(self) -> bool:
        return any(np.isnan(row.value) for row in self.rows)


def premiums(brief: Brief, question: PriceQuestion) -> Premiums | None:
    """The willingness to pay for each level of the other attributes. None if there are no others."""
    if len(brief.fields) < 2:
        return None
    axis, product = question.axis, question.product
    analysis = partial(pricing.willingness_to_pay, brief.estimates, question.source, axis.name, product)
    table = with_intervals(brief, analysis, "wtp", "wtp_lower", "wtp_upper")
    fields = {field.name: field for field in brief.fields}
    low, high = axis.tested
    decimals = 0 if high - low >= _WIDE_RANGE else decimals_for(np.array([high - low]), 2, digits=2)
    rows = []
    for (attribute, level), found in table.iterrows():
        field, value = fields[attribute], found["wtp"]
        if field.is_two_valued and level not in (field.factor.low, field.factor.high):
            continue
        row = Premium(attribute, field.text(level), value, found["wtp_lower"], found["wtp_upper"], "n/a")
        if level == brief.products.loc[product, attribute]:
            row = row._replace(value=0, lower=np.nan, upper=np.nan, text="current", is_current=True)
        elif not np.isnan(value):
            sign = "\N{MINUS SIGN}" if round(value, decimals) < 0 else "+"
            row = row._replace(
                text=sign + question.in_currency(grids.figure(abs(value), decimals)),
                is_extrapolated=not low <= question.amounts[product] + value <= high,
            )
        rows.append(row)
    return Premiums(rows, svg.Scale.over([(row.value, row.lower, row.upper) for row in rows], steps=6))
