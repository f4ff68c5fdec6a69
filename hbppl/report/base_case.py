"""The page's table of the base case: the products, and their shares among everybody and by segment."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import pandas as pd

from hbppl.coding.coding import NONE
from hbppl.market.scenarios import simulate
from hbppl.report import grids
from hbppl.report.brief import Brief, Division
from hbppl.report.findings import quote
from hbppl.report.wording import RULE_LABELS

Analysis: TypeAlias = Callable[[Mapping[str, object]], pd.DataFrame]
"""An analysis of the base case, which lacks only the simulator's options."""

_MOST_COLUMNS = 7
"""More attributes than this share one column, so that the table fits on a printed page."""


class ProductRow(NamedTuple):
    name: str
    levels: list[str]
    figure: str


class BySegment(NamedTuple):
    division: Division
    grids: list[grids.Grid]


@dataclass(frozen=True)
class BaseCase:
    """What `market.html` shows of it."""

    headings: list[str]
    """Of the `levels` of a row."""
    rows: list[ProductRow]
    by_segment: list[BySegment]
    finding: str


def base_case_of(brief: Brief) -> BaseCase | None:
    """None if the analyst gave no products."""
    source = brief.source
    if source is None:
        return None

    def analysis(options: Mapping[str, object]) -> pd.DataFrame:
        return simulate(brief.estimates, source, None, options)

    shares = analysis(brief.market_options)[brief.measure]
    fields = [] if brief.names_are_items else brief.fields
    is_crowded = len(fields) > _MOST_COLUMNS
    headings = ["Levels"] if is_crowded else [field.name for field in fields]
    rows = []
    for name, product in brief.products.iterrows():
        levels = [field.text(product[field.name]) for field in fields]
        if is_crowded:
            levels = [
                "; ".join(f"{field.name}: {level}" for field, level in zip(fields, levels, strict=True))
            ]
        rows.append(ProductRow(name, levels, with_unit(brief, shares[name])))
    if len(shares) > len(rows):
        rows.append(ProductRow(NONE, ["" for _ in headings], with_unit(brief, shares[NONE])))
    finding = ""
    if len(shares) > 1:
        leader = shares.loc[brief.products.index].idxmax()
        finding = (
            f"In the base case, {quote(leader)} has the highest {RULE_LABELS[brief.rule]} "
            f"({with_unit(brief, shares[leader])})."
        )
    tables = by_segment(brief, analysis, shares, list(shares.index))
    return BaseCase(headings, rows, tables, finding)


def by_segment(brief: Brief, analysis: Analysis, overall: pd.Series, labels: list[str]) -> list[BySegment]:
    """The analysis in the segments of each division. `labels` name its rows."""
    tables = []
    for division in brief.divisions:
        found = analysis(brief.market_options | {"by": division.by})[brief.measure]
        means = pd.DataFrame({name: found.loc[name].to_numpy() for name in brief.parts(division)})
        breakdown = grids.without_tests(division, means)
        cut = grids.segment_grids(brief, overall, breakdown, grids.plain_rows(labels), decimals_of(brief))
        tables.append(BySegment(division, cut))
    return tables


def decimals_of(brief: Brief) -> int:
    return 1 if brief.measure == "share" else 2


def with_unit(brief: Brief, value: float) -> str:
    """A share with its percent sign, or a predicted response."""
    return grids.figure(value, decimals_of(brief)) + ("%" if brief.measure == "share" else "")
