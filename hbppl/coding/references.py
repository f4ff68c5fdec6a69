"""The `reference` option: which attribute or covariate each text names, and which of its levels."""

from collections.abc import Mapping, Sequence

from hbppl.errors import HbpplError, listing, suggestion
from hbppl.options.fitting import FitOptions
from hbppl.options.spelling import spell
from hbppl.study.names import find_name
from hbppl.study.study import Study

_FIRST = "first"


def omits_first_levels(options: FitOptions) -> bool:
    """Whether every attribute's base is its first level, unless it is given another."""
    return any(text.casefold() == _FIRST for text in options.reference)


def references(study: Study, options: FitOptions) -> dict[str, str]:
    """The label that was given for each attribute or covariate, by its name in the study."""
    demographics = [] if study.demographics is None else list(study.demographics.columns)
    in_use = [find_name(name, demographics) for name in options.covariates]
    attributes = [attribute.name for attribute in study.attributes]
    covariates = [demographics[index] for index in in_use if index is not None]
    names = list(dict.fromkeys(attributes + covariates))
    labels: dict[str, str] = {}
    for text in options.reference:
        if text.casefold() == _FIRST:
            continue
        name, label = _split(text, names, demographics)
        if name in attributes and name in covariates:
            raise HbpplError(
                f"{spell('reference', text)} could mean the attribute or the covariate {name!r}. Rename one."
            )
        if labels.setdefault(name, label) != label:
            raise HbpplError(
                f"{spell('reference')} gives {name!r} two bases, {labels[name]!r} and {label!r}. Keep one."
            )
    return labels


def find_base(name: str, levels: Sequence[str], labels: Mapping[str, str]) -> int | None:
    """The position among `levels` of the base that `labels` gives this name, or None if it gives none."""
    if name not in labels:
        return None
    index = find_name(labels[name], levels)
    if index is None:
        raise HbpplError(
            f"{spell('reference')} names {labels[name]!r}, which {name!r} does not have."
            f"{suggestion(labels[name], levels)} Choose from: {listing(levels, 30)}."
        )
    return index


def _split(text: str, names: list[str], demographics: list[str]) -> tuple[str, str]:
    """The name and the label. Either may itself hold a colon, so every colon is tried, from the last."""
    cuts = [position for position, character in enumerate(text) if character == ":"]
    if not cuts:
        raise HbpplError(
            f'{spell("reference", text)} must give a name and its base, as "gender: Female", or be "first".'
        )
    for cut in reversed(cuts):
        index = find_name(text[:cut].strip(), names)
        if index is not None:
            return names[index], text[cut + 1 :].strip()
    name = text[: cuts[0]].strip()
    if find_name(name, demographics) is not None:
        raise HbpplError(
            f"{spell('reference')} names {name!r}, which {spell('covariates')} does not. Add it there."
        )
    raise HbpplError(
        f"{spell('reference')} names {name!r}, which is neither an attribute nor a covariate."
        f"{suggestion(name, names)} They are: {listing(names, 30)}."
    )
