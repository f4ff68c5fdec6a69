"""What the page's simulator needs: the coding, some products to start from, and a bounded set of draws."""

import base64
from typing import TypedDict

import numpy as np

from hbppl.coding.coding import Factor
from hbppl.market.axis import Axis
from hbppl.market.products import Catalogue
from hbppl.market.segments import is_calibrated
from hbppl.results.archive import Json, plain
from hbppl.results.estimates import Estimates
from hbppl.results.respondent_values import usable_weights
from hbppl.study.names import counted

MOST_NUMBERS = 250_000
_MOST_DRAWS = 100
_LEAST_DRAWS_FOR_MARGINS = 8
_MOST_PRODUCTS = 6
_OPENING_PRODUCTS = 3


class PageAttribute(TypedDict, total=False):
    """An attribute and its coding, as `market.js` reads them."""

    name: str
    optional: bool
    """A product may lack it."""
    choices: list[tuple[float, str]]
    """The values and labels of its menu. Without them, the user types a number."""

    # For an attribute with levels.
    levels: tuple[str, ...]
    estimated: list[int]
    scheme: str

    # For a slope.
    low: float
    high: float
    centre: float
    log: bool


class PageMarket(TypedDict):
    """The JSON that the page's scripts know as `market`."""

    attributes: list[PageAttribute]
    interactions: tuple[tuple[int, int], ...]
    intercept: bool
    none: bool
    rules: list[str]
    products: Json
    """(products, attributes): a level's number from 1, a slope's value, or None where absent."""
    mostProducts: int
    noun: str
    draws: int
    beta: str
    """(draws, respondents, parameters), as float32 in base64."""
    weights: str
    """(respondents,), likewise. They sum to 1."""
    margins: bool
    """Whether the page has enough of the result to show margins of error."""
    basis: str
    """The footnote that says what the shares are computed from."""


def what_if(estimates: Estimates) -> PageMarket:
    """The simulator's data. To keep the page small, draws are dropped first, and then respondents."""
    coding, catalogue = estimates.coding, Catalogue(estimates)
    weights = usable_weights(estimates)
    everyone = np.flatnonzero(weights)
    room = max(1, MOST_NUMBERS // len(coding.parameters))
    people = np.sort(np.random.default_rng(0).permutation(everyone)[:room])
    if estimates.has_draws:
        beta = estimates.beta_draws(min(_MOST_DRAWS, room // len(people)))[:, people]
        has_enough = len(beta) >= _LEAST_DRAWS_FOR_MARGINS
    else:
        beta = estimates.mean[None, people]
        has_enough = len(people) == len(everyone)
    margins = has_enough and len(people) > 1 and not estimates.method.is_aggregate
    return {
        "attributes": [_attribute(catalogue, axis) for axis in catalogue.axes.values()],
        "interactions": coding.interactions,
        "intercept": coding.intercept,
        "none": coding.none,
        "rules": _rules(estimates),
        "products": _opening_products(catalogue),
        "mostProducts": _MOST_PRODUCTS,
        "noun": "Item" if estimates.study.model == "maxdiff" else "Product",
        "draws": len(beta),
        "beta": _packed(beta),
        "weights": _packed(weights[people] / weights[people].sum()),
        "margins": margins,
        "basis": _basis(estimates, len(beta), len(people), len(everyone), margins),
    }


def _packed(values: np.ndarray) -> str:
    return base64.b64encode(values.astype("<f4").tobytes()).decode()


def _attribute(catalogue: Catalogue, axis: Axis) -> PageAttribute:
    factor = axis.factor
    attribute: PageAttribute = {
        "name": axis.name,
        "optional": catalogue.study.num_tasks > 0 and catalogue.may_be_absent(axis),
    }
    if not factor.is_slope:
        attribute["levels"] = axis.levels
        attribute["estimated"] = factor.estimated.tolist()
        attribute["scheme"] = factor.scheme
        attribute["choices"] = list(enumerate(axis.levels, 1))
        return attribute
    attribute["low"] = factor.low
    attribute["high"] = factor.high
    attribute["centre"] = factor.centre
    attribute["log"] = factor.attribute.kind == "log-linear"
    shown = catalogue.shown(axis)
    shows_only_ends = (np.isnan(shown) | (shown == factor.low) | (shown == factor.high)).all()
    if len(shown) and shows_only_ends:
        attribute["choices"] = [(end, f"{end:g}") for end in sorted({factor.low, factor.high})]
    return attribute


def _rules(estimates: Estimates) -> list[str]:
    """The rules in the page's menu. The first is the default."""
    study, coding = estimates.study, estimates.coding
    if study.model != "linear":
        rules = ["preference", "first-choice"]
    else:
        # The scale of ratings is arbitrary, and first choices do not depend on it.
        rules = ["first-choice", "preference"]
        if coding.intercept and not coding.paired:
            rules = [*rules, "utility"] if study.cards else ["utility", *rules]
    if is_calibrated(estimates):
        rules.append("purchase-likelihood")
    return rules


def _opening_products(catalogue: Catalogue) -> Json:
    """The first concepts that the study showed, which cannot break its prohibitions, or made-up ones."""
    study = catalogue.study
    if not study.num_tasks:
        factors = catalogue.coding.factors
        return [
            [_made_up_value(factor, product, position) for position, factor in enumerate(factors)]
            for product in range(_OPENING_PRODUCTS)
        ]
    rows = _OPENING_PRODUCTS if study.model == "linear" else study.task_size[0]
    concepts = study.values[:rows][~study.is_none[:rows]]
    return plain(concepts[:_MOST_PRODUCTS])


def _made_up_value(factor: Factor, product: int, position: int) -> float:
    """From one product to the next, a slope climbs its range and the levels take turns."""
    if factor.is_slope:
        return factor.low + (factor.high - factor.low) * product / (_OPENING_PRODUCTS - 1)
    return (product + position) % len(factor.labels) + 1


def _basis(estimates: Estimates, draws: int, people: int, everyone: int, margins: bool) -> str:
    source = f"{counted(draws, 'posterior draw')} for each" if estimates.has_draws else "the point estimates"
    whom = f"all {people:,} respondents"
    if people < everyone:
        whom = f"a random {people:,} of the {everyone:,} respondents"
    text = f"Computed on this page from {source} of {whom}"
    text += "." if estimates.study.weights is None else ", with the study's weights."
    if margins:
        covers = " and the uncertainty in each one's utilities" if estimates.has_draws else " only"
        text += f" The 90% margins cover the sampling of respondents{covers}."
    if estimates.has_draws or people < everyone:
        text += " The command hbppl simulate uses more of the result, so its figures may differ slightly."
    return text
