"""The page's price curves, for the products of the base case."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from hbppl.market import pricing
from hbppl.report import grids, svg
from hbppl.report.base_case import BySegment, by_segment, decimals_of, with_unit
from hbppl.report.brief import Brief
from hbppl.report.fields import amount_text
from hbppl.report.price_question import PriceQuestion, with_intervals

_MOST_CURVES = 6
_MOST_TICKS = 7


class Curve(NamedTuple):
    """One product's share at each price, in a box of 100 by 100."""

    name: str
    colour: int
    """Which of the style sheet's colours it has."""
    points: str
    left: float
    top: float
    """Where its price in the base case lies."""


@dataclass(frozen=True)
class PriceCurves:
    """What `prices.html` shows of them. All but the `curves` are of the product in question."""

    curves: list[Curve]
    """That product's first."""
    band: str
    """The outline of its interval, as the points of a curve. It is empty if there is none."""
    across: list[svg.Tick]
    up: svg.Scale
    table: grids.Grid
    by_segment: list[BySegment]


def price_curves(brief: Brief, question: PriceQuestion) -> PriceCurves:
    own_curve = partial(_curve, brief, question, question.product)
    own = with_intervals(brief, own_curve, brief.measure, "lower", "upper")
    shares = {question.product: own[brief.measure]}
    for rival in [name for name in question.amounts if name != question.product][: _MOST_CURVES - 1]:
        shares[rival] = _curve(brief, question, rival, brief.market_options)[brief.measure]
    across = svg.Scale(
        min(each.index.min() for each in shares.values()),
        max(each.index.max() for each in shares.values()),
        1,
    )
    up = svg.Scale.rounded(pd.concat([*shares.values(), own["lower"], own["upper"]]))

    curves = []
    for turn, (name, curve) in enumerate(shares.items()):
        # A product has the colour of its card in the simulator, unless there are too many for that.
        colour = brief.products.index.get_loc(name) if len(brief.products) <= _MOST_CURVES else turn
        price = question.amounts[name]
        top = round(100 - up.at(np.interp(price, curve.index, curve)), 2)
        curves.append(Curve(name, colour, _points(curve, across, up), across.at(price), top))
    outline = pd.concat([own["lower"], own["upper"].iloc[::-1]])
    labels = [question.label(amount) for amount in own.index]
    return PriceCurves(
        curves=curves,
        band=_points(outline, across, up) if outline.notna().all() else "",
        across=_ticks(question, across),
        up=up,
        table=_table(brief, own, labels),
        by_segment=by_segment(brief, own_curve, own[brief.measure], labels),
    )


def _curve(
    brief: Brief, question: PriceQuestion, product: str, options: Mapping[str, object]
) -> pd.DataFrame:
    """The table of `price_curve` at the prices tested, and at the product's own."""
    axis = question.axis
    prices = [*axis.sweep(), brief.products.loc[product, axis.name]]
    return pricing.price_curve(brief.estimates, question.source, axis.name, product, prices, options)


def _points(curve: pd.Series, across: svg.Scale, up: svg.Scale) -> str:
    return " ".join(f"{across.at(price)},{100 - up.at(share):.2f}" for price, share in curve.items())


def _ticks(question: PriceQuestion, across: svg.Scale) -> list[svg.Tick]:
    """A tick at the prices tested, as far as there is room for their labels."""
    ticks: list[svg.Tick] = []
    for amount in sorted(map(question.axis.number, question.axis.sweep())):
        position = across.at(amount)
        if not ticks or position - ticks[-1].position >= 100 / _MOST_TICKS:
            ticks.append(svg.Tick(position, question.in_currency(amount_text(amount)), is_minor=False))
    return ticks


def _table(brief: Brief, curve: pd.DataFrame, labels: list[str]) -> grids.Grid:
    columns = {
        "Share" if brief.measure == "share" else "Response": [
            with_unit(brief, x) for x in curve[brief.measure]
        ]
    }
    if curve["lower"].notna().any():
        bounds = zip(curve["lower"], curve["upper"], strict=True)
        columns["90% interval"] = [
            grids.interval(lower, upper, decimals_of(brief)) for lower, upper in bounds
        ]
    columns["Elasticity"] = [grids.figure(elasticity, 2) for elasticity in curve["elasticity"]]
    rows = zip(labels, *columns.values(), strict=True)
    return grids.Grid(
        [grids.Column(name, "") for name in columns],
        [grids.Row("", label, [grids.Cell(text) for text in texts]) for label, *texts in rows],
    )
