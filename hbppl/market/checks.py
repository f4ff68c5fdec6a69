"""Checking the simulator's options against each other and against the result."""

from collections.abc import Mapping

from hbppl.errors import HbpplError, warn
from hbppl.market.rules import STAND_ALONE_RULES
from hbppl.options.base import no_effect
from hbppl.options.simulating import HOLDOUT, SimulateOptions
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates

GivenOptions = Mapping[str, object]
"""Keywords as the user gave them, before `SimulateOptions.parse` has checked them."""

_NEED_RIVALS = ("availability", "awareness", "known_shares")
_WHAT_RULES_DO = {
    "preference": "applies the logit rule to its part-worths",
    "first-choice": "gives each choice to the product with the highest sum of its part-worths",
    "randomized-first-choice": "gives each choice to the highest sum of its part-worths and random error",
    "purchase-likelihood": "applies the logistic function to the sum of its part-worths",
    "utility": "adds up its part-worths",
}


def checked_options(estimates: Estimates, given: GivenOptions) -> SimulateOptions:
    """The options of one call of the simulator. It warns of what they mean for this result."""
    options = SimulateOptions.parse(given)
    _check_rule(estimates, options)
    _check_adjustments(options)
    if estimates.study.model == "linear" and not is_calibrated(estimates) and not _chooses_scale(given):
        warn(
            "Share of preference depends on the unit of the ratings. "
            f"Use {spell('rule', 'first-choice')}, which does not, or {spell('rule', 'utility')} for the "
            f"predicted rating. Or confirm with {spell('rule', 'preference')}."
        )
    if estimates.options.program is not None:
        warn(
            f"This result comes from your own program, {estimates.options.program}. The simulator "
            f"{_WHAT_RULES_DO[options.rule]}, whatever likelihood the program used."
        )
    return options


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


def _check_adjustments(options: SimulateOptions) -> None:
    asked = [spell(name) for name in _NEED_RIVALS if name in options.given()]
    if options.tunes_exponent:
        asked.append(spell("exponent", HOLDOUT))
    if asked and options.rule in STAND_ALONE_RULES:
        raise HbpplError(
            f"{spell('rule', options.rule)} values each product alone. Leave out {' and '.join(asked)}, "
            "or use a rule under which products compete."
        )
    if options.tunes_exponent and options.rule == "first-choice":
        raise HbpplError(
            f"The exponent does not change first choices, so it cannot be tuned. Leave out "
            f"{spell('exponent')}, or use {spell('rule', 'randomized-first-choice')}."
        )


def offers_none(estimates: Estimates, options: SimulateOptions) -> bool:
    """Whether people may buy nothing."""
    competes = options.rule not in STAND_ALONE_RULES
    if options.none:
        require_none(estimates)
    if options.none and not competes:
        raise HbpplError(
            f"{spell('rule', options.rule)} values each product alone. Leave out {spell('none', True)}."
        )
    return estimates.coding.none and competes and options.none is not False


def require_none(estimates: Estimates) -> None:
    """Refuse to offer None if the result has no utility for it."""
    if not estimates.coding.none:
        raise HbpplError(f"This study estimated no None utility. Leave out {spell('none', True)}.")
