"""Checking the analyst's products and keywords, to make the brief."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hbppl.coding.coding import NONE
from hbppl.errors import HbpplError, warn
from hbppl.market.checks import require_none
from hbppl.market.products import AVAILABILITY_COLUMNS, Catalogue
from hbppl.market.simulation import Simulation
from hbppl.market.user_table import TableLike, UserTable, open_table
from hbppl.options.reporting import ReportOptions
from hbppl.options.spelling import spell
from hbppl.report.brief import Brief
from hbppl.report.examples import example_products
from hbppl.report.whatif import draws_that_fit
from hbppl.results.estimates import Estimates
from hbppl.results.respondent_values import usable_weights
from hbppl.study.names import find_name

MOST_PRODUCTS = 50


def brief_for(estimates: Estimates, products: TableLike | None, given: Mapping[str, object]) -> Brief:
    """The brief of the page. Without `products`, those with known shares are the base case."""
    options, catalogue = ReportOptions.parse(given), Catalogue(estimates)
    if options.none:
        require_none(estimates)
    known = None
    if options.known_shares is not None:
        if estimates.study.model == "maxdiff":
            raise HbpplError(
                f"A report of MaxDiff items has no market to match. Leave out {spell('known_shares')}."
            )
        known = _opened(options.known_shares, "the known shares", catalogue)
    source = known if products is None else _opened(products, "the products", catalogue)
    if source is None:
        for name in ("price", "product"):
            if name in options.given():
                raise HbpplError(f"{spell(name)} needs a base case. Give it with {spell('products')}.")
        base_case = example_products(catalogue)
    elif known is None:
        base_case = catalogue.checked(source)
    else:
        simulation = Simulation(estimates, {"known_shares": known, "rule": options.rule or "preference"})
        base_case = simulation.lineup(source).products
    _check_base_case(estimates, base_case)
    draws = 0
    if estimates.has_draws:
        people = np.count_nonzero(usable_weights(estimates, options.weights))
        draws = draws_that_fit(int(people) * len(estimates.coding.parameters))
    return Brief(estimates, options, base_case, source, known, draws)


def _opened(products: TableLike, what: str, catalogue: Catalogue) -> UserTable:
    """The table without any column of availability, for which a report has no option."""
    table = open_table(products, what)
    for header in table.frame.columns:
        if header.casefold() in AVAILABILITY_COLUMNS and find_name(header, list(catalogue.axes)) is None:
            warn(
                f"The column {header} of {table.source} is ignored, because the report and the workbook keep "
                "every product on the shelf."
            )
            table = table.without_column(header)
    return table


def _check_base_case(estimates: Estimates, base_case: pd.DataFrame) -> None:
    if len(base_case) > MOST_PRODUCTS:
        raise HbpplError(
            f"The base case has {len(base_case):,} products, and a report takes at most {MOST_PRODUCTS}."
        )
    if estimates.coding.none and NONE in base_case.index:
        raise HbpplError(f"A product is called {NONE!r}, like the option to buy nothing. Rename it.")
