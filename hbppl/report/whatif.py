"""What the page's simulator needs: the coding, the products to start from, and a bounded set of utilities."""

import base64
from typing import TypedDict

import numpy as np

from hbppl.coding.coding import NONE
from hbppl.market.rules import TIE_IN_FLOAT32
from hbppl.options.segments import SegmentOptions
from hbppl.report import wording
from hbppl.report.brief import FEW_RESPONDENTS, Brief
from hbppl.report.fields import Field
from hbppl.report.members import Members, members_of
from hbppl.results.archive import Json, plain
from hbppl.results.segment import Segment
from hbppl.results.segments import EVERYONE, segments_of
from hbppl.study.names import counted

MOST_NUMBERS = 250_000
"""The usual room for draws, and that for a sample of the respondents."""
_MOST_NUMBERS_FOR_EVERYONE = 750_000
_LEAST_DRAWS, _MOST_DRAWS = 8, 100
_LEAST_ROOM_FOR_PRODUCTS = 6
_SPARE_PRODUCTS = 3


class PageAttribute(TypedDict):
    """An attribute and its coding, as `market.js` reads them."""

    name: str
    optional: bool
    """A product may lack it."""
    choices: list[tuple[str | float, str]]
    """The values and the texts of its menu. Without any, the user types a number."""
    tested: tuple[float, float] | None
    """None if no number can be typed."""
    amounts: tuple[float, ...]
    """Of the `choices`, in rising order, if a product may lie between them."""
    contrasts: list[list[float]]
    """The row of the design of each of the `choices`. It is empty for a slope."""
    centre: float
    log: bool


class PageSegment(TypedDict):
    name: str
    respondents: int
    weights: str
    """(members,), as float32 in base64. They sum to 1."""
    drawWeights: str
    """(draws, members), likewise, where the weights are uncertain too. Otherwise it is empty."""
    sampling: float
    """What turns the variance between members into that of their mean."""


class PageProduct(TypedDict):
    name: str
    values: Json
    """For each attribute: a level's label, a number, or None where it is absent."""
    constant: float
    """What is added to its utility, to match known shares."""


class PageMarket(TypedDict):
    """The JSON that the page's scripts know as `market`."""

    attributes: list[PageAttribute]
    interactions: tuple[tuple[int, int], ...]
    intercept: bool
    none: bool
    offersNone: bool
    noneConstant: float
    rules: list[tuple[str, str]]
    """Their names and their labels."""
    exponent: float
    products: list[PageProduct]
    isBaseCase: bool
    namesAreItems: bool
    mostProducts: int
    noun: str
    beta: str
    """(draws, members, parameters), in base64: what is averaged over. Point estimates are one draw."""
    isDouble: bool
    """Point estimates are float64 if there is room, so that near ties fall as they do in Python."""
    tie: float
    classDraws: str
    """(draws, members, parameters), as float32: those of latent classes, for the margins alone."""
    segments: list[PageSegment]
    fewRespondents: int
    margins: bool
    """Whether the page has enough of the result to show margins of error."""
    basis: str
    """The footnote that says what the shares are computed from."""


def draws_that_fit(numbers: int) -> int:
    """How many draws of this many numbers the page holds. With room for too few, it holds none."""
    if _LEAST_DRAWS * numbers > _MOST_NUMBERS_FOR_EVERYONE:
        return 0
    return int(np.clip(MOST_NUMBERS // numbers, _LEAST_DRAWS, _MOST_DRAWS))


def what_if(brief: Brief) -> PageMarket:
    """The simulator's data. To keep the page small, draws are dropped first, and then respondents."""
    estimates, coding = brief.estimates, brief.estimates.coding
    segments = _within_bounds(brief)
    everybody, *_ = segments.values()
    members = members_of(list(segments.values()))
    is_sampled = everybody.num_respondents < np.count_nonzero(brief.weights)
    class_draws = np.empty(0)
    if estimates.method.has_latent_classes and not is_sampled:
        class_draws = _class_draws(brief, members)
    draws = len(members.part_worths) if brief.draws else len(class_draws)
    if estimates.has_draws or estimates.method.has_latent_classes:
        margins = not is_sampled and draws >= _LEAST_DRAWS
    else:
        margins = not is_sampled and everybody.num_respondents > 1 and not estimates.method.is_aggregate
    is_double = not (is_sampled or brief.draws) and members.part_worths.size <= MOST_NUMBERS
    return {
        "attributes": [_attribute(field) for field in brief.fields],
        "interactions": coding.interactions,
        "intercept": coding.intercept,
        "none": coding.none,
        "offersNone": brief.offers_none,
        "noneConstant": brief.constants.get(NONE, 0.0),
        "rules": [(rule, wording.RULE_LABELS[rule]) for rule in brief.rules],
        "exponent": brief.exponent,
        "products": [
            {"name": name, "values": plain(list(row)), "constant": brief.constants.get(name, 0.0)}
            for name, row in brief.products.iterrows()
        ],
        "isBaseCase": brief.has_base_case,
        "namesAreItems": brief.names_are_items,
        "mostProducts": max(_LEAST_ROOM_FOR_PRODUCTS, len(brief.products) + _SPARE_PRODUCTS),
        "noun": brief.noun,
        "beta": _packed(members.part_worths, "<f8" if is_double else "<f4"),
        "isDouble": is_double,
        "tie": brief.tie if is_double else TIE_IN_FLOAT32,
        "classDraws": _packed(class_draws),
        "segments": _segments(brief, segments, members, len(class_draws)),
        "fewRespondents": FEW_RESPONDENTS,
        "margins": margins,
        "basis": _basis(brief, everybody.num_respondents, draws, margins),
    }


def _within_bounds(brief: Brief) -> dict[str, Segment]:
    """The brief's segments, or in a very large study those of a random part of the respondents."""
    everybody, *others = brief.segments.values()
    width = len(brief.estimates.coding.parameters) + len(others)
    if brief.estimates.method.is_aggregate or len(everybody.weights) * width <= _MOST_NUMBERS_FOR_EVERYONE:
        return brief.segments
    kept = np.random.default_rng(0).permutation(everybody.respondents)[: max(1, MOST_NUMBERS // width)]
    weights = np.zeros(len(brief.weights))
    weights[kept] = brief.weights[kept]
    return brief.segments_with(weights)


def _class_draws(brief: Brief, members: Members) -> np.ndarray:
    """(draws, members, parameters), from the sampling distribution of latent classes."""
    count = draws_that_fit(members.part_worths.size)
    beta = segments_of(brief.estimates, SegmentOptions(weights=brief.options.weights))[EVERYONE].beta[:count]
    everybody, *_ = members.places
    draws = np.repeat(members.part_worths, len(beta), axis=0)
    draws[:, everybody] = beta
    return draws


def _segments(brief: Brief, segments: dict[str, Segment], members: Members, draws: int) -> list[PageSegment]:
    found: list[PageSegment] = []
    for (name, segment), weights, places in zip(
        segments.items(), members.weights, members.places, strict=True
    ):
        draw_weights, sampling = np.empty(0), float(segment.weights @ segment.weights)
        if brief.estimates.method.has_latent_classes:  # The draws of the classes' sizes cover the sampling.
            draw_weights, sampling = np.zeros((draws, len(weights))), 0.0
            np.add.at(draw_weights.T, places, segment.replicate_weights[:draws, 0].T)
        found.append(
            {
                "name": name,
                "respondents": segment.num_respondents,
                "weights": _packed(weights),
                "drawWeights": _packed(draw_weights),
                "sampling": sampling,
            }
        )
    return found


def _packed(values: np.ndarray, dtype: str = "<f4") -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _attribute(field: Field) -> PageAttribute:
    factor = field.factor
    choices: list[tuple[str | float, str]] = [(level, level) for level in field.levels]
    if field.is_two_valued:
        choices = [(end, field.text(end)) for end in sorted({factor.low, factor.high})]
    order = [factor.attribute.levels.index(level) for level in field.levels]
    return {
        "name": field.name,
        "optional": field.is_optional,
        "choices": choices,
        "tested": field.tested,
        "amounts": field.amounts,
        "contrasts": factor.contrasts[order].tolist(),
        "centre": factor.centre,
        "log": field.is_logged,
    }


def _basis(brief: Brief, people: int, draws: int, margins: bool) -> str:
    everyone = np.count_nonzero(brief.weights)
    whom = (
        wording.sample(brief) if people == everyone else f"a random {people:,} of the {wording.sample(brief)}"
    )
    sentences = [f"Computed on this page for {whom}.", *wording.method_sentences(brief)]
    if margins and draws:
        sentences.append(
            "The 90% margins cover the sampling of respondents and the uncertainty in the utilities, "
            f"from {counted(draws, 'draw')}."
        )
    elif margins:
        sentences.append("The 90% margins cover the sampling of respondents only.")
    return " ".join(sentences)
