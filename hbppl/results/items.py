"""The items of a MaxDiff study, whether it was fitted here or its utilities came from another program."""

from dataclasses import dataclass

import numpy as np

from hbppl.errors import HbpplError, listing, suggestion, warn
from hbppl.options.base import no_effect
from hbppl.options.maxdiff import ItemOptions
from hbppl.options.spelling import spell
from hbppl.results import rescale
from hbppl.results.estimates import Estimates
from hbppl.study.names import a_study, counted, find_name

# Files round their utilities, so a sum that is this close to its target counts as equal.
_ROUNDING_PER_ITEM = 0.006
# Raw utilities are log odds. The usual respondent's best and worst items are never this far apart.
_WIDEST_RAW_RANGE = 50


@dataclass(frozen=True, eq=False)
class Items:
    """The items' labels, and how parameters become their raw scores."""

    attribute: str
    labels: tuple[str, ...]
    expansion: np.ndarray
    """(items, parameters). The scores are measured from the anchor, or else from their own mean."""
    is_anchored: bool
    per_set: float | None
    """How many items a question showed. None if that is unknown."""

    def raw(self, beta: np.ndarray) -> np.ndarray:
        """(people, items), from (people, parameters)."""
        return beta @ self.expansion.T

    def set_size(self) -> float:
        """`per_set`, or an error that asks for it."""
        if self.per_set is None:
            raise HbpplError(
                "This needs the number of items that each question showed, and utilities alone do not tell "
                f"it. Give {spell('items_per_set')}."
            )
        return self.per_set

    def find(self, name: str) -> int | None:
        """The position of the item with this label, or with this header in a table of utilities."""
        position = find_name(name, self.labels)
        if position is None:
            return find_name(name.removeprefix(f"{self.attribute}: "), self.labels)
        return position

    def position(self, name: str, option: str) -> int:
        """The position of an item that an option names, or an error that suggests the nearest."""
        position = self.find(name)
        if position is None:
            fix = suggestion(name, self.labels) or f" The items are: {listing(self.labels, 20, '; ')}."
            raise HbpplError(f"{spell(option)} names {name!r}, which is not an item.{fix}")
        return position


def items_of(estimates: Estimates, options: ItemOptions) -> Items:
    """The items of a MaxDiff study, or the levels of the only attribute of imported utilities."""
    study = estimates.study
    attribute, *others = study.attributes
    is_imported_list = not study.num_tasks and not others and bool(attribute.levels)
    if study.model != "maxdiff" and not is_imported_list:
        raise HbpplError(
            f"This is for the items of a MaxDiff study, and the result is of {a_study(study.model)} with "
            f"{counted(len(study.attributes), 'attribute')}. Use the simulator to compare products."
        )
    if study.model == "maxdiff" and (study.num_tasks or rescale.is_anchored(study)):
        items = _fitted(estimates, options)
    else:
        items = _imported(estimates, options)
    if items.per_set is not None and items.per_set > len(items.labels):
        raise HbpplError(
            f"{spell('items_per_set')} is {items.per_set:g}, but there are only {len(items.labels)} items."
        )
    return items


def _fitted(estimates: Estimates, options: ItemOptions) -> Items:
    study = estimates.study
    (attribute,) = study.attributes
    is_anchored = rescale.is_anchored(study)
    per_set = float(study.task_size.mean()) if study.num_tasks else options.items_per_set
    if options.anchored not in (None, is_anchored):
        warn(no_effect("anchored", "is for utilities that come without their study"))
    if options.items_per_set not in (None, per_set):
        warn(no_effect("items_per_set", f"differs from the study, whose sets have {per_set:.3g} items"))
    return Items(attribute.name, attribute.levels, rescale.raw_expansion(estimates), is_anchored, per_set)


def _imported(estimates: Estimates, options: ItemOptions) -> Items:
    coding, source = estimates.coding, estimates.study.source
    (attribute,), (term,) = estimates.study.attributes, coding.main_effects
    labels, expansion = attribute.levels, coding.expansion[term.utilities]
    raw = estimates.mean[np.isfinite(estimates.mean).all(axis=1)] @ expansion.T
    _refuse_rescaled(raw, source)
    anchor = _anchor_column(labels, raw, options.anchored)
    is_anchored = anchor is not None if options.anchored is None else options.anchored
    if anchor is not None:
        labels = labels[:anchor] + labels[anchor + 1 :]
        expansion = np.delete(expansion - expansion[anchor], anchor, axis=0)
    elif options.anchored is None and not _has_arbitrary_origin(raw):
        warn(
            f"The utilities of {source} are not centred, so they may be anchored. They were centred here. "
            f"Confirm that with {spell('anchored', False)}, or give {spell('anchored', True)}."
        )
    if not is_anchored:
        expansion = expansion - expansion.mean(axis=0)
    return Items(attribute.name, labels, expansion, is_anchored, options.items_per_set)


def _anchor_column(labels: tuple[str, ...], raw: np.ndarray, anchored: bool | None) -> int | None:
    """The position of the column named Anchor, or else of one that is 0 for everybody and is no item.

    A column of zeros may also be the item that the others are measured from. It is taken for the anchor if
    the user says that there is one, or says nothing and it is named None.
    """
    names = [label.casefold() for label in labels]
    if "anchor" in names:
        return names.index("anchor")
    for position in np.flatnonzero(~raw.any(axis=0)):
        if anchored or (anchored is None and names[position] == "none"):
            return int(position)
    return None


def _has_arbitrary_origin(raw: np.ndarray) -> bool:
    """Whether (respondents, items) are centred, or measured from one of the items."""
    return bool((np.abs(raw.mean(axis=1)) < _ROUNDING_PER_ITEM).all() or not raw.any(axis=0).all())


def _refuse_rescaled(raw: np.ndarray, source: str) -> None:
    people, items = raw.shape
    if not people:
        return
    sum_to_100 = (raw >= 0).all() and np.allclose(raw.sum(axis=1), 100, atol=items * _ROUNDING_PER_ITEM)
    if sum_to_100 or np.median(np.ptp(raw, axis=1)) > _WIDEST_RAW_RANGE:
        raise HbpplError(
            f"{source} holds rescaled scores, such as those from 0 to 100. Export the raw utilities instead."
        )
