"""Which number stands for which labelled alternative, when the user has not listed them in order."""

from itertools import combinations

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.spelling import spell
from hbppl.reading.layouts.row_per_task.grid import Grid
from hbppl.reading.tables.notes import Notes

_RARE = 0.1
"""An alternative is chosen where it is marked unavailable only by mistake: below this part of its share."""
_CLEARLY_STRONGER = 25
"""The gain in a chi-square, besides doubling it, that casts doubt on an order."""


def numbered_order(
    grid: Grid, chosen: np.ndarray, available: np.ndarray, source: str, notes: Notes
) -> list[str]:
    """The alternatives in the order of their numbers.

    `chosen`, (rows, numbers), is true on each answer's number. `available` is (rows, alternatives).
    Availability settles what it can. The order of the columns settles the rest, if all attributes agree.
    """
    names = grid.alternatives
    possible = _possible(chosen, available)
    settled = {int(n): names[np.argmax(possible[n])] for n in np.flatnonzero(possible.sum(axis=1) == 1)}
    rest = [name for name in names if name not in settled.values()]
    orders = [[name for name in family if name in rest] for family in grid.shared.values()]
    orders = [order for order in orders if len(order) > 1]
    longest = max(orders, key=len, default=[])
    by_column = longest + [name for name in rest if name not in longest]
    remaining = iter(by_column)
    order = [settled[number] if number in settled else next(remaining) for number in range(len(names))]

    agree = all(other == [name for name in by_column if name in other] for other in orders)
    is_allowed = all(possible[number, names.index(name)] for number, name in enumerate(order))
    if len(set(order)) < len(names) or not agree or not is_allowed:
        raise HbpplError(
            f"The answers in {source} are numbers, and the file does not show which of {listing(names, 20)} "
            f"each stands for. List them in the order of their numbers, as in {spell('alternatives', order)}."
        )
    doubt = _doubt(grid, order, rest, orders, chosen, available) if rest else None
    if doubt:
        notes.warn(
            f"The numbers in the answers of {source} were taken for {listing(order, 20)}, in that order, but "
            f"{doubt}. Give {spell('alternatives', order)} to confirm it, or list them in the right order."
        )
    return order


def _possible(chosen: np.ndarray, available: np.ndarray) -> np.ndarray:
    """(numbers, alternatives): false where availability rules the pair out, directly or by elimination."""
    clashes = chosen.T.astype(float) @ ~available
    possible = clashes <= _RARE * np.outer(chosen.mean(axis=0), (~available).sum(axis=0))
    for _ in range(len(possible)):
        only = possible & ((possible.sum(axis=0) == 1) | (possible.sum(axis=1) == 1)[:, None])
        possible = only | (possible & ~only.any(axis=0) & ~only.any(axis=1)[:, None])
    is_contradictory = not (possible.any(axis=0).all() and possible.any(axis=1).all())
    is_shared = (possible[possible.sum(axis=1) == 1].sum(axis=0) > 1).any()
    return np.ones_like(possible) if is_contradictory or is_shared else possible


def _doubt(
    grid: Grid,
    order: list[str],
    rest: list[str],
    orders: list[list[str]],
    chosen: np.ndarray,
    available: np.ndarray,
) -> str | None:
    """Why the order of the columns is weak evidence for the alternatives in `rest`, if it is."""
    if sum(len(other) == len(rest) for other in orders) < 2:
        return "only the order of one attribute's columns says so"
    headers = [column.name.casefold() for family in grid.shared.values() for column in family.values()]
    by_alternative = [
        family[n].name.casefold() for n in order for family in grid.shared.values() if n in family
    ]
    if sorted(headers) in (headers, by_alternative):
        return "the columns only stand in alphabetical order"
    if not any([name for name in order if name in family] == list(family) for family in grid.shared.values()):
        return "availability does not agree with the order of the columns"
    links = _links(grid, chosen, available)
    index = {name: place for place, name in enumerate(grid.alternatives)}

    def strength(names: list[str]) -> float:
        own = links[:, np.arange(len(names)), [index[name] for name in names]]
        return float(np.sum(own.sum(axis=1) ** 2))

    exchanged = {
        (first, second): strength([{first: second, second: first}.get(name, name) for name in order])
        for first, second in combinations(rest, 2)
    }
    first, second = max(exchanged, key=exchanged.__getitem__)
    if exchanged[first, second] > 2 * strength(order) + _CLEARLY_STRONGER:
        return f"the attributes explain the choices far better with {first} and {second} exchanged"
    return None


def _links(grid: Grid, chosen: np.ndarray, available: np.ndarray) -> np.ndarray:
    """(attributes, numbers, alternatives): the terms of a score test of each numeric attribute.

    Summed over the right pairs of number and alternative, they are about standard normal if the attribute
    has no effect, and far from 0 if it has one.
    """
    surprise = chosen - chosen.mean(axis=0)
    links = np.zeros((len(grid.shared), chosen.shape[1], len(grid.alternatives)))
    for link, family in zip(links, grid.shared.values(), strict=True):
        values = np.zeros(available.shape)
        for place, name in enumerate(grid.alternatives):
            if name in family:
                numbers = family[name].numbers[family[name].codes]
                known = available[:, place] & ~np.isnan(numbers)
                if known.any():
                    values[known, place] = numbers[known] - numbers[known].mean()
        values -= values.mean(axis=1, keepdims=True)
        spread = np.sqrt(np.sum(values**2) / len(grid.alternatives))
        if spread > 0:
            link[:] = surprise.T @ values / spread
    return links
