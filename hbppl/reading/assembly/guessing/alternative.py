"""Whether the column of concepts gives places on the screen, or labels that need part-worths."""

import numpy as np

from hbppl.reading.assembly import roles
from hbppl.reading.assembly.alternatives import are_places, is_amount, real_concepts, splits_labels
from hbppl.reading.assembly.guessing.search import Search
from hbppl.reading.tables import limits
from hbppl.reading.tables.column import Column, joint_ranks
from hbppl.reading.tables.table import find


def guess_alternative(search: Search, attributes: tuple[Column, ...]) -> None:
    """Take the concepts for labelled alternatives, unless they are places or `attributes` tell them apart."""
    options, found = search.options, search.found
    concept = found.get("concept")
    if "alternative" in found:
        return
    if concept is None:
        _take_among_attributes(search, attributes)
    elif concept in (find(search.table.columns, name) for name in options.part_worth):
        found["alternative"] = concept
    elif not options.attributes and len(concept.cells) > 1:
        varying = [column for column in attributes if _varies(search, column)]
        if _are_labels(search, concept, varying) if varying else _are_items(search, concept):
            found["alternative"] = concept


def _take_among_attributes(search: Search, attributes: tuple[Column, ...]) -> None:
    """A column such as `alt` that the user called an attribute holds the labels."""
    column = roles.by_name(attributes, roles.CONCEPT)
    if column is None or search.options.first_rules or "task" not in search.found:
        return
    if len(np.unique(joint_ranks(search.tasks(), column.codes))) == len(search.table):
        search.found["alternative"] = column


def _varies(search: Search, column: Column) -> bool:
    if "task" not in search.found or search.model == "linear":
        return len(column.cells) > 1
    return not column.is_constant_within(search.tasks())


def _are_items(search: Search, concept: Column) -> bool:
    """With no other attribute, whether the cells are items: names, or more numbers than one task has."""
    if len(concept.cells) > limits.LEVELS:
        return False
    if "task" not in search.found or not are_places(concept):
        return True
    return bool(len(concept.cells) > np.bincount(search.tasks()).max())


def _are_labels(search: Search, concept: Column, attributes: list[Column]) -> bool:
    """Whether the cells name alternatives that recur, and the attributes leave room for their part-worths."""
    options, count = search.options, len(concept.cells)
    if options.first_rules or count > limits.GUESSED_LEVELS or 3 * count > len(concept.codes):
        return False
    if are_places(concept):
        return False
    real = real_concepts(concept, attributes)
    if available := search.found.get("available"):
        real &= available.truths[available.codes] == 1
    names = (*options.named_amounts, *options.raw)
    slopes = attributes if "all" in map(str.lower, names) else [find(attributes, name) for name in names]
    rows = np.flatnonzero(real)
    for column in attributes:
        if column.take(rows).is_constant_within(concept.codes[rows]):
            return False
        if column not in slopes and not is_amount(column) and splits_labels(concept, column, real):
            return False
    return True
