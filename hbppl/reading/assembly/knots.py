"""Piecewise-linear attributes: their knots, and each amount as a level number between two of them."""

from collections.abc import Sequence

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.piecewise import split_piecewise
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.labels import Labels
from hbppl.reading.assembly.level_codes import MOST_NUMERIC_LEVELS
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import find
from hbppl.study.amounts import Amounts, converted, in_one_unit, parse_amount, plain_figures, written_like
from hbppl.study.study import Attribute
from hbppl.study.units import without_rate

_DEFAULT_KNOTS = 5


def read_piecewise(
    rows: Rows, column: Column, amounts: Amounts, labels: Labels, options: ReadOptions, notes: Notes
) -> tuple[Attribute, np.ndarray]:
    """The attribute with its knots as levels, and each distinct cell's level number, (cells,).

    An amount a quarter of the way from the second knot to the third has the level number 2.25.
    """
    shown = amounts.numbers[column.codes]
    shown = shown[~np.isnan(shown)]
    if not shown.size or shown.min() == shown.max():
        raise HbpplError(
            f"{column.name} has fewer than two amounts in {rows.design or rows.source}, so it has no curve. "
            f"Take it out of {spell('piecewise')}."
        )
    written = _written_knots(rows, column, options)
    if written:
        knots, unit = _given_knots(column.name, written, amounts.unit)
        _refuse_outside(rows, column, amounts.numbers, knots)
    else:
        knots, unit = default_knots(shown), amounts.unit
    example = _example([*labels.get(column.name, {}).values(), *column.texts, *written], unit)
    levels = tuple(written_like(knot, example) for knot in knots)

    note = f"{column.name} has a part-worth at each of {listing(levels, 20)}, and straight lines between."
    if not written:
        note += f" To choose other knots, give {spell('piecewise', _with_knots(column.name, knots))}."
    elif knots.min() < shown.min() or knots.max() > shown.max():
        note += (
            f" The amounts shown run only from {shown.min():g} to {shown.max():g}, "
            "but its importance counts the whole range of the knots."
        )
    notes.append(note)
    numbers = np.interp(amounts.numbers, knots, np.arange(len(knots)) + 1)
    return Attribute(column.name, "piecewise", levels), numbers


def default_knots(shown: np.ndarray) -> np.ndarray:
    """(knots,): the ends and the quartiles of the amounts shown, or every amount if there are few.

    Quartiles give each stretch as many concepts to learn from. Among many amounts they are rounded.
    """
    distinct = np.unique(shown)
    if len(distinct) <= _DEFAULT_KNOTS:
        return distinct
    knots = np.unique(np.quantile(shown, np.linspace(0, 1, _DEFAULT_KNOTS), method="inverted_cdf"))
    if len(distinct) <= MOST_NUMERIC_LEVELS:
        return knots
    # No knot moves by more than a quarter of the narrowest stretch, so they stay apart.
    decimals = -int(np.floor(np.log10(np.diff(knots).min() / 2)))
    inner = np.round(knots[1:-1], decimals)
    low, high = _outward(shown.min(), -1, decimals + 1), _outward(shown.max(), 1, decimals + 1)
    return np.array([low, *inner, high])


def _outward(end: float, direction: int, decimals: int) -> float:
    """An end as it is if it is short, such as 19.99, or else rounded away from the other amounts."""
    if float(f"{end:.7g}") == end:
        return end
    rounded = round(end, decimals)
    if (rounded - end) * direction < 0:
        rounded = round(rounded + direction * 10.0**-decimals, decimals)
    return rounded


def _written_knots(rows: Rows, column: Column, options: ReadOptions) -> tuple[str, ...]:
    """The knots that the option gives this column, as they were written."""
    asked = map(split_piecewise, options.piecewise)
    own = {each.knots for each in asked if find(rows.shown, each.name) is find(rows.shown, column.name)}
    if len(own) > 1:
        raise HbpplError(f"{spell('piecewise')} names {column.name} twice, with different knots. Keep one.")
    return own.pop()


def _given_knots(name: str, written: Sequence[str], unit: str) -> Amounts:
    """The knots in the unit of the data, or in their own if the data have none."""
    lead = f"In {spell('piecewise')}, the knots of {name}"
    if not unit:
        unit = in_one_unit(written, ".").unit
    numbers = []
    for text in written:
        amount = parse_amount(plain_figures(text))
        number = None
        if amount is not None:
            number = amount.number if amount.unit in ("", without_rate(unit)) else converted(amount, unit)
        if number is None:
            wanted = f"an amount in [{unit}]" if unit else "a number"
            raise HbpplError(f"{lead} hold {text!r}, which is not {wanted}. Put commas between the knots.")
        numbers.append(number)
    if (np.diff(numbers) <= 0).any():
        raise HbpplError(
            f"{lead} must rise, but they were read as {listing(map(_plain, numbers), 20)}. "
            "Write them with a point for decimals, and without a mark for thousands."
        )
    return Amounts(np.array(numbers), unit)


def _refuse_outside(rows: Rows, column: Column, numbers: np.ndarray, knots: np.ndarray) -> None:
    outside = (numbers < knots.min()) | (numbers > knots.max())
    if not outside.any():
        return
    row = column.first_row(outside)
    raise HbpplError(
        f"{rows.shown_place(row)}: {column.header(row)} is {_plain(numbers[column.codes[row]])}, outside "
        f"the knots of {spell('piecewise')}, which run from {_plain(knots.min())} to {_plain(knots.max())}. "
        f"Give knots that span {_plain(np.nanmin(numbers))} to {_plain(np.nanmax(numbers))}."
    )


def _example(texts: Sequence[str], unit: str) -> str:
    """A text in this unit, which shows how the user writes an amount. Failing that, a bare number."""
    if unit:
        for text in map(plain_figures, texts):
            amount = parse_amount(text)
            if amount is not None and amount.unit == unit and not amount.follows_word:
                return text
    return "0"


def _with_knots(name: str, knots: np.ndarray) -> str:
    return f"{name}: {', '.join(map(_plain, knots))}"


def _plain(number: float) -> str:
    return written_like(number, "0")
