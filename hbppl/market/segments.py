"""Running an analysis on the market of each segment, once its options are checked against the result."""

from collections.abc import Callable, Mapping

import pandas as pd

from hbppl.errors import HbpplError, warn
from hbppl.market.market import Market
from hbppl.market.products import Catalogue
from hbppl.market.rules import STAND_ALONE_RULES, TIE, TIE_IN_FLOAT32
from hbppl.options.base import no_effect
from hbppl.options.simulating import SimulateOptions
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates
from hbppl.results.segments import draws_used, segments_of, stack_segments

GivenOptions = Mapping[str, object]
"""Keywords as the user gave them, before `SimulateOptions.parse` has checked them."""


def over_segments(
    estimates: Estimates, given: GivenOptions, analyse: Callable[[Market], pd.DataFrame]
) -> pd.DataFrame:
    """Analyse the whole market, or with `by` each segment, under a further level of the index."""
    options = SimulateOptions.parse(given)
    _check_rule(estimates, options)
    if estimates.study.model == "linear" and not is_calibrated(estimates) and not _chooses_scale(given):
        warn(
            "Share of preference depends on the unit of the ratings. "
            f"Use {spell('rule', 'first-choice')}, which does not, or {spell('rule', 'utility')} for the "
            f"predicted rating. Or confirm with {spell('rule', 'preference')}."
        )
    segments = segments_of(estimates, options)
    catalogue, none = Catalogue(estimates), _offers_none(estimates, options)
    tie = TIE_IN_FLOAT32 if estimates.options.constraint else TIE
    tables = {name: analyse(Market(catalogue, options, each, none, tie)) for name, each in segments.items()}
    table = stack_segments(tables, segments, options)
    draws = len(next(iter(segments.values())).beta)
    table.attrs = {"draws": draws if draws_used(estimates, options) else 0}
    return table


def is_calibrated(estimates: Estimates) -> bool:
    """Whether a product's utility is the logit of a purchase likelihood."""
    rated = estimates.study.options.get("recode") == "logit" and not estimates.coding.paired
    return estimates.method.predicts_purchase or (rated and not estimates.method.is_ordinal)


def _chooses_scale(given: GivenOptions) -> bool:
    return any(given.get(name) is not None for name in ("rule", "exponent"))


def _check_rule(estimates: Estimates, options: SimulateOptions) -> None:
    for name in ("attribute_error", "product_error"):
        if options.rule == "randomized-first-choice" or name not in options.stated():
            continue
        reason = f"belongs to {spell('rule', 'randomized-first-choice')}"
        if name in options.given():
            raise HbpplError(f"{spell(name)} {reason}. Add that rule.")
        warn(no_effect(name, reason))  # Programs may pass the default under any rule.
    if options.rule == "purchase-likelihood" and not is_calibrated(estimates):
        warn(
            "These utilities are not calibrated, so purchase likelihoods rank the products but are not "
            f"probabilities. Fit ratings of purchase likelihood with {spell('recode', 'logit')}, "
            "or in Python give such answers to Result.calibrate."
        )


def _offers_none(estimates: Estimates, options: SimulateOptions) -> bool:
    competes = options.rule not in STAND_ALONE_RULES
    if options.none and not estimates.coding.none:
        raise HbpplError(f"This study estimated no None utility. Leave out {spell('none', True)}.")
    if options.none and not competes:
        raise HbpplError(
            f"{spell('rule', options.rule)} values each product alone. Leave out {spell('none', True)}."
        )
    return estimates.coding.none and competes and options.none is not False
