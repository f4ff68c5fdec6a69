"""What the page's simulator needs: the coding, some products to start from, and a bounded set of draws."""

import base64
from typing import Any

import numpy as np

from hbppl.market.axis import Axis
from hbppl.market.products import Catalogue
from hbppl.market.segments import is_calibrated, usable_weights
from hbppl.results.archive import plain
from hbppl.results.estimates import Estimates
from hbppl.study.names import counted

MOST_NUMBERS = 250_000
_MOST_DRAWS = 100
_LEAST_DRAWS_FOR_MARGINS = 8
_MOST_PRODUCTS = 6


def what_if(estimates: Estimates) -> dict[str, Any]:
    coding, catalogue = estimates.coding, Catalogue(estimates)
    weights = usable_weights(estimates)
    everyone = np.flatnonzero(weights)
    room = max(1, MOST_NUMBERS // len(coding.parameters))
    people = np.sort(np.random.default_rng(0).permutation(everyone)[:room])
    wanted = min(_MOST_DRAWS, room // len(people))
    beta = (estimates.beta_draws(wanted) if estimates.has_draws else estimates.mean[None])[:, people]
    margins = len(beta) >= _LEAST_DRAWS_FOR_MARGINS if estimates.has_draws else len(people) == len(everyone)
    margins = margins and len(people) > 1 and estimates.options.method != "logit"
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


def _attribute(catalogue: Catalogue, axis: Axis) -> dict[str, Any]:
    factor = axis.factor
    common: dict[str, Any] = {
        "name": axis.name,
        "optional": catalogue.study.num_tasks > 0 and catalogue.may_be_absent(axis),
    }
    if factor.is_slope:
        log = factor.attribute.kind == "log-linear"
        shown = catalogue.shown(axis)
        if len(shown) and (np.isnan(shown) | (shown == factor.low) | (shown == factor.high)).all():
            common["choices"] = [(end, f"{end:g}") for end in sorted({factor.low, factor.high})]
        return common | {"low": factor.low, "high": factor.high, "centre": factor.centre, "log": log}
    coding = {"levels": axis.levels, "estimated": plain(factor.estimated), "scheme": factor.scheme}
    return common | coding | {"choices": list(enumerate(axis.levels, 1))}


def _rules(estimates: Estimates) -> list[str]:
    """The first is the page's default. The scale of ratings is arbitrary, and first choices ignore it."""
    study, rules = estimates.study, ["preference", "first-choice"]
    if study.model == "linear":
        rules = ["first-choice", "preference"]
        if estimates.coding.intercept and not estimates.coding.paired:
            rules.insert(2 if study.cards else 0, "utility")
    return rules + ["purchase-likelihood"] * is_calibrated(estimates)


def _opening_products(catalogue: Catalogue) -> list[list[float | None]]:
    """Concepts that the study showed, which cannot break its prohibitions. Levels count from 1."""
    study = catalogue.study
    if study.num_tasks:
        first = slice(3 if study.model == "linear" else study.task_start[1])
        return plain(study.values[first][~study.is_none[first]][:_MOST_PRODUCTS])
    factors = catalogue.coding.factors
    return [
        [
            f.low + (f.high - f.low) * row / 2 if f.is_slope else (row + index) % len(f.labels) + 1
            for index, f in enumerate(factors)
        ]
        for row in range(3)
    ]


def _basis(estimates: Estimates, draws: int, people: int, everyone: int, margins: bool) -> str:
    source = f"{counted(draws, 'posterior draw')} for each" if estimates.has_draws else "the point estimates"
    whom = f"all {people:,} respondents"
    if people < everyone:
        whom = f"a random {people:,} of the {everyone:,} respondents"
    text = f"Computed in this page from {source} of {whom}"
    text += "." if estimates.study.weights is None else ", with the study's weights."
    if margins:
        covers = " and the doubt about each one's utilities" if estimates.has_draws else " only"
        text += f" The 90% margins cover the sampling of respondents{covers}."
    if estimates.has_draws or people < everyone:
        text += " The command hbppl simulate uses more of the result, so its figures may differ slightly."
    return text
