"""Labelled alternatives: telling labels from places, and attributes whose values give the label away."""

import dataclasses
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly.attributes import are_codes, is_dummy
from hbppl.reading.assembly.none import empty_concepts, is_none_label
from hbppl.reading.tables.column import Column, joint_ranks, key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import find
from hbppl.study.amounts import parse_amounts

_PLACES = (
    "left right middle centre center top bottom upper lower first second third fourth fifth "
    "one two three four five i ii iii iv v links rechts mitte gauche droite milieu izquierda derecha centro "
    "sinistra destra esquerda direita"
)
_COUNTER = re.compile(r"\d+|(?<![^\W\d_])[^\W\d_]$|(?<=[a-z])[A-Z]$")
"""What tells Option 1 from Option 2, and altA from altB."""
_ANY_CONCEPT = "alt alternative option opt concept choice product profile card c p"
_THINGS = "brand marke marque marca merk make mode store shop airline carrier provider supplier"
"""Brand A is a brand in every task, while Option A is only the first on the screen."""
_CURRENCY = re.compile("[$€£¥₹]")
_GLANCE = 2000
"""The first rows, which mostly suffice to rule a pattern out."""
_MOST_AMOUNTS = 100
"""An attribute with more values than this is never given a part-worth at each."""


def are_counted(concept: Column) -> bool:
    """Whether the cells count the concepts, as 1, 2, 3 or Option A, Option B do."""
    if concept.is_numeric:
        return bool(np.nanmax(concept.numbers) - np.nanmin(concept.numbers) < 2 * len(concept.cells))
    stems = Counter(key(_COUNTER.sub("", text)) for text in concept.texts if not is_none_label(text))
    if len(stems) < 2:
        return True
    # One of them may stand apart, as in A, B, Status quo.
    return max(stems.values()) >= max(2, stems.total() - 1)


def are_places(concept: Column) -> bool:
    """Whether the cells count the concepts, or are words such as left and right."""
    if are_counted(concept):
        return concept.is_numeric or not _name_things(concept)
    return all(key(text) in _PLACES.split() or is_none_label(text) for text in concept.texts)


def _name_things(concept: Column) -> bool:
    """Whether words that seem to count are names all the same, as Brand A or iPhone 15 are."""
    labels = [text for text in concept.texts if not is_none_label(text) and _COUNTER.search(text)]
    stem = key(_COUNTER.sub("", labels[0])) if labels else ""
    if stem in _THINGS.split():
        return True
    if not stem or stem in _ANY_CONCEPT.split():
        return False
    last_counters = {_COUNTER.findall(text)[-1].casefold().lstrip("0") for text in labels}
    return last_counters.isdisjoint(("1", "a")) and key(labels[0]) not in _PLACES.split()


def as_levels(column: Column) -> Column:
    """The column with its cells in order, so that each is a level even if it is a number."""
    if column.ordered:
        return column
    codes = column.ranks.astype(column.codes.dtype)[column.codes]
    cells = column.cells.take(np.argsort(column.ranks))
    return dataclasses.replace(column, codes=codes, cells=cells, ordered=True)


def real_concepts(labels: Column, attributes: Sequence[Column]) -> np.ndarray:
    """(rows,): false on the concepts that look like None, by their label or for want of attributes."""
    is_none = np.array([is_none_label(text) for text in labels.texts])[labels.codes]
    if len(attributes) > 1:
        is_none |= empty_concepts(attributes, len(is_none))
    return np.asarray(~is_none)


def splits_labels(labels: Column, column: Column, real: np.ndarray) -> bool:
    """Whether the alternatives fall into groups that share no value of the column, on the `real` rows.

    A part-worth at each value then cannot be told from the alternatives' own.
    """
    if len(column.cells) > _MOST_AMOUNTS:
        return False
    void = column.absent | column.blank
    if column.is_numeric and are_codes(column):
        void = void | (column.numbers == 0)
    rows = real & ~void[column.codes]
    together = np.zeros((len(labels.cells), len(column.cells)), bool)
    together[labels.codes[rows], column.codes[rows]] = True
    together = together[together.any(axis=1)]
    reached = np.arange(len(together)) == 0
    for _ in together:
        reached = together[:, together[reached].any(axis=0)].any(axis=1)
        if reached.all():
            break
    return not reached.all()


def with_slopes_beside_labels(rows: Rows, options: ReadOptions, notes: Notes) -> ReadOptions:
    """The options with a slope on each amount whose values differ from one alternative to the next."""
    named = (*options.part_worth, *options.named_amounts, *options.raw)
    if "all" in map(str.lower, named):
        return options
    told = [find(rows.shown, name) for name in named]
    slopes = []
    for labels in _label_columns(rows, options):
        attributes = [column for column in rows.shown if column.name != labels.name]
        amounts = [c for c in attributes if c not in told and c.name not in slopes and is_amount(c)]
        amounts = [column for column in amounts if len(column.cells) <= _MOST_AMOUNTS]
        if not amounts:
            continue
        real = real_concepts(labels, attributes)
        for column in amounts:
            is_fixed = labels.name != rows.alternative and column.is_constant_within(labels.codes)
            if not is_fixed and splits_labels(labels, column, real):
                slopes.append(column.name)
                notes.append(
                    f"{column.name} has one slope, because the alternatives in {labels.name} "
                    "do not share its values."
                )
    return dataclasses.replace(options, linear=(*options.linear, *slopes))


def _label_columns(rows: Rows, options: ReadOptions) -> list[Column]:
    """The labelled alternatives. Under a header such as `mode`, they are words that no task has twice."""
    if rows.concept is not None and rows.concept.name == rows.alternative:
        return [rows.concept]
    if (
        options.first_rules
        or options.labels is not None
        or rows.design
        or rows.model in ("linear", "maxdiff")
    ):
        return []
    worded = [c for c in rows.shown if not c.is_numeric and not is_amount(c)]
    worded = [column for column in worded if rows.sizes.max() <= len(column.cells) <= _MOST_AMOUNTS]
    return [
        column
        for column in worded
        if all(
            pd.Index(joint_ranks(rows.row_task[part], column.codes[part])).is_unique
            for part in (slice(_GLANCE), slice(None))
        )
    ]


def is_amount(column: Column) -> bool:
    """Whether the column holds prices, or numbers that are neither level numbers nor dummies."""
    if column.ordered:
        return False
    if column.is_numeric:
        return not (are_codes(column) or is_dummy(column))
    priced = [text for text in column.texts[:_MOST_AMOUNTS] if _CURRENCY.search(text)]
    if len(priced) < max(2, len(column.cells) - 1):  # The other may be None's.
        return False
    return not np.isnan(parse_amounts(priced, column.decimal)).any()
