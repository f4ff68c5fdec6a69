"""One row of answers per respondent, joined to the design that they were shown."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.answers import implied_model
from hbppl.reading.assembly.ids import refuse_repeated_ids
from hbppl.reading.assembly.missing import without_missing
from hbppl.reading.assembly.positions import from_positions
from hbppl.reading.joining.questions import BEST, DUAL_NONE, WORST, Questionnaire
from hbppl.reading.tables import limits
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows, changes, within


def join_to_design(asked: Questionnaire, design: Rows, options: ReadOptions, notes: Notes) -> Rows:
    """One row per concept that each respondent was shown, with their answers."""
    table = asked.table
    table.refuse_blanks(asked.ids)
    if asked.ids:
        refuse_repeated_ids(table, asked.ids)
    _note_columns(asked, design, notes)
    answers = _answers(asked, options)
    if options.answers == "card-sort" and BEST in answers:
        answers[BEST] = _ranks_of_cards(asked, answers[BEST])
    given = np.any([~np.isnan(part) for part in answers.values()], axis=0)
    if not given.any():
        raise HbpplError(f"{table.name} holds no answers. Export the data again.")
    tasks = _design_tasks(asked, design, given)
    respondent, question = np.nonzero(tasks >= 0)
    rows = _joined(asked, design, tasks[respondent, question], respondent, question)
    rows = replace(rows, model=implied_model(options) or design.model)
    by_task = {part: cells[respondent, question] for part, cells in answers.items()}
    return _with_answers(rows, by_task, asked, options, notes)


def _note_columns(asked: Questionnaire, design: Rows, notes: Notes) -> None:
    said = [f"id = {asked.ids.name}" if asked.ids else "respondents numbered by row"]
    if asked.version:
        said.append(f"version = {asked.version.name}")
    columns = [column.name for question in asked.questions for column in question.parts.values()]
    said.append(f"answers = {listing(dict.fromkeys(columns), 3)}")
    notes.append(f"Columns: {', '.join(said)}.")
    if design.source != asked.table.name:
        notes.append(f"The design is in {design.source}.")


def _answers(asked: Questionnaire, options: ReadOptions) -> dict[str, np.ndarray]:
    """For each part of a question, (respondents, questions)."""
    answers: dict[str, np.ndarray] = {}
    for index, question in enumerate(asked.questions):
        for part, column in question.parts.items():
            if part not in answers:
                answers[part] = np.full((len(asked.table), len(asked.questions)), np.nan)
            answers[part][:, index] = asked.table.numbers(without_missing(column, options), blank=True)
    return answers


def _ranks_of_cards(asked: Questionnaire, cards: np.ndarray) -> np.ndarray:
    """(respondents, cards): each card's rank, from the cards' numbers in the order of preference."""
    ordered = np.sort(cards, axis=1)
    wrong = (~np.isnan(cards) & ~np.isin(cards, np.arange(cards.shape[1]) + 1)).any(axis=1)
    wrong |= (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)
    if wrong.any():
        raise HbpplError(
            f"{asked.table.place(np.argmax(wrong))}: "
            f"a card sort lists each card from 1 to {cards.shape[1]} at most once. "
            f"Fix the row, or give {spell('answers', 'ranks')} or {spell('answers', 'ratings')}."
        )
    ranks = np.full(cards.shape, np.nan)
    respondent, place = np.nonzero(~np.isnan(cards))
    ranks[respondent, cards[respondent, place].astype(int) - 1] = place + 1
    return ranks


def _design_tasks(asked: Questionnaire, design: Rows, given: np.ndarray) -> np.ndarray:
    """(respondents, questions): the design's task, or -1 where there is none and no answer either."""
    assert design.task is not None
    table, names = asked.table, design.respondent.spelt
    versions = names[design.respondent.codes[design.starts]]
    numbers = within(np.diff(np.flatnonzero(changes(versions)), append=len(versions))) + 1.0
    if asked.by_number and design.task.is_numeric and len(design.task.cells) < len(versions):
        numbers = design.task.numbers[design.task.codes[design.starts]]
    # Version 0 holds the fixed tasks, unless it is the only version.
    random = [name for name in names if name != "0"] or ["0"]
    if asked.version:
        own = asked.version.spelt[asked.version.codes]
    elif len(random) == 1:
        own = np.full(len(table), random[0], object)
    else:
        raise HbpplError(f"{design.source} has several versions. Add a column Version to {table.name}.")
    wanted = np.where([question.fixed for question in asked.questions], "0", own[:, None])
    wanted_numbers = np.tile([float(question.number) for question in asked.questions], len(table))
    known = pd.MultiIndex.from_arrays([versions, numbers])
    if not known.is_unique:
        raise HbpplError(f"{design.source} writes one version or task number in two ways. Write it one way.")
    sought = pd.MultiIndex.from_arrays([wanted.ravel(), wanted_numbers])
    tasks = known.get_indexer(sought).reshape(given.shape)
    lost = given & (tasks < 0)
    if lost.any():
        row, question = np.argwhere(lost)[0]
        raise HbpplError(
            f"{table.place(row)} answers task {asked.questions[question].number} of version "
            f"{wanted[row, question] or '(blank)'}, which {design.source} does not have. "
            "Check the version, and that the design is the one that was fielded."
        )
    return np.asarray(tasks)


def _joined(
    asked: Questionnaire, design: Rows, tasks: np.ndarray, respondent: np.ndarray, question: np.ndarray
) -> Rows:
    """The design's rows for each task that was asked. The three arrays have the shape (tasks asked,)."""
    table, sizes = asked.table, design.sizes[tasks]
    cells = int(sizes.sum()) * len(design.shown)
    limits.refuse_above(limits.CELLS, cells, "cells with its design", table.name, f"Check {spell('design')}.")
    rows = design.take(np.repeat(design.starts[tasks], sizes) + within(sizes))
    respondent, question = np.repeat(respondent, sizes), np.repeat(question, sizes)
    ids = asked.ids or Column.of_values("row", np.arange(len(table)) + 1)
    labels = [f"Fixed{q.number}" if q.fixed else str(q.number) for q in asked.questions]
    fixed = np.array([q.fixed for q in asked.questions])[question]
    assert design.task is not None
    own_ids = not asked.by_number and len(design.task.cells) == len(labels)
    return replace(
        rows,
        source=table.name,
        row_numbers=table.row_numbers[respondent],
        respondent=ids.take(respondent),
        task=rows.task if own_ids else Column.of_values("task", labels).take(question),
        concept=Column.of_values("concept", within(sizes) + 1),
        is_holdout=fixed if rows.is_holdout is None else fixed | rows.is_holdout,
        about=tuple(column.take(respondent) for column in asked.about if len(column.cells) > 1),
        taken=asked.roles(),
    )


def _with_answers(
    rows: Rows, answers: dict[str, np.ndarray], asked: Questionnaire, options: ReadOptions, notes: Notes
) -> Rows:
    """The rows with their response. Each part of `answers` has the shape (tasks,)."""
    if DUAL_NONE in answers:
        wrong = ~np.isin(np.nan_to_num(answers[DUAL_NONE]), (0, 1, 2))
        if wrong.any():
            place = rows.task_place(wrong)
            raise HbpplError(f"{place}: the dual response must be 1 (would buy) or 2 (would not). Fix it.")
        rows = replace(
            rows, would_buy=np.where(answers[DUAL_NONE] == 2, 0, answers[DUAL_NONE])[rows.row_task]
        )
    if BEST not in answers:
        return _with_amounts(rows, answers)
    if rows.model == "linear" or (rows.model is None and rows.sizes.max() == 1):
        return _with_ratings(rows, answers[BEST])
    chosen = {part: cells for part, cells in answers.items() if part in (BEST, WORST)}
    if rows.model == "maxdiff":
        chosen = _item_positions(rows, chosen, "items" if asked.by_number else options.answers, notes)
    return _with_choices(rows, chosen, notes)


def _with_ratings(rows: Rows, ratings: np.ndarray) -> Rows:
    if rows.sizes.max() > 2:
        raise HbpplError(
            f"{rows.design} shows more than two concepts per task, which one rating cannot rate."
        )
    return replace(rows, model="linear", response=np.where(rows.is_last, ratings[rows.row_task], np.nan))


def _with_choices(rows: Rows, chosen: dict[str, np.ndarray], notes: Notes) -> Rows:
    """`chosen` holds the position of the best concept, and perhaps of the worst."""
    # 0 is unanswered, unless the last position never occurs: then the file may count from 0.
    if np.nanmax(chosen[BEST], initial=0) >= rows.sizes.max():
        chosen = {part: np.where(cells == 0, np.nan, cells) for part, cells in chosen.items()}
    best = from_positions(rows, chosen[BEST], notes, none=False if rows.model == "maxdiff" else None)
    if WORST not in chosen:
        return replace(best, model=rows.model or "choice")
    same = chosen[BEST] == chosen[WORST]
    if same.any():
        raise HbpplError(
            f"{rows.task_place(same)}: one concept is both best and worst. "
            f"Fix it, or check {spell('answers')}."
        )
    worst = from_positions(best, chosen[WORST], notes, none=False)
    model = rows.model or ("maxdiff" if len(rows.shown) == 1 else "choice")
    return replace(best, response=best.response - np.nan_to_num(worst.response), model=model)


def _with_amounts(rows: Rows, answers: dict[str, np.ndarray]) -> Rows:
    """From one column per concept. A column beyond the design's concepts is None's."""
    count = sum(part.isdigit() for part in answers)
    has_gap = any(str(concept + 1) not in answers for concept in range(count))
    check = f"Check {spell('design')}."
    if has_gap or count < rows.sizes.max():
        raise HbpplError(f"{rows.source} lacks a column for some concept of {rows.design}. {check}")
    amounts = np.column_stack([answers[str(concept + 1)] for concept in range(count)])
    if count > rows.sizes.max():
        rows = rows.with_none()
    if np.nan_to_num(amounts[np.arange(count) >= rows.sizes[:, None]]).any():
        raise HbpplError(f"{rows.source} has answers for concepts that {rows.design} lacks. {check}")
    return replace(rows, response=amounts[rows.row_task, rows.position - 1])


def _item_positions(
    rows: Rows, chosen: dict[str, np.ndarray], told: str | None, notes: Notes
) -> dict[str, np.ndarray]:
    """MaxDiff answers as positions on the screen. The file holds those or item numbers, as `told` says."""
    item = rows.shown[0]
    items = item.numbers[item.codes]
    found = {
        part: rows.total(rows.position * (items == cells[rows.row_task])) for part, cells in chosen.items()
    }
    strays = np.any([(found[part] == 0) & ~np.isnan(cells) for part, cells in chosen.items()], axis=0)
    if told not in ("positions", "items"):
        could_be_positions = np.mean(chosen[BEST] > rows.sizes) < 0.01
        if could_be_positions and not strays.any():
            raise HbpplError(
                f"Say whether {rows.source} holds {spell('answers', 'positions')} "
                f"or {spell('answers', 'items')}."
            )
        told = "positions" if could_be_positions else "items"
    notes.append(f"The answers name {'item numbers' if told == 'items' else 'positions on the screen'}.")
    if told == "positions":
        return chosen
    if strays.any():
        raise HbpplError(
            f"{rows.task_place(strays)}: "
            f"the answer is not an item of that set in {rows.design}. "
            f"Check the version, or give {spell('answers', 'positions')}."
        )
    return {part: np.where(positions == 0, np.nan, positions) for part, positions in found.items()}
