"""The alternative that each answer names, in a table with one row per task."""

from dataclasses import dataclass

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.missing import warn_of_labelled_codes, without_missing
from hbppl.reading.assembly.none import is_none_label
from hbppl.reading.layouts.row_per_task.evidence import (
    Fit,
    answer_numbers,
    as_answer,
    cells_named,
    family_named,
    fit_of,
)
from hbppl.reading.layouts.row_per_task.grid import Grid
from hbppl.reading.layouts.row_per_task.headers import name_key, words_of
from hbppl.reading.layouts.row_per_task.numbering import numbered_order
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import Table
from hbppl.study.names import counted

UNANSWERED = -1
_RARE = 0.01
"""A share of the tasks. An answer that is rarer is likelier to be a slip or a code than an alternative."""
_FEWEST_OPT_OUTS = 3
_FEW_TASKS = 10
"""Per alternative. In fewer, the last alternative may go unchosen by chance."""


@dataclass(frozen=True)
class Decoder:
    """Turns a column of answers into alternatives, and says what it had to guess."""

    table: Table
    grid: Grid
    available: np.ndarray
    """(rows, alternatives)"""
    options: ReadOptions
    notes: Notes

    def choices(self, column: Column) -> np.ndarray:
        """(rows,): the index in `grid.alternatives`, or `UNANSWERED`. One past the last is an opt-out."""
        answer = as_answer(column, self.grid, self.options)
        if answer.missing.all():
            raise HbpplError(
                f"{self.table.name} holds no answers in {answer.name}. Check {spell('response')}."
            )
        warn_of_labelled_codes(without_missing(column, self.options), self.table.name, self.notes)
        if yes := self._asked_about(answer):
            self.notes.append(f"In {answer.name}, 1 is {yes} and 0 is the other alternative.")
            place = self.grid.alternatives.index(yes)
            cells = np.select([answer.missing, answer.truths == 1], [UNANSWERED, place], 1 - place)
            return np.asarray(cells[answer.codes])
        if fit_of(answer, self.grid) < Fit.NAMES and (family := family_named(answer, self.grid)):
            named = cells_named(answer, family)
            self._refuse((named.sum(axis=1) != 1) & ~answer.missing[answer.codes], answer)
            indices = np.array([self.grid.alternatives.index(name) for name in family])
            return np.where(named.any(axis=1), indices[named.argmax(axis=1)], UNANSWERED)
        index = {name_key(name): place for place, name in enumerate(self.grid.alternatives)}
        by_name = np.array([index.get(name_key(text), np.nan) for text in answer.spelt], float)
        by_name[answer.missing | (answer.numbers < 0) | (answer.numbers % 1 > 0)] = np.nan
        if self.grid.numbers is None and not np.isnan(by_name).all():
            cells, order = by_name, list(self.grid.alternatives)
        else:
            cells, order = self._by_number(answer)
            cells = np.where(np.isnan(cells), by_name, cells)
        cells[answer.missing] = UNANSWERED
        return np.asarray(self._with_opt_out(answer, cells, order)[answer.codes], int)

    def _asked_about(self, answer: Column) -> str | None:
        """Of two alternatives, the one that a column of 1 and 0 has in its header, as chose_car does."""
        names = self.grid.alternatives
        if len(names) != 2 or set(answer.truths[~answer.missing]) != {0, 1}:
            return None
        named = [name for name in names if name_key(name) in words_of(answer.name)]
        return named[0] if len(named) == 1 and not named[0].isdecimal() else None

    def _by_number(self, answer: Column) -> tuple[np.ndarray, list[str]]:
        """The index of each cell's alternative or NaN, (cells,), and the alternatives by their numbers."""
        grid, numbers = self.grid, answer_numbers(answer)
        order = list(grid.alternatives)
        if grid.numbers and not self.options.alternatives:
            order.sort(key=grid.numbers.__getitem__)
        own = [grid.numbers[name] for name in order] if grid.numbers else list(range(1, len(order) + 1))
        if 0 not in own and self._counts_from_zero(answer, numbers, order):
            own = list(range(len(order)))
        elif own == list(range(len(order))) and self._counts_from_one(answer, numbers, order):
            own = list(range(1, len(order) + 1))
        slots = np.array([own.index(number) if number in own else np.nan for number in numbers])
        if np.isnan(slots).all():
            return slots, order
        if grid.numbers is None and not self.options.alternatives:
            chosen = slots[answer.codes][:, None] == np.arange(len(order))
            order = numbered_order(grid, chosen, self.available, self.table.name, self.notes)
        if grid.numbers is None or own != [grid.numbers[name] for name in order]:
            meanings = (f"{number} is {name}" for number, name in zip(own, order, strict=True))
            self.notes.append(f"In {answer.name}, {listing(meanings, 20)}.")
        index = {number: grid.alternatives.index(name) for number, name in zip(own, order, strict=True)}
        index.setdefault(max(own) + 1, len(order))
        if min(own) > 1:
            index[min(own) - 1] = index.pop(max(own) + 1)
        if 0 not in own and (numbers == 0).any():
            index[0] = UNANSWERED
            self._tell_of_zeros(answer, numbers == 0, order)
        return np.array([index.get(number, np.nan) for number in numbers], float), order

    def _counts_from_zero(self, answer: Column, numbers: np.ndarray, order: list[str]) -> bool:
        """Whether 0 is the first alternative. It is if the highest number counted from 1 never occurs."""
        size = len(order)
        if not (numbers == 0).any() or (numbers == size).any():
            return False
        is_rare = (numbers == 0)[answer.codes].mean() < 2 * _RARE
        is_doubtful = size == 2 or len(self.table) < _FEW_TASKS * size or not (numbers == size - 1).any()
        if (is_rare or is_doubtful) and not self.options.alternatives:
            self.notes.warn(
                f"{answer.name} in {self.table.name} was taken to count from 0, so that 0 is {order[0]} "
                f"and 1 is {order[1]}. Give {spell('alternatives', order)} to confirm it, or list them in "
                f"the order of their numbers. If 0 is no answer, give {spell('missing', '0')}."
            )
        return True

    def _counts_from_one(self, answer: Column, numbers: np.ndarray, order: list[str]) -> bool:
        """Whether the answers count from 1 although the headers count from 0."""
        if (numbers == 0).any() or not (numbers == len(order)).any():
            return False
        if not self.options.alternatives:
            self.notes.warn(
                f"The headers of {self.table.name} count from 0, but {answer.name} was taken to count "
                f"from 1. Give {spell('alternatives', order)} to confirm it. If {len(order)} is None, give "
                f"{spell('alternatives', [*order, 'none'])}."
            )
        return True

    def _tell_of_zeros(self, answer: Column, is_zero: np.ndarray, order: list[str]) -> None:
        zeros = is_zero[answer.codes]
        said = f"0 in {answer.name} was taken for no answer, in {counted(zeros.sum(), 'task')}."
        if zeros.mean() < _RARE:
            self.notes.append(said)
            return
        self.notes.warn(
            f"{said} Give {spell('missing', '0')} to confirm it. If 0 is None, give "
            f"{spell('alternatives', ['none', *order])}. If it is {order[0]}, and {len(order)} is None, give "
            f"{spell('alternatives', [*order, 'none'])}."
        )

    def _with_opt_out(self, answer: Column, cells: np.ndarray, order: list[str]) -> np.ndarray:
        """(cells,): the indices, with a word that names no alternative taken for the opt-out."""
        names = self.grid.alternatives
        unknown = np.isnan(cells)
        is_none = np.array([is_none_label(text) for text in answer.texts])
        never_chosen = not np.isin(np.arange(len(names)), cells).all()
        is_word = unknown & np.isnan(answer.numbers)
        is_slip = is_word[answer.codes].sum() < max(_FEWEST_OPT_OUTS, _RARE * len(self.table))
        if is_word.sum() == 1 and not is_slip and not (cells == len(names)).any() and not never_chosen:
            cells = np.where(is_word, len(names), cells)
        cells = np.where(unknown & is_none, len(names), cells)
        self._refuse(np.isnan(cells)[answer.codes], answer)
        opted_out = (cells == len(names))[answer.codes]
        if not opted_out.any():
            return cells
        listed = [
            place for place, name in enumerate(names) if is_none_label(name) or not self.grid.width(name)
        ]
        if listed:
            self._refuse(opted_out & ~is_none[answer.codes], answer)
            return np.where(cells == len(names), listed[0], cells)
        text = answer.at(np.argmax(opted_out))
        said = (
            f"The answer {text} has no columns, so it is None, chosen in {counted(opted_out.sum(), 'task')}."
        )
        is_next_number = not np.isnan(answer_numbers(answer)[cells == len(names)]).any()
        if is_none_label(text) or (is_next_number and opted_out.mean() >= _RARE and not never_chosen):
            self.notes.append(said)
        else:
            opt_out = "none" if is_next_number else text
            self.notes.warn(
                f"{said} Give {spell('alternatives', [*order, opt_out])} to confirm it. "
                f"If it stands for no answer, give {spell('missing', text)}."
            )
        return cells

    def _refuse(self, wrong: np.ndarray, answer: Column) -> None:
        """Refuse the first row where `wrong`, (rows,), is true."""
        if not wrong.any():
            return
        row = np.argmax(wrong)
        cell = answer.at(row)[:60]
        raise HbpplError(
            f"{self.table.place(row)}: {answer.name} is {cell!r}, which does not name one of the "
            f"alternatives {listing(self.grid.alternatives, 20)}. Write it as the headers do, or check "
            f"{spell('alternatives')}. Write none for None. "
            f"If it stands for no answer, give {spell('missing', cell)}."
        )
