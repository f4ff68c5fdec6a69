"""Who is in the market: the options checked against a result, its weights and its segments."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing, warn
from hbppl.market.axis import Cell
from hbppl.market.market import Market
from hbppl.market.products import Catalogue
from hbppl.market.rules import STAND_ALONE_RULES, TIE, TIE_IN_FLOAT32
from hbppl.options.base import no_effect
from hbppl.options.simulating import SimulateOptions
from hbppl.options.spelling import spell
from hbppl.results.estimates import Estimates
from hbppl.study.names import find_ids, find_name, respondents_named
from hbppl.study.study import Study

MAX_SEGMENTS = 100
BLANK = "(blank)"

GivenOptions = Mapping[str, object]
"""Keywords as the user gave them, before `SimulateOptions.parse` has checked them."""
PerRespondent: TypeAlias = str | pd.Series | Mapping[str, Cell] | Sequence[Cell] | np.ndarray
"""A demographic's name, values by respondent id, or values in the order of the respondents."""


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
    use_draws = estimates.has_draws and options.draws > 0
    beta = estimates.beta_draws(options.draws) if use_draws else estimates.mean[None]
    weights = usable_weights(estimates, options.weights)
    # Under the aggregate logit everyone is alike, and reweighting them would claim certainty.
    resample = options.population and not estimates.method.is_aggregate
    catalogue, none = Catalogue(estimates), _offers_none(estimates, options)
    tie = TIE_IN_FLOAT32 if estimates.options.constraint else TIE

    def run(members: np.ndarray) -> pd.DataFrame:
        own = beta if members.all() else beta[:, members]
        share = weights[members] / weights[members].sum()
        return analyse(Market(catalogue, options, own, share, none, resample, tie))

    if options.by is None:
        table = run(weights > 0)
    else:
        segments = _segments(estimates.study, options.by, weights > 0)
        parts = {name: run(members).assign(respondents=members.sum()) for name, members in segments.items()}
        table = pd.concat(parts, names=["segment"])
    table.attrs = {"draws": len(beta) if use_draws else 0}
    return table


def usable_weights(estimates: Estimates, given: PerRespondent | None = None) -> np.ndarray:
    """(respondents,): the weights, with 0 for one who has no utilities."""
    study = estimates.study
    weights = np.ones(study.num_respondents) if study.weights is None else study.weights
    if isinstance(given, str) and given == "equal":
        weights = np.ones(study.num_respondents)
    elif given is not None:
        weights = pd.to_numeric(_per_respondent(study, given, "weights"), errors="coerce").to_numpy(float)
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        who = respondents_named(np.array(study.respondents)[bad])
        raise HbpplError(f"The weight of {who} is missing, negative or not a number. Give 0 or more.")
    weights = np.where(np.isfinite(estimates.mean).all(axis=1), weights, 0)
    if not weights.any():
        raise HbpplError("No respondent has both utilities and a weight above 0, so there is no market.")
    return weights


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


def _segments(study: Study, by: PerRespondent, usable: np.ndarray) -> dict[str, np.ndarray]:
    codes, values = pd.factorize(_per_respondent(study, by, "by"), sort=True)
    if len(values) > MAX_SEGMENTS:
        raise HbpplError(
            f"{spell('by')} makes {len(values):,} segments, and the limit is {MAX_SEGMENTS}. Group them."
        )
    names = [f"{value:.15g}" if isinstance(value, float) else str(value) for value in values]
    segments = {name: (codes == code) & usable for code, name in enumerate(names)}
    segments[BLANK] = (codes == -1) & usable
    return {name: members for name, members in segments.items() if members.any()}


def _per_respondent(study: Study, given: PerRespondent, option: str) -> pd.Series:
    """One value per respondent, in order. `option` is the keyword that gave them."""
    if isinstance(given, str):
        return _demographic(study, given, option)
    if isinstance(given, pd.Series | Mapping):
        return _by_id(study, pd.Series(given), option)
    if np.asarray(given).shape != (study.num_respondents,):
        raise HbpplError(
            f"{spell(option)} needs one value for each of the {study.num_respondents:,} respondents."
        )
    return pd.Series(given)


def _demographic(study: Study, name: str, option: str) -> pd.Series:
    known = [] if study.demographics is None else list(study.demographics.columns)
    index = find_name(name, known)
    if study.demographics is None or index is None:
        hint = f"They are: {listing(known, 30)}." if known else f"Fit with {spell('demographics')}."
        raise HbpplError(f"{spell(option)} names {name!r}, which is not among the demographics. {hint}")
    return study.demographics.iloc[:, index]


def _by_id(study: Study, values: pd.Series, option: str) -> pd.Series:
    ids = pd.Index(study.respondents)
    who = find_ids(values.index.map(str), study.respondents)
    values = values[who >= 0].set_axis(ids[who[who >= 0]])
    missing = ids.difference(values.index, sort=False)
    if len(missing) or values.index.has_duplicates:
        message = f"{spell(option)} must be indexed by respondent id, with each id once."
        if len(missing):
            message += f" It lacks {listing(missing)}."
        raise HbpplError(message)
    return values.reindex(ids)
