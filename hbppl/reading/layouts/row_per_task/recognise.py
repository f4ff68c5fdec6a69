"""Whether a table has one row per task, and if so which are its alternatives and its answer."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.layouts.row_per_task.evidence import (
    MOST_ANSWERS,
    Fit,
    as_answer,
    family_named,
    fit_of,
    has_row_per_concept,
    likeness,
)
from hbppl.reading.layouts.row_per_task.grid import Family, Grid
from hbppl.reading.layouts.row_per_task.headers import Headers, words_of
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.table import Table, find

_CHOICE = "choice chosen choose selected selection choiceindicator chosenalt chosenalternative best"
_CHOICE_WORDS = (
    "choice chosen chose selected pick picked depvar decision preferred preference mode wahl auswahl choix "
    "elección eleccion keuze scelta escolha wybór"
)
"""Words that tell the answer from other columns whose cells would serve as well."""
_HABIT_WORDS = "usual habitual previous prior current favourite favorite"
_ATTRIBUTE_WORDS = f"price cost time tt fare brand size wait {roles.AVAILABLE}"
"""Words that never name an alternative."""
_CLEARLY_MORE_ALIKE = 0.2


class Reading(NamedTuple):
    grid: Grid
    answers: tuple[Column, ...]
    """The columns that could hold the choice. It is clear only if there is one."""
    fit: Fit
    marks: str | None = None
    """In place of those, a family with an answer for each alternative, such as chosen_car and chosen_bus."""
    rival: Grid | None = None
    """The same columns with attributes and alternatives exchanged, if the cells allow that too."""
    worst: Column | None = None
    """The column of worst answers, where the answer is the best."""


def recognise(table: Table, options: ReadOptions) -> Reading | None:
    """The best reading of the table as one row per task. None if it has another layout."""
    concept = roles.by_name(table.columns, roles.CONCEPT)
    if concept and not options.alternatives and roles.by_name(table.columns, roles.RESPONSE):
        return None
    readings = [_reading(table, grid, options) for grid in _grids(table, options)]
    if not options.alternatives:
        readings = [reading for reading in readings if _is_likely(reading, options)]
    if not readings:
        return None
    best = _settled(max(readings, key=_rank), readings)
    if not options.alternatives and best.answers and has_row_per_concept(table, best.grid, best.answers[0]):
        return None
    return best


def is_called_choice(column: Column) -> bool:
    """Whether the header says that the column holds choices."""
    return roles.is_named(column, _CHOICE) or not set(words_of(column.name)).isdisjoint(_CHOICE_WORDS.split())


def _grids(table: Table, options: ReadOptions) -> Iterator[Grid]:
    """Each way to read the headers, once."""
    named = [find(table.columns, name) for name in (options.id, options.task, options.response) if name]
    headers = Headers([column for column in table.columns if column not in named])
    stated = [options.alternatives] if options.alternatives else _label_sets(table)
    guessed = (
        [] if options.alternatives else sorted(headers.name_sets(), key=lambda names: max(map(len, names)))
    )
    seen = set()
    for names in stated + guessed:
        for grid in (headers.grid(names), headers.grid(names, from_end=False)):
            families = frozenset(frozenset(family.values()) for family in grid.shared.values())
            is_whole = bool(options.alternatives) or all(map(grid.width, grid.alternatives))
            if families and families not in seen and is_whole and (names in stated or _is_plausible(grid)):
                seen.add(families)
                yield grid


def _label_sets(table: Table) -> list[tuple[str, ...]]:
    """The cells of each column of words that recur in the headers, even with no separator."""
    headers = " ".join(key(column.name) for column in table.columns)
    sets = []
    for column in table.columns:
        if len(column.cells) <= MOST_ANSWERS and not column.is_numeric:
            labels = tuple(text for text in column.texts if len(key(text)) > 2 and key(text) in headers)
            if len(labels) > 1:
                sets.append(labels)
    return sets


def _is_plausible(grid: Grid) -> bool:
    if any(word in _ATTRIBUTE_WORDS.split() for name in grid.alternatives for word in words_of(name)):
        return False
    # In price_1 and price_2, or price_A and price_B, the number or the letter is not the attribute.
    return grid.numbers is not None or Grid(tuple(grid.shared), {}).numbers is None


def _reading(table: Table, grid: Grid, options: ReadOptions) -> Reading:
    """The grid with the answer that the user named, or that a header names, or that the cells allow."""
    free = [column for column in table.columns if column not in grid.columns]
    named = find(free, options.response) if options.response else roles.by_name(free, _CHOICE)
    worst = None
    pair = _best_and_worst(free)
    if pair is not None and (named is pair[0] or not (options.response or any(map(is_called_choice, free)))):
        named, worst = pair
    if named is not None:
        answer = as_answer(named, grid, options)
        fit = fit_of(answer, grid)
        if fit < Fit.NAMES and family_named(answer, grid):
            fit = Fit.EXACT
        return Reading(grid, (named,), fit, worst=worst)
    for name, family in grid.shared.items():
        if key(name) == key(options.response or "") or (key(name) in _CHOICE.split() and _marks_one(family)):
            return Reading(grid, (), Fit.EXACT, marks=name)
    if options.response or any(key(name) in _CHOICE.split() for name in grid.shared):
        return Reading(grid, (), Fit.NONE)

    keys = f"{roles.ID} {roles.TASK} {roles.VERSION}"
    named_keys = [find(free, name) for name in (options.id, options.task) if name]
    free = [column for column in free if not roles.is_named(column, keys) and column not in named_keys]
    free = [column for column in free if set(words_of(column.name)).isdisjoint(roles.AVAILABLE.split())]
    fits = {column: fit_of(as_answer(column, grid, options), grid) for column in free}
    by_task = [c for c in free if fits[c] > Fit.NONE and not _describes_respondent(c, table, options)]
    if by_task:
        free = [column for column in free if column in by_task or fits[column] == Fit.NONE]
    answers = [column for column in free if fits[column] == Fit.NAMES]
    if not answers:
        answers = [column for column in free if fits[column] > Fit.NONE]
        usual = roles.by_name(free, roles.RESPONSE)
        called = [c for c in answers if is_called_choice(c) or roles.is_named(c, "response answer y outcome")]
        answers = called if called or usual else answers
    elif len(answers) > 1:
        answers = [column for column in answers if is_called_choice(column)] or answers
    return Reading(grid, tuple(answers), max((fits[column] for column in answers), default=Fit.NONE))


def _describes_respondent(column: Column, table: Table, options: ReadOptions) -> bool:
    """Whether a column such as usual_mode has a header of habit, or one value for a respondent's tasks."""
    if not set(words_of(column.name)).isdisjoint(_HABIT_WORDS.split()):
        return True
    ids = find(table.columns, options.id) if options.id else roles.by_name(table.columns, roles.ID)
    ids = ids or table.columns[0]
    return ids is not column and 2 * len(ids.cells) <= len(table) and column.is_constant_within(ids.codes)


def _best_and_worst(columns: list[Column]) -> tuple[Column, Column] | None:
    """Columns such as most_important and least_important, if they share their values and never agree."""
    for best in filter(roles.is_called_best, columns):
        for worst in filter(roles.is_called_worst, columns):
            agree = (best.texts[best.codes] == worst.texts[worst.codes]) & ~best.missing[best.codes]
            if 2 * len(set(best.texts) & set(worst.texts)) > len(worst.cells) and agree.mean() < 0.02:
                return best, worst
    return None


def _marks_one(family: Family) -> bool:
    """Whether the columns hold 1 for one alternative of most rows, and otherwise 0."""
    marks = np.nan_to_num([column.truths[column.codes] for column in family.values()])
    return bool(np.isin(marks, (0, 1)).all() and np.mean(marks.sum(axis=0) == 1) > 0.5)


def _is_likely(reading: Reading, options: ReadOptions) -> bool:
    """Whether to read the table so unasked. Numbered predictors and a rating may look much the same."""
    grid = reading.grid
    if reading.marks is not None:
        return len(grid.shared) > 1
    if not reading.answers or roles.is_named(reading.answers[0], roles.AMOUNT):
        return False
    answer = reading.answers[0]
    is_coded = all(np.isin(column.numbers, (-1, 0, 1)).all() for column in grid.columns)
    if reading.worst is not None and reading.fit > Fit.NONE:
        return True
    if reading.fit == Fit.NAMES:
        return not is_coded or is_called_choice(answer)
    if is_coded:
        return is_called_choice(answer) and reading.fit > Fit.NONE and not (answer.truths == 0).any()
    if reading.fit == Fit.NONE:
        # Choices with a fault are better refused here than fitted as ratings.
        return len(grid.shared) > 1 and roles.is_named(answer, _CHOICE) and len(answer.cells) > 2
    is_attribute = any(key(name) in _ATTRIBUTE_WORDS.split() for name in grid.shared)
    return len(grid.shared) > 1 or is_called_choice(answer) or (is_attribute and bool(options.response))


def _rank(reading: Reading) -> tuple[bool, bool, int, Fit, int]:
    """Higher for a better reading. An alternative with a single attribute may be a chance likeness."""
    grid = reading.grid
    solid = sum(width for name in grid.alternatives if (width := grid.width(name)) > 1)
    return reading.fit == Fit.NAMES, reading.fit > Fit.NONE, solid, reading.fit, len(grid.columns)


def _settled(best: Reading, readings: list[Reading]) -> Reading:
    """The best reading, or the one that exchanges its attributes and alternatives if the cells say so."""
    exchanged = [r for r in readings if r is not best and r.fit > Fit.NONE and _crosses(r.grid, best.grid)]
    if not exchanged or best.fit == Fit.NAMES:
        return best
    other = max(exchanged, key=_rank)
    lead = likeness(best.grid) - likeness(other.grid)
    if abs(lead) > _CLEARLY_MORE_ALIKE:
        return best if lead > 0 else other
    if (best.grid.numbers is None) != (other.grid.numbers is None):
        return other if best.grid.numbers is None else best
    return best._replace(rival=other.grid)


def _crosses(grid: Grid, other: Grid) -> bool:
    """Whether the grids share most columns, but no attribute of one has two columns of the other's."""
    if 2 * len(grid.columns & other.columns) <= len(other.columns):
        return False
    ours, theirs = ([set(family.values()) for family in g.shared.values()] for g in (grid, other))
    return all(len(first & second) < 2 for first in ours for second in theirs)
