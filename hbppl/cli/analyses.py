"""The commands that alter one product of a market: sensitivity, prices and the search."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hbppl.cli.flags import FlagValue, as_text, with_flags
from hbppl.cli.loading import load
from hbppl.cli.output import Chart, Demographics, Folder, Out
from hbppl.cli.simulate import Products, deliver, destination_of
from hbppl.errors import HbpplError, listing
from hbppl.options.simulating import SimulateOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hbppl.market.axis import Axis
    from hbppl.results.estimates import Estimates

Product = Annotated[
    str | None, typer.Option(metavar="NAME", help="The product to alter. Default: the first.")
]
Price = Annotated[
    str | None, typer.Option(metavar="NAME", help="The price attribute. Default: the one called price.")
]
# The comma in 1,200 or 100,000 may separate thousands. Those in 100,125,150 separate values.
_MAY_BE_ONE_NUMBER = re.compile(r"(?<![\d.])\d{1,2},\d{3}(?!\d)|\d,0\d")
_NEAR_THOUSANDS = 500


@with_flags(SimulateOptions)
def sensitivity(
    folder: Folder,
    products: Products,
    product: Product = None,
    out: Out = None,
    chart: Chart = None,
    demographics: Demographics = None,
    **options: FlagValue,
) -> None:
    """Print one product's share with each level in turn, as CSV."""
    from hbppl.market import scenarios

    destination = destination_of(folder, out, chart, options, products, demographics)
    table = scenarios.sensitivity(load(folder, demographics), products, product, options)

    def draw() -> "Figure":
        from hbppl.report import market_plots

        return market_plots.sensitivity(table, as_text(options["by"]))

    deliver(destination, table, draw)


@with_flags(SimulateOptions)
def price_curve(
    folder: Folder,
    products: Products,
    product: Product = None,
    price: Price = None,
    prices: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="The prices, between commas or semicolons. Default: those tested."),
    ] = None,
    out: Out = None,
    chart: Chart = None,
    demographics: Demographics = None,
    **options: FlagValue,
) -> None:
    """Print one product's share and elasticity at several prices, as CSV."""
    from hbppl.market import pricing

    destination = destination_of(folder, out, chart, options, products, demographics)
    estimates = load(folder, demographics)
    axis = _price_axis(estimates, price)
    values = None if prices is None else _listed("--prices", prices, axis)
    table = pricing.price_curve(estimates, products, axis.name, product, values, options)

    def draw() -> "Figure":
        from hbppl.report import market_plots

        return market_plots.price_curve(table, as_text(options["by"]))

    deliver(destination, table, draw)


@with_flags(SimulateOptions)
def willingness_to_pay(
    folder: Folder,
    products: Products,
    product: Product = None,
    price: Price = None,
    out: Out = None,
    chart: Chart = None,
    demographics: Demographics = None,
    **options: FlagValue,
) -> None:
    """Print the change of price that each level is worth to one product, as CSV."""
    from hbppl.market import pricing

    destination = destination_of(folder, out, chart, options, products, demographics)
    estimates = load(folder, demographics)
    name = _price_axis(estimates, price).name
    table = pricing.willingness_to_pay(estimates, products, name, product, options)

    def draw() -> "Figure":
        from hbppl.report import market_plots

        return market_plots.willingness_to_pay(table, as_text(options["by"]), name)

    deliver(destination, table, draw)


@with_flags(SimulateOptions)
def best_products(
    folder: Folder,
    products: Products,
    product: Product = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="An attribute that may change, or NAME=A,B to list its values. Repeatable. Default: all.",
        ),
    ] = None,
    revenue: Annotated[
        str | None, typer.Option(metavar="NAME", help="The price attribute, to rank by price times share.")
    ] = None,
    costs: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Columns attribute, level and cost, to rank by profit."),
    ] = None,
    prohibited: Annotated[
        Path | None, typer.Option(metavar="FILE", help="One row per combination of levels not to offer.")
    ] = None,
    top: Annotated[
        int, typer.Option(metavar="N", help="How many to list. Default: 10.", show_default=False)
    ] = 10,
    out: Out = None,
    chart: Chart = None,
    demographics: Demographics = None,
    **options: FlagValue,
) -> None:
    """Print the best replacements for one product, by share, revenue or profit, as CSV."""
    from hbppl.market import search

    destination = destination_of(folder, out, chart, options, products, demographics, costs, prohibited)
    estimates = load(folder, demographics)
    allowed = _allowed(estimates, vary) if vary else None
    table = search.best_products(
        estimates, products, product, allowed, revenue, top, options, costs, prohibited
    )

    def draw() -> "Figure":
        from hbppl.report import market_plots

        attributes = [attribute.name for attribute in estimates.study.attributes]
        return market_plots.best_products(table, as_text(options["by"]), attributes)

    deliver(destination, table, draw)


def _price_axis(estimates: "Estimates", price: str | None) -> "Axis":
    from hbppl.market.products import Catalogue
    from hbppl.study.names import find_name

    catalogue = Catalogue(estimates)
    if price is None and find_name("price", list(catalogue.axes)) is None:
        raise HbpplError(f"Name the price with --price. The attributes are: {listing(catalogue.axes, 30)}.")
    return catalogue.axis("price" if price is None else price)


def _allowed(estimates: "Estimates", entries: list[str]) -> dict[str, list[str] | None]:
    """By attribute, the values that --vary lists for it, or None for all."""
    from hbppl.market.products import Catalogue
    from hbppl.study.names import find_name

    catalogue = Catalogue(estimates)
    listed: dict[str, list[str]] = {}
    whole: list[str] = []
    for entry in entries:
        name, has_values, values = entry.partition("=")
        if find_name(entry.strip(), list(catalogue.axes)) is not None:
            whole.append(catalogue.axis(entry).name)
        elif has_values:
            axis = catalogue.axis(name)
            listed.setdefault(axis.name, []).extend(_listed("--vary", values, axis))
        else:
            whole += [catalogue.axis(each).name for each in entry.split(",")]
    both = [name for name in whole if name in listed]
    if both:
        raise HbpplError(f"--vary names {listing(both)} both with and without values. Keep one of them.")
    return {**dict.fromkeys(whole), **listed}


def _listed(flag: str, text: str, axis: "Axis") -> list[str]:
    """The values in a flag's text. Semicolons separate them if there are any, and otherwise commas."""
    if text.strip().casefold() in (level.casefold() for level in axis.levels):
        return [text]
    if (
        ";" not in text
        and axis.is_numeric
        and axis.tested[1] >= _NEAR_THOUSANDS
        and _MAY_BE_ONE_NUMBER.search(text)
    ):
        raise HbpplError(
            f"In {flag} {text}, a comma could be part of a number. Put semicolons between the values, and "
            'quotation marks around them all: "1,200;1,500".'
        )
    return [value.strip() for value in text.split(";" if ";" in text else ",") if value.strip()]
