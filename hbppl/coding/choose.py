"""Choosing the coding of a study: schemes, centres, scales and interactions."""

import dataclasses
import re
from collections import Counter
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from hbppl.coding.coding import Coding, Factor, Scheme
from hbppl.errors import HbpplError, listing
from hbppl.options.fitting import FitOptions
from hbppl.study.names import find_name
from hbppl.study.study import Attribute, Study

MAX_PARAMETERS = 1_000


def choose_coding(study: Study, options: FitOptions, fitted: np.ndarray) -> Coding:
    """Centres and scales come from the tasks where `fitted` is true, never from a holdout."""
    is_linear, is_ordinal = study.model == "linear", options.estimator.is_ordinal
    paired = is_linear and _is_paired(study)
    intercept = is_linear and not is_ordinal and options.intercept is not False
    # With nothing to absorb a centre, subtracting one would change the model.
    centred = not is_linear or intercept or paired or is_ordinal
    scheme, rows = _scheme(study, options), fitted[study.row_task]
    factors = tuple(
        _factor(attribute, scheme, study.values[rows, index], centred, study.source)
        for index, attribute in enumerate(study.attributes)
    )
    if not is_linear:
        starts = np.cumsum(study.task_size[fitted]) - study.task_size[fitted]
        factors = tuple(_within_tasks(f, study.values[rows, i], starts) for i, f in enumerate(factors))
    interactions = _interactions(options.interaction, study.attributes)
    _refuse_too_many(factors, interactions, intercept + study.has_none)

    centre, scale = 0.0, 1.0
    if is_linear and not is_ordinal and not study.raw_response:
        outcome = study.response[study.task_start[1:][fitted] - 1]
        centre = float(outcome.mean()) if intercept else 0.0
        scale = float(outcome.std()) if np.ptp(outcome) > 0 else abs(float(outcome[0])) or 1.0
    spread = study.cards and intercept and not all(factor.is_slope for factor in factors)
    coding = Coding(factors, interactions, intercept, study.has_none, centre, scale, spread, paired)
    for labels in (coding.utilities, coding.parameters):
        if twice := [label for label, count in Counter(labels).items() if count > 1]:
            raise HbpplError(
                f"In {study.source}, two utilities would both be called {twice[0]!r}. "
                "Rename the attribute or the level."
            )
    return coding


def _is_paired(study: Study) -> bool:
    sizes = np.unique(study.task_size)
    if len(sizes) > 1 or sizes[0] > 2:
        raise HbpplError(
            f"The tasks of {study.source} show {listing(sizes)} concepts. "
            "A linear model needs one concept in every task, or two in every task."
        )
    return bool(sizes[0] == 2)


def _scheme(study: Study, options: FitOptions) -> Scheme:
    if study.model == "maxdiff" and (study.anchors is not None):
        if options.coding:
            raise HbpplError("Anchored items are all measured against the anchor. Leave out --coding.")
        return "full"
    default = (
        "dummy" if study.model in ("maxdiff", "linear") and not options.estimator.is_ordinal else "effects"
    )
    if (options.coding or default) == "effects":
        return "effects"
    return "dummy-first" if study.cards else "dummy"


def _factor(attribute: Attribute, scheme: Scheme, values: np.ndarray, centred: bool, source: str) -> Factor:
    if attribute.kind == "levels":
        if len(attribute.levels) < 2:
            raise HbpplError(f"{attribute.name!r} has only one level in {source}. Leave it out.")
        return Factor(attribute, scheme)
    shown = values[~np.isnan(values)]
    if not shown.size:
        raise HbpplError(f"{attribute.name!r} has no value in the fitted tasks of {source}. Leave it out.")
    low, high = float(shown.min()), float(shown.max())
    if attribute.kind == "raw":
        return Factor(attribute, scheme, low=low, high=high)
    if attribute.kind == "log-linear":
        if low <= 0:
            raise HbpplError(
                f"{attribute.name!r} has the value {low:g} in {source}, which has no logarithm. "
                "Use --linear for it."
            )
        shown = np.log(shown)
    if not centred:
        return Factor(attribute, scheme, 0.0, span_from_zero(shown.min(), shown.max()) or 1.0, low, high)
    centre = float(shown.mean() if high > low else shown[0])
    return Factor(attribute, scheme, centre, float(np.ptp(shown)) or 1.0, low, high)


def _within_tasks(factor: Factor, values: np.ndarray, starts: np.ndarray) -> Factor:
    """Only differences within a task bear on a choice, and they may be a sliver of the whole range.

    Fares that follow each traveller's own trip are so. A slope over their range would be far from the prior.
    """
    if factor.attribute.kind not in ("linear", "log-linear"):
        return factor
    quantity = factor.quantity(values)
    ranges = np.maximum.reduceat(quantity, starts) - np.minimum.reduceat(quantity, starts)
    if not ranges.any():
        return factor
    typical = float(np.sqrt(np.mean(ranges[ranges > 0] ** 2)))
    return dataclasses.replace(factor, scale=min(factor.scale, 2 * typical))


def span_from_zero(low: float, high: float) -> float:
    return float(max(high, 0) - min(low, 0))


def _interactions(texts: Sequence[str], attributes: Sequence[Attribute]) -> tuple[tuple[int, int], ...]:
    names = [attribute.name for attribute in attributes]
    pairs: dict[frozenset[int], tuple[int, int]] = {}
    for text in texts:
        if text.casefold() == "all" and len(names) > 1:
            pairs = {frozenset(pair): pair for pair in combinations(range(len(names)), 2)} | pairs
            continue
        # A name may itself hold a separator, so try every place.
        for cut in re.finditer(r"[*:,\u00d7]|\sx\s", text):
            first, second = (
                find_name(part.strip(), names) for part in (text[: cut.start()], text[cut.end() :])
            )
            if first is not None and second is not None and first != second:
                pairs.setdefault(frozenset((first, second)), (first, second))
                break
        else:
            raise HbpplError(
                f'--interaction {text!r} must name two different attributes, as "a * b". '
                f"The attributes are: {listing(names, 30)}."
            )
    return tuple(pairs.values())


def _refuse_too_many(factors: Sequence[Factor], interactions: Sequence[tuple[int, int]], others: int) -> None:
    sizes = {factor.attribute.name: len(factor.estimated) for factor in factors}
    for pair in interactions:
        first, second = (factors[index].attribute.name for index in pair)
        sizes[f"{first} * {second}"] = sizes[first] * sizes[second]
    if (total := sum(sizes.values()) + others) > MAX_PARAMETERS:
        largest = max(sizes, key=sizes.__getitem__)
        raise HbpplError(
            f"The model would have {total:,} parameters a respondent, and the limit is {MAX_PARAMETERS:,}. "
            f"{largest!r} alone has {sizes[largest]:,}. Leave it out, or if it is a number use --linear."
        )
