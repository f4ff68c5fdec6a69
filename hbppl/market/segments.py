"""Who is in the market: the options checked against a result, its weights and its segments."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing, warn
from hbppl.market.market import Market
from hbppl.market.products import Catalogue
from hbppl.market.rules import TIE, TIE_IN_FLOAT32
from hbppl.options.base import flag
from hbppl.options.simulating import SimulateOptions
from hbppl.results.estimates import Estimates
from hbppl.study.names import find_ids, find_name, respondents_named
from hbppl.study.study import Study

MAX_SEGMENTS = 100
BLANK = "(blank)"


def over_segments(
    estimates: Estimates, given: Mapping[str, Any], analyse: Callable[[Market], pd.DataFrame]
) -> pd.DataFrame:
    """Analyse the whole market, or with `by` each segment, under a further level of the index."""
    options = SimulateOptions.parse(given)
    _check_rule(estimates, options)
    if estimates.study.model == "linear" and not is_calibrated(estimates) and not _chooses_scale(given):
        warn(
            "Share of preference depends on the unit of the ratings. Use --rule first-choice, which does "
            "not, or --rule utility for the predicted rating. Or confirm with --rule preference."
        )
    use_draws = estimates.has_draws and options.draws > 0
    beta = estimates.beta_draws(options.draws) if use_draws else estimates.mean[None]
    weights = usable_weights(estimates, options.weights)
    # Under the aggregate logit everyone is alike, and reweighting them would claim certainty.
    resample = options.population and not estimates.method.is_aggregate
    catalogue, none = Catalogue(estimates), _offers_none(estimates, options)
    tie = TIE_IN_FLOAT32 if estimates.options.constraint else TIE

    def run(members: np.ndarray) -> pd.DataFrame:
        own, share = beta if members.all() else beta[:, members], weights[members] / weights[members].sum()
        return analyse(Market(catalogue, options, own, share, none, resample, tie))

    if options.by is None:
        table = run(weights > 0)
    else:
        segments = _segments(estimates.study, options.by, weights > 0)
        parts = {name: run(members).assign(respondents=members.sum()) for name, members in segments.items()}
        table = pd.concat(parts, names=["segment"])
    table.attrs = {"draws": len(beta) if use_draws else 0}
    return table


def usable_weights(estimates: Estimates, given: Any = None) -> np.ndarray:
    """A weight for each respondent, and 0 for one who has no utilities."""
    study = estimates.study
    weights = np.ones(study.num_respondents) if study.weights is None else study.weights
    if isinstance(given, str) and given == "equal":
        weights = np.ones(study.num_respondents)
    elif given is not None:
        weights = pd.to_numeric(_per_respondent(study, given, "weights"), errors="coerce").to_numpy(float)
    if (bad := ~(np.isfinite(weights) & (weights >= 0))).any():
        who = respondents_named(np.array(study.respondents)[bad])
        raise HbpplError(f"The weight of {who} is missing, negative or no number. Give 0 or more.")
    weights = weights * np.isfinite(estimates.mean).all(axis=1)
    if not weights.any():
        raise HbpplError("No respondent has both utilities and a weight above 0, so there is no market.")
    return weights


def is_calibrated(estimates: Estimates) -> bool:
    """Whether a product's utility is the logit of a purchase likelihood."""
    rated = estimates.study.options.get("recode") == "logit" and not estimates.coding.paired
    return estimates.method.predicts_purchase or (rated and not estimates.method.is_ordinal)


def _chooses_scale(given: Mapping[str, Any]) -> bool:
    return any(given.get(name) is not None for name in ("rule", "exponent"))


def _check_rule(estimates: Estimates, options: SimulateOptions) -> None:
    errors = [name for name in ("attribute_error", "product_error") if name in options.given()]
    if errors and options.rule != "randomized-first-choice":
        raise HbpplError(f"{flag(errors[0])} belongs to --rule randomized-first-choice. Add that rule.")
    if options.rule == "purchase-likelihood" and not is_calibrated(estimates):
        warn(
            "These utilities are not calibrated, so purchase likelihoods rank the products but are no "
            "probabilities. Fit ratings of purchase likelihood with --recode logit, or in Python give such "
            "answers to Result.calibrate."
        )


def _offers_none(estimates: Estimates, options: SimulateOptions) -> bool:
    competes = options.rule not in ("purchase-likelihood", "utility")
    if options.none and not estimates.coding.none:
        raise HbpplError("This study estimated no None utility. Leave out --none (none=True).")
    if options.none and not competes:
        raise HbpplError(f"--rule {options.rule} values each product alone. Leave out --none (none=True).")
    return estimates.coding.none and competes and options.none is not False


def _segments(study: Study, by: Any, usable: np.ndarray) -> dict[str, np.ndarray]:
    codes, values = pd.factorize(_per_respondent(study, by, "by"), sort=True)
    if len(values) > MAX_SEGMENTS:
        raise HbpplError(f"--by makes {len(values):,} segments, and the limit is {MAX_SEGMENTS}. Group them.")
    names = [f"{value:.15g}" if isinstance(value, float) else str(value) for value in values]
    segments = {name: (codes == code) & usable for code, name in [*enumerate(names), (-1, BLANK)]}
    return {name: members for name, members in segments.items() if members.any()}


def _per_respondent(study: Study, given: Any, option: str) -> pd.Series:
    """A demographic by name, a Series or mapping by id, or values in the order of the utilities."""
    if isinstance(given, str):
        known = [] if study.demographics is None else list(study.demographics.columns)
        index = find_name(given, known)
        if study.demographics is None or index is None:
            mend = f"They are: {listing(known, 30)}." if known else "Fit with --demographics FILE."
            raise HbpplError(f"{flag(option)} names {given!r}, which is not among the demographics. {mend}")
        return study.demographics.iloc[:, index]
    if isinstance(given, pd.Series | Mapping):
        values = pd.Series(given)
        who = find_ids(values.index.map(str), study.respondents)
        values = values[who >= 0].set_axis(pd.Index(study.respondents)[who[who >= 0]])
        missing = pd.Index(study.respondents).difference(values.index, sort=False)
        if len(missing) or values.index.has_duplicates:
            lacks = f" It lacks {listing(missing)}." * bool(len(missing))
            raise HbpplError(f"{option} must be indexed by respondent id, with each id once.{lacks}")
        return values.reindex(list(study.respondents))
    if np.shape(given) != (study.num_respondents,):
        raise HbpplError(f"{option} needs one value for each of the {study.num_respondents:,} respondents.")
    return pd.Series(given)
