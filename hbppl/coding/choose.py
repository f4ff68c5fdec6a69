"""Choosing the coding of a study: schemes, centres, scales and interactions."""

import dataclasses
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from hbppl.coding.coding import Coding, Factor, Scheme
from hbppl.coding.references import find_base, omits_first_levels, references
from hbppl.errors import HbpplError, listing
from hbppl.options.fitting import FitOptions
from hbppl.options.spelling import spell
from hbppl.study.names import find_name
from hbppl.study.study import Attribute, Study

MAX_PARAMETERS = 1_000


def choose_coding(study: Study, options: FitOptions, fitted: np.ndarray) -> Coding:
    """The coding of a study. Centres and scales come only from the tasks where `fitted` is true."""
    is_linear, is_ordinal = study.model == "linear", options.estimator.is_ordinal
    paired = is_linear and _is_paired(study)
    intercept = is_linear and not is_ordinal and options.intercept is not False
    # With nothing to absorb a centre, subtracting one would change the model.
    centred = not is_linear or intercept or paired or is_ordinal
    factors = _factors(study, _scheme(study, options), fitted, centred)
    bases = _first_levels(factors) if omits_first_levels(options) else {}
    bases |= references(study, options)
    factors = tuple(_with_base(factor, bases) for factor in factors)
    interactions = _interactions(options.interaction, study.attributes)
    _refuse_too_many(factors, interactions, others=int(intercept) + int(study.has_none))

    centre, scale = 0.0, 1.0
    if is_linear and not is_ordinal and not study.raw_response:
        last_rows = study.task_start[1:] - 1
        outcome = study.response[last_rows[fitted]]
        centre = float(outcome.mean()) if intercept else 0.0
        scale = _outcome_scale(outcome)
    coding = Coding(
        factors,
        interactions,
        intercept,
        none=study.has_none,
        outcome_centre=centre,
        outcome_scale=scale,
        spread_intercept=study.cards and intercept and not all(factor.is_slope for factor in factors),
        paired=paired,
    )
    _refuse_repeated(coding.utilities, study.source)
    _refuse_repeated(coding.parameters, study.source)
    return coding


def span_from_zero(low: float, high: float) -> float:
    """The length of the shortest range that holds `low`, `high` and 0."""
    return float(max(high, 0) - min(low, 0))


def _outcome_scale(outcome: np.ndarray) -> float:
    """The SD, or the size of an outcome that never varies. It is never 0."""
    if np.ptp(outcome) > 0:
        return float(outcome.std())
    return float(np.abs(outcome).max()) or 1.0


def _refuse_repeated(labels: Sequence[str], source: str) -> None:
    repeated = [label for label, count in Counter(labels).items() if count > 1]
    if repeated:
        raise HbpplError(
            f"In {source}, two utilities would both be called {repeated[0]!r}. "
            "Rename the attribute or the level."
        )


def _is_paired(study: Study) -> bool:
    sizes = np.unique(study.task_size)
    if len(sizes) > 1 or sizes.max() > 2:
        raise HbpplError(
            f"The tasks of {study.source} show {listing(sizes)} concepts. "
            "A linear model needs one concept in every task, or two in every task."
        )
    return bool(sizes.max() == 2)


def _scheme(study: Study, options: FitOptions) -> Scheme:
    if study.model == "maxdiff" and study.anchors is not None:
        if options.coding:
            raise HbpplError(
                f"Anchored items are all measured against the anchor. Leave out {spell('coding')}."
            )
        return "full"
    if options.coding:
        is_dummy = options.coding == "dummy"
    else:
        is_dummy = study.model in ("maxdiff", "linear") and not options.estimator.is_ordinal
    if not is_dummy:
        return "effects"
    return "dummy-first" if study.cards else "dummy"


def _factors(study: Study, scheme: Scheme, fitted: np.ndarray, centred: bool) -> tuple[Factor, ...]:
    rows = fitted[study.row_task]
    task_starts = np.cumsum(study.task_size[fitted]) - study.task_size[fitted]
    factors = []
    for index, attribute in enumerate(study.attributes):
        values = study.values[rows, index]
        factor = _factor(attribute, scheme, values, centred, study.source)
        if study.model != "linear":
            factor = _scaled_within_tasks(factor, values, task_starts)
        factors.append(factor)
    return tuple(factors)


def _factor(attribute: Attribute, scheme: Scheme, values: np.ndarray, centred: bool, source: str) -> Factor:
    if attribute.kind in ("levels", "piecewise"):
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
                f"Use {spell('linear')} for it."
            )
        shown = np.log(shown)
    if centred:
        # The mean of equal values can be off by a rounding error, which would look like a real column.
        centre = float(shown.mean() if high > low else shown.min())
        scale = float(np.ptp(shown))
    else:
        centre, scale = 0.0, span_from_zero(shown.min(), shown.max())
    return Factor(attribute, scheme, centre, scale or 1.0, low, high)


def _first_levels(factors: Sequence[Factor]) -> dict[str, str]:
    """By the name of each attribute with levels, its first one."""
    firsts = {factor.attribute.name: factor.attribute.levels[0] for factor in factors if not factor.is_slope}
    if not firsts:
        raise HbpplError(f"{spell('reference', 'first')} needs an attribute with levels. Leave it out.")
    return firsts


def _with_base(factor: Factor, bases: Mapping[str, str]) -> Factor:
    """The factor, with the base level that the `reference` option gives it, if any."""
    name = factor.attribute.name
    if name not in bases:
        return factor
    lead = f"{spell('reference')} names {name!r}"
    if factor.is_slope:
        raise HbpplError(f"{lead}, which has a slope and so no base level. Leave it out.")
    if factor.scheme == "full":
        raise HbpplError(f"{lead}, but anchored items are all measured against the anchor. Leave it out.")
    base = find_base(name, factor.attribute.levels, bases)
    if factor.scheme == "effects":
        raise HbpplError(
            f"{lead}, but under effects coding its levels sum to 0 and none is the base. "
            f"Add {spell('coding', 'dummy')}, or leave it out."
        )
    return dataclasses.replace(factor, base=base)


def _scaled_within_tasks(factor: Factor, values: np.ndarray, starts: np.ndarray) -> Factor:
    """The factor, with a slope's scale cut to twice its typical range within a task if that is less.

    Only differences within a task affect a choice, and they may be a small part of the whole range, as with
    fares that follow each traveller's own trip. A slope over the whole range would be far from the prior.
    """
    if factor.attribute.kind not in ("linear", "log-linear"):
        return factor
    quantity = factor.quantity(values)
    ranges = np.maximum.reduceat(quantity, starts) - np.minimum.reduceat(quantity, starts)
    if not ranges.any():
        return factor
    typical = float(np.sqrt(np.mean(ranges[ranges > 0] ** 2)))
    return dataclasses.replace(factor, scale=min(factor.scale, 2 * typical))


def _interactions(texts: Sequence[str], attributes: Sequence[Attribute]) -> tuple[tuple[int, int], ...]:
    names = [attribute.name for attribute in attributes]
    pairs: dict[frozenset[int], tuple[int, int]] = {}
    for text in texts:
        if text.casefold() == "all" and len(names) > 1:
            pairs = {frozenset(pair): pair for pair in combinations(range(len(names)), 2)} | pairs
        else:
            pair = _parse_interaction(text, names)
            pairs.setdefault(frozenset(pair), pair)
    return tuple(pairs.values())


def _parse_interaction(text: str, names: Sequence[str]) -> tuple[int, int]:
    # A name may itself hold a separator, so try every place.
    for cut in re.finditer(r"[*:,\u00d7]|\sx\s", text):
        first = find_name(text[: cut.start()].strip(), names)
        second = find_name(text[cut.end() :].strip(), names)
        if first is not None and second is not None and first != second:
            return first, second
    raise HbpplError(
        f'{spell("interaction", text)} must name two different attributes, as "a * b". '
        f"The attributes are: {listing(names, 30)}."
    )


def _refuse_too_many(factors: Sequence[Factor], interactions: Sequence[tuple[int, int]], others: int) -> None:
    sizes = {factor.attribute.name: len(factor.estimated) for factor in factors}
    for pair in interactions:
        first, second = (factors[index].attribute.name for index in pair)
        sizes[f"{first} * {second}"] = sizes[first] * sizes[second]
    total = sum(sizes.values()) + others
    if total > MAX_PARAMETERS:
        largest = max(sizes, key=lambda name: sizes[name])
        raise HbpplError(
            f"The model would have {total:,} parameters per respondent, and the limit is {MAX_PARAMETERS:,}. "
            f"{largest!r} alone has {sizes[largest]:,}. "
            f"Leave it out, or if it is a number use {spell('linear')} or {spell('piecewise')}."
        )
