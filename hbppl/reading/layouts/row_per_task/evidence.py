"""What the cells of a table with one row per task show about its headers and its answers."""

from enum import IntEnum
from itertools import combinations, pairwise

import numpy as np

from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.missing import without_missing
from hbppl.reading.assembly.none import is_none_label
from hbppl.reading.layouts.places import has_middle, place_in
from hbppl.reading.layouts.row_per_task.grid import Family, Grid
from hbppl.reading.layouts.row_per_task.headers import name_key
from hbppl.reading.tables.column import Column, joint_ranks
from hbppl.reading.tables.table import Table

MOST = 0.8
"""The share of answers for which a pattern must hold. A few codes for no answer should not hide it."""
MOST_ANSWERS = 200
"""Distinct cells. A column with more holds no choices."""
_LEADING_COLUMNS = 4
"""A long table has its respondents and tasks among the first columns, if their headers do not tell."""


class Fit(IntEnum):
    """How well a column's cells serve as choices among the alternatives."""

    NONE = 0
    LOOSE = 1
    """They are the alternatives' numbers, but one more or fewer."""
    EXACT = 2
    NAMES = 3
    """They are the alternatives' names."""


def as_answer(column: Column, grid: Grid, options: ReadOptions) -> Column:
    """The column without codes for no answer. It holds its value labels if they name the alternatives."""
    answer = without_missing(column, options)
    if not answer.value_labels:
        return answer
    labelled = answer.as_labels().as_plain()
    names = {name_key(name) for name in grid.alternatives}
    labels = [text for text in labelled.texts[~labelled.missing] if not is_none_label(text)]
    known = [name_key(text) in names or bool(grid.numbers and place_in(text)) for text in labels]
    # In Left, Between, Right the known labels say less than the codes do.
    are_enough = sum(known) >= len(grid.alternatives) if grid.numbers else any(known)
    if all(known) or (are_enough and not options.alternatives) or family_named(labelled, grid):
        return labelled
    return answer.as_codes().as_plain()


def fit_of(answer: Column, grid: Grid) -> Fit:
    if len(answer.cells) > MOST_ANSWERS:
        return Fit.NONE
    counts = np.bincount(answer.codes) * ~answer.missing
    names = {name_key(name) for name in grid.alternatives}
    is_name = np.array([name_key(text) in names for text in answer.texts]) & np.isnan(answer.numbers)
    if is_name.sum() > 1 and counts[is_name].sum() > counts.sum() / 3:
        return Fit.NAMES
    numbers, size = answer_numbers(answer), len(grid.alternatives)
    own = set(grid.numbers.values() if grid.numbers else range(1, size + 1))
    in_range = np.isin(numbers, [0, *own, min(own) - 1, max(own) + 1])
    used = set(numbers[in_range])
    if counts[in_range].sum() < MOST * counts.sum() or len(used) < max(2, 0.6 * size):
        return Fit.NONE
    return Fit.EXACT if used - {0} == own or used in (own, set(range(size))) else Fit.LOOSE


def answer_numbers(answer: Column) -> np.ndarray:
    """(cells,): the number in each answer, with 2 for "choice2" or "Option B". NaN where there is none."""
    numbers = answer.numbers.copy()
    words = np.flatnonzero(np.isnan(numbers) & ~answer.missing)
    with_middle = has_middle(answer.texts[words])
    places = {cell: place for cell in words if (place := place_in(answer.texts[cell], with_middle))}
    if len({place.wording for place in places.values()}) == 1:
        numbers[list(places)] = [place.number for place in places.values()]
    return numbers


def cells_named(answer: Column, family: Family) -> np.ndarray:
    """(rows, the family's alternatives): true where the answer repeats the cell, as an item's name does."""
    code_of = {text: code for code, text in enumerate(answer.spelt) if text}
    matches = []
    for column in family.values():
        cells = column.spelt if answer.is_numeric else column.texts
        matches.append(np.array([code_of.get(text, -1) for text in cells])[column.codes] == answer.codes)
    return np.column_stack(matches)


def family_named(answer: Column, grid: Grid) -> Family | None:
    """The attribute, if any, whose cell in the chosen alternative is written as the answer."""
    answered = ~answer.missing[answer.codes]
    for family in grid.shared.values():
        if not answered.any() or any(len(column.cells) > MOST_ANSWERS for column in family.values()):
            continue
        levels = {text for column in family.values() for text in column.spelt}
        could_be_places = answer.is_numeric and len(levels) <= len(grid.alternatives)
        if not could_be_places and np.mean(cells_named(answer, family)[answered].sum(axis=1) == 1) > 0.95:
            return family
    return None


def likeness(grid: Grid) -> float:
    """How far the columns of one attribute hold the same values, from 0 to 1."""
    pairs = [pair for family in grid.shared.values() for pair in pairwise(family.values())]
    return float(np.mean([(_share_within(a, b) + _share_within(b, a)) / 2 for a, b in pairs]))


def _share_within(column: Column, other: Column) -> float:
    """The share of a column's rows that lie in the other's range of numbers, or among its words."""
    if column.is_numeric and other.is_numeric:
        inside = (column.numbers >= np.nanmin(other.numbers)) & (column.numbers <= np.nanmax(other.numbers))
    else:
        known = set(other.texts)
        inside = np.array([text in known for text in column.texts])
    return float(inside[column.codes].mean())


def has_row_per_concept(table: Table, grid: Grid, answer: Column) -> bool:
    """Whether groups of rows make tasks, so that headers such as brand_1 and brand_2 are only coding."""
    free = [column for column in table.columns if column not in grid.columns and column is not answer]
    if roles.by_name(free, roles.CONCEPT):
        return True
    marks = [answer, *(column for column in free if roles.is_named(column, roles.RESPONSE))]
    if not roles.by_name(marks, roles.RESPONSE):
        marks += [column for column in free[-1:] if not roles.is_named(column, roles.HOLDOUT)]
    picks = [np.nan_to_num(column.truths)[column.codes] > 0 for column in marks]
    picks = [picked for picked in picks if 0 < picked.mean() <= 0.5]
    named = [column for column in free if roles.is_named(column, f"{roles.ID} {roles.TASK}")]
    keys = [c for c in dict.fromkeys([*named, *free[:_LEADING_COLUMNS]]) if len(c.cells) <= len(table) / 2]
    for columns in (*combinations(keys, 2), *combinations(keys, 1)):
        _, groups = np.unique(joint_ranks(*(column.codes for column in columns)), return_inverse=True)
        sizes = np.bincount(groups)
        if np.mean(sizes > 1) < 0.9:
            continue
        if any(np.mean(np.bincount(groups, picked) == 1) > 0.9 for picked in picks):
            return True
        if len(columns) > 1 and sizes.min() > 1 and answer.is_constant_within(groups):
            return True
    return False
