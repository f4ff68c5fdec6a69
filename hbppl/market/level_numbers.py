"""Levels that a table gives by their numbers, where a number could also be meant as itself.

A bare number among levels that are plain words can only be a level's number, and `#2` always is one.
`Axis.understand` reads those. A bare 2 among 2, 4 and 6 doors, or among prices, needs the rest of the table.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing, warn
from hbppl.market.axis import Axis
from hbppl.market.user_table import as_number, cell_text


def marked_level_numbers(
    columns: Mapping[str, pd.Series], axes: Mapping[str, Axis], what: str
) -> dict[str, pd.Series]:
    """The cells by attribute, with `#` before each bare number that is surely a level's number.

    That is so only in a table that numbers the levels of some attribute of plain words.
    """
    marked = dict(columns)
    bare = {name: _bare_numbers(cells) for name, cells in columns.items() if not axes[name].factor.is_slope}
    if not any(axes[name].is_worded and (numbers > 0).any() for name, numbers in bare.items()):
        return marked
    examples = []
    for name, numbers in bare.items():
        axis = axes[name]
        if axis.is_worded or not _are_level_numbers(axis, numbers, what):
            continue
        marked[name] = columns[name].astype(object)
        marked[name][numbers.index] = [f"#{number:.15g}" for number in numbers]
        examples.append(f"{name} {numbers.max():g} is {axis.numbered(numbers.max())}")
    if examples:
        warn(
            f"Some levels in {what} are given by number, so these were read in the same way: "
            f"{listing(examples, 30, '; ')}. To say so yourself, write a level's number as #2."
        )
    return marked


def _bare_numbers(cells: pd.Series) -> pd.Series:
    """The cells that are numbers without a unit, under their labels."""
    return cells.map(lambda cell: as_number(cell_text(cell))).astype(float).dropna()


def _are_level_numbers(axis: Axis, numbers: pd.Series, what: str) -> bool:
    """Whether a column's bare numbers make sense only as level numbers. It refuses a column in doubt."""
    as_itself = {number: axis.tested_value(number) for number in numbers}
    as_level = {number: axis.numbered(number) for number in numbers}
    # Level 0 is an absent attribute, and says nothing alone.
    differing = [x for x in numbers if x and as_level[x] is not None and as_level[x] != as_itself[x]]
    if not differing:
        return False
    all_count = all(value is not None for value in as_level.values())
    all_measure = all(value is not None for value in as_itself.values())
    if all_count != all_measure:
        return all_count
    number = differing[0]
    row = f"{numbers.index.name or 'row'} {numbers.index[np.argmax(numbers == number)]}"
    raise HbpplError(
        f"In {what}, {row} has {axis.name} {number:g}, which could be the amount {number:g} or the level of "
        f"that number, {as_level[number]}. Write #{number:g} for the level. For the amount, add its unit, or "
        "give the table's other levels by their labels."
    )
