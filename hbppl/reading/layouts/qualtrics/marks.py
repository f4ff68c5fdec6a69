"""Which of a MaxDiff export's two marks means best, and which worst."""

import re

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.joining.questions import BEST, WORST
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import Table

# In English, German, French, Spanish, Portuguese, Italian, Dutch and Polish.
_LEAST = re.compile(r"\b(least|wenigsten|moins|menos|meno|minst|najmniej)\b", re.IGNORECASE)
_MOST = re.compile(r"\b(most|meisten|plus|m[aá]s|mais|più|meest|najbardziej)\b", re.IGNORECASE)
_WORST = re.compile(r"\b(worst|schlechteste|pire|peor|pior|peggiore|slechtst|najgorsz)", re.IGNORECASE)
_BEST = re.compile(r"\b(best|meilleur|mejor|melhor|migliore|najlepsz)", re.IGNORECASE)


def marked_parts(
    table: Table, sets: list[list[Column]], options: ReadOptions, notes: Notes
) -> dict[str, str]:
    """The mark of `BEST` and, if it was asked, of `WORST`. `sets` has one column per item of each set."""
    marks = sorted({mark for columns in sets for c in columns for mark in c.spelt[~c.missing]})
    if "0" in marks and (len(marks) > 2 or _is_filler("0", sets)):
        marks.remove("0")
    if not marks:
        raise HbpplError(f"{table.name} holds no answers. Export the data again.")
    if len(marks) > 2:
        raise HbpplError(
            f"The answers in {table.name} should hold one mark for best and one for worst, but hold "
            f"{listing(map(repr, marks))}. Write each in one way, or list codes for no answer "
            f"with {spell('missing')}."
        )
    are_numbers = all(re.fullmatch(r"-?\d+", mark) for mark in marks)
    parts = _by_number(table, marks, options) if are_numbers else _by_word(table, marks, options)
    worst = f" and {parts[WORST]!r} the worst" if WORST in parts else ""
    notes.append(f"In each set, {parts[BEST]!r} marks the best item{worst}.")
    return parts


def _is_filler(mark: str, sets: list[list[Column]]) -> bool:
    """Whether the mark stands on several items of one set, as a code for an item that was not picked."""
    return any((np.sum([(c.spelt == mark)[c.codes] for c in columns], axis=0) > 1).any() for columns in sets)


def _by_number(table: Table, marks: list[str], options: ReadOptions) -> dict[str, str]:
    if len(marks) == 1:
        return {BEST: marks[0]}
    low, high = sorted(marks, key=int)
    if options.best == "low":
        return {BEST: low, WORST: high}
    if options.best == "high" or (low, high) == ("-1", "1"):
        return {BEST: high, WORST: low}
    raise HbpplError(
        f"{table.name} marks items with {low} and {high}, and surveys differ in which is the best. "
        f"Give {spell('best', 'low')} if {low} is the best, or {spell('best', 'high')} if {high} is. "
        "An export of choice text shows it."
    )


def _by_word(table: Table, marks: list[str], options: ReadOptions) -> dict[str, str]:
    if options.best is not None:
        raise HbpplError(f"{spell('best')} is for marks that are numbers, unlike {marks[0]!r}. Leave it out.")
    parts = {part: mark for mark in marks if (part := _meaning(mark))}
    if len(parts) < len(marks) or BEST not in parts:
        raise HbpplError(
            f"{table.name} marks items with {listing(map(repr, marks), separator=' and ')}, which does not "
            "show which is the best. Replace the marks with Best and Worst, or export numeric values "
            f"and give {spell('best')}."
        )
    return parts


def _meaning(mark: str) -> str | None:
    """`BEST`, `WORST` or None. The worst is tried first, for a mark such as "Least likely to be best"."""
    if _LEAST.search(mark) or _WORST.search(mark):
        return WORST
    return BEST if _MOST.search(mark) or _BEST.search(mark) else None
