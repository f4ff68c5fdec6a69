"""Which model the answers call for, where neither the options nor the layout say."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.first_rules import refuse_or_warn
from hbppl.reading.assembly.missing import codes_among_choices
from hbppl.reading.assembly.ratings import are_pairs
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.study.study import Model

_CHOICE_HEADER = re.compile(r"choice|chos|choos|select|pick|wahl|choix|elecci|scelta|keuze|escolha")
_WORD = re.compile(r"\d+|[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*")
_MOST_ALTERNATIVES = 12
_FEWEST_SCALE_POINTS = 5


def with_unit_marks(rows: Rows, options: ReadOptions, notes: Notes) -> Rows:
    """The rows with 1 for the chosen concept, where the file gives it another constant, such as 100."""
    if rows.task is None or rows.model in ("linear", "allocation") or rows.sizes.max() == 1:
        return rows
    response = np.nan_to_num(rows.response)
    mark = response.max()
    if mark <= 0 or mark == 1 or (rows.total(response == mark) > 1).mean() > 0.1:
        return rows
    others = np.unique(response[(response != 0) & (np.abs(response) != mark)])
    if len(others):
        return rows
    said = f"Every answer in {rows.source} puts {mark:g} on one concept"
    if options.first_rules and rows.model is None:
        notes.warn(f"{said}, yet they were taken for chips. For choices, give {spell('model', 'choice')}.")
        return rows
    notes.append(f"{said}, so they are choices.")
    return replace(rows, response=rows.response / mark)


def guess_model(rows: Rows, options: ReadOptions, notes: Notes) -> Model:
    """The model of sorted rows. Answers that could be of several kinds are refused."""
    response = rows.response
    marks = np.isin(response[~np.isnan(response)], (-1, 0, 1)).all()
    if rows.sizes.max() == 1:
        if marks and np.nanmin(response) == 0 and rows.would_buy is None:
            raise HbpplError(
                f"The answers in {rows.source} look like choices, but no task has two rows. Name the columns "
                f"of respondents and tasks with {spell('id')} and {spell('task')}, "
                f"or give {spell('model', 'linear')}. {_row_per_task_advice()}"
            )
        if rows.would_buy is not None:
            return "choice"
        _check_not_chosen_numbers(rows, options, notes)
        return "linear"
    filled = np.nan_to_num(response)
    answered = rows.total(filled != 0) > 0
    chosen = (rows.total(filled == 1) == 1) & (rows.total(filled.clip(0)) == 1)
    if not marks and not options.first_rules:
        marks = np.isin(filled, (-1, 0, 1, *codes_among_choices(rows))).all()
    if marks or chosen.sum() > 0.9 * answered.sum():
        with_worst = np.count_nonzero(rows.total(filled == -1)) > answered.sum() / 2
        return "maxdiff" if with_worst and len(rows.shown) == 1 else "choice"
    if are_pairs(rows):
        return "linear"
    totals = rows.total(filled)[answered]
    constant_sum = np.mean(np.isclose(totals, np.median(totals), rtol=0.02)) > 0.9
    ranks = (rows.total(filled) == rows.sizes * (rows.sizes + 1) / 2).all() and filled.min() == 1
    if not ranks and np.mean(filled < 0) < 0.01 and (constant_sum or np.mean(response == 0) > 0.5):
        _check_not_codes(rows, answered, options, notes)
        return "allocation"
    codes = listing(f"{code:g}" for code in codes_among_choices(rows))
    raise HbpplError(
        f"The answers in {rows.source} run from {np.nanmin(response):g} to {np.nanmax(response):g}, "
        f"and could be of several kinds. Give {spell('model', 'allocation')} for chips, "
        f"or {spell('model', 'linear')} for ratings. "
        "Choices are 1 on the chosen concept and 0 on the others."
        + (f" If {codes} stands for no answer, give {spell('missing')}." if codes else "")
    )


def _check_not_codes(rows: Rows, answered: np.ndarray, options: ReadOptions, notes: Notes) -> None:
    """Refuse small numbers that are the same in every task, as 1 for yes and 2 for no are. Chips vary."""
    filled = np.nan_to_num(rows.response)
    if answered.sum() < 10 or filled.max() > rows.sizes.max() or (filled % 1 != 0).any():
        return
    if any(np.ptp(rows.total(filled**power)[answered]) > 0 for power in (1, 2)):
        return
    first = np.sort(filled[rows.row_task == np.argmax(answered)])
    refuse_or_warn(
        f"Every task in {rows.source} has the answers {listing(f'{value:g}' for value in first)}, which look "
        "like codes or ranks and not like chips. Write 1 on the chosen concept, -1 on the worst and 0 on the "
        f"others. If they are chips, give {spell('model', 'allocation')}.",
        options,
        notes,
    )


def _check_not_chosen_numbers(rows: Rows, options: ReadOptions, notes: Notes) -> None:
    """With one row per answer, keep the number of a chosen alternative from passing as a rating."""
    answers = np.unique(rows.response[~np.isnan(rows.response)])
    if rows.design or not 1 < len(answers) <= _MOST_ALTERNATIVES or (answers % 1 != 0).any():
        return
    said = (
        f"{rows.response_name} in {rows.source} holds {listing(f'{answer:g}' for answer in answers)}, which "
        "could be ratings or the numbers of chosen alternatives"
    )
    fix = f"For ratings, give {spell('model', 'linear')}. {_row_per_task_advice()}"
    alternatives = _alternatives_in_headers(rows.shown)
    if alternatives and len(answers) <= len(alternatives) + 2:
        refuse_or_warn(f"{said}, and the headers repeat for {listing(alternatives)}. {fix}", options, notes)
    elif _CHOICE_HEADER.search(key(rows.response_name)) or len(answers) < _FEWEST_SCALE_POINTS:
        notes.warn(f"{said}. They were taken for ratings. {fix}")


def _alternatives_in_headers(columns: tuple[Column, ...]) -> list[str]:
    """Words that start or end the same two or more headers, as car and bus in car_time, bus_time, ..."""
    measures = [column for column in columns if len(column.cells) > 2]
    found: list[str] = []
    for end in (0, -1):
        rests: defaultdict[str, set[str]] = defaultdict(set)
        for column in measures:
            words = _WORD.findall(column.name)
            if len(words) > 1:
                word = words.pop(end)
                rests[word].add("".join(words).casefold())
        alike = [
            word
            for word, own in rests.items()
            if any(len(own & theirs) > 1 for other, theirs in rests.items() if other != word)
        ]
        found = max(found, alike, key=len)
    return found


def _row_per_task_advice() -> str:
    return (
        "If each row is a choice task, head its columns like price_a, price_b, "
        f"and list the alternatives in {spell('alternatives')}."
    )
