"""A row of answers a respondent, joined to the design that they were shown."""

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly.answers import from_positions, implied_model
from hbppl.reading.assembly.ids import refuse_repeated_ids
from hbppl.reading.layouts.questions import Questionnaire
from hbppl.reading.tables import limits
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows, changes, within


def read_wide(asked: Questionnaire, design: Rows, options: ReadOptions, notes: Notes) -> Rows:
    table = asked.table
    table.refuse_blanks(asked.ids)
    if asked.ids:
        refuse_repeated_ids(table, asked.ids)
    said = f"id = {asked.ids.name}" if asked.ids else "respondents numbered by row"
    said += f", version = {asked.version.name}" if asked.version else ""
    columns = [column.name for question in asked.questions for column in question.parts.values()]
    beside = "" if design.source == table.name else f", with the design in {design.source}"
    notes.append(f"Read {table.name} as {asked.layout}{beside}: {said}, answers = {listing(columns, 3)}.")

    answers = _answers(asked)
    if options.answers == "card-sort" and "b" in answers:
        answers["b"] = _ranks_of_cards(asked, answers["b"])
    given = np.any([~np.isnan(part) for part in answers.values()], axis=0)
    if not given.any():
        raise HbpplError(f"{table.name} holds no answers. Export the data again.")
    tasks = _design_tasks(asked, design, given)
    respondent, question = np.nonzero(tasks >= 0)
    rows = _joined(asked, design, tasks[respondent, question], respondent, question)
    rows = rows.but(model=implied_model(options) or design.model)
    return _with_answers(
        rows, {part: cells[respondent, question] for part, cells in answers.items()}, asked, options, notes
    )


def _answers(asked: Questionnaire) -> dict[str, np.ndarray]:
    """For each part of a question, (respondents, questions)."""
    answers: dict[str, np.ndarray] = {}
    for index, question in enumerate(asked.questions):
        for part, column in question.parts.items():
            if part not in answers:
                answers[part] = np.full((len(asked.table), len(asked.questions)), np.nan)
            answers[part][:, index] = asked.table.numbers(column, blank=True)
    return answers


def _ranks_of_cards(asked: Questionnaire, cards: np.ndarray) -> np.ndarray:
    ordered = np.sort(cards, axis=1)
    wrong = (~np.isnan(cards) & ~np.isin(cards, np.arange(cards.shape[1]) + 1)).any(axis=1)
    wrong |= (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)
    if wrong.any():
        raise HbpplError(
            f"{asked.table.place(np.argmax(wrong))}: "
            f"a card sort lists each card from 1 to {cards.shape[1]} at "
            "most once. Mend the row, or give --answers ranks or --answers ratings."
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
    tasks = known.get_indexer(pd.MultiIndex.from_arrays([wanted.ravel(), wanted_numbers])).reshape(
        given.shape
    )
    if (lost := given & (tasks < 0)).any():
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
    table, sizes = asked.table, design.sizes[tasks]
    cells = int(sizes.sum()) * len(design.shown)
    limits.refuse_above(limits.CELLS, cells, "cells with its design", table.name, "Check --design.")
    rows = design.take(np.repeat(design.starts[tasks], sizes) + within(sizes))
    respondent, question = np.repeat(respondent, sizes), np.repeat(question, sizes)
    ids = asked.ids or Column.of_values("row", np.arange(len(table)) + 1)
    labels = [f"Fixed{q.number}" if q.fixed else str(q.number) for q in asked.questions]
    fixed = np.array([q.fixed for q in asked.questions])[question]
    assert design.task is not None
    own_ids = not asked.by_number and len(design.task.cells) == len(labels)
    return rows.but(
        source=table.name,
        row_numbers=table.row_numbers[respondent],
        respondent=ids.take(respondent),
        task=rows.task if own_ids else Column.of_values("task", labels).take(question),
        concept=Column.of_values("concept", within(sizes) + 1),
        is_holdout=fixed if rows.is_holdout is None else fixed | rows.is_holdout,
        about=tuple(column.take(respondent) for column in asked.about if len(column.cells) > 1),
    )


def _with_answers(
    rows: Rows, answers: dict[str, np.ndarray], asked: Questionnaire, options: ReadOptions, notes: Notes
) -> Rows:
    """`answers` has a value for each task of `rows`."""
    if "none" in answers:
        if (wrong := ~np.isin(np.nan_to_num(answers["none"]), (0, 1, 2))).any():
            place = rows.place(rows.starts[np.argmax(wrong)])
            raise HbpplError(f"{place}: the dual response must be 1 (would buy) or 2 (would not). Mend it.")
        rows = rows.but(would_buy=np.where(answers["none"] == 2, 0, answers["none"])[rows.row_task])
    if "b" not in answers:
        return _with_amounts(rows, answers)
    if rows.model == "linear" or (rows.model is None and rows.sizes.max() == 1):
        if rows.sizes.max() > 2:
            raise HbpplError(
                f"{rows.design} shows more than two concepts a task, which one rating cannot rate."
            )
        is_last = rows.position == rows.sizes[rows.row_task]
        return rows.but(model="linear", response=np.where(is_last, answers["b"][rows.row_task], np.nan))
    chosen = {part: cells for part, cells in answers.items() if part in ("b", "w")}
    if rows.model == "maxdiff":
        chosen = _item_positions(rows, chosen, "items" if asked.by_number else options.answers, notes)
    if np.nanmax(chosen["b"], initial=0) >= rows.sizes.max():
        chosen = {part: np.where(cells == 0, np.nan, cells) for part, cells in chosen.items()}
    best = from_positions(rows, chosen["b"], notes, False if rows.model == "maxdiff" else None)
    if "w" in chosen:
        if (same := chosen["b"] == chosen["w"]).any():
            place = rows.place(rows.starts[np.argmax(same)])
            raise HbpplError(f"{place}: one concept is both best and worst. Mend it, or check --answers.")
        worst = from_positions(best, chosen["w"], notes, none=False)
        best = best.but(response=best.response - np.nan_to_num(worst.response))
    single = "w" in chosen and len(rows.shown) == 1
    return best.but(model=rows.model or ("maxdiff" if single else "choice"))


def _with_amounts(rows: Rows, answers: dict[str, np.ndarray]) -> Rows:
    """A column a concept. One column more than the design has concepts is None's."""
    count = sum(part.isdigit() for part in answers)
    if (
        not count
        or any(str(concept + 1) not in answers for concept in range(count))
        or count < rows.sizes.max()
    ):
        raise HbpplError(f"{rows.source} lacks a column for some concept of {rows.design}. Check --design.")
    amounts = np.column_stack([answers[str(concept + 1)] for concept in range(count)])
    if count > rows.sizes.max():
        rows = rows.with_none()
    if np.nan_to_num(amounts[np.arange(count) >= rows.sizes[:, None]]).any():
        raise HbpplError(f"{rows.source} has answers for concepts that {rows.design} lacks. Check --design.")
    return rows.but(response=amounts[rows.row_task, rows.position - 1])


def _item_positions(
    rows: Rows, chosen: dict[str, np.ndarray], told: str | None, notes: Notes
) -> dict[str, np.ndarray]:
    """MaxDiff answers are positions on the screen or item numbers. Seldom could they be either."""
    items = rows.shown[0].numbers[rows.shown[0].codes]
    found = {
        part: rows.total(rows.position * (items == cells[rows.row_task])) for part, cells in chosen.items()
    }
    strays = np.any([(found[part] == 0) & ~np.isnan(cells) for part, cells in chosen.items()], axis=0)
    if told not in ("positions", "items"):
        could_be_positions = np.mean(chosen["b"] > rows.sizes) < 0.01
        if could_be_positions and not strays.any():
            raise HbpplError(f"Say whether {rows.source} holds --answers positions or --answers items.")
        told = "positions" if could_be_positions else "items"
    notes.append(f"The answers name {'item numbers' if told == 'items' else 'positions on the screen'}.")
    if told == "positions":
        return chosen
    if strays.any():
        raise HbpplError(
            f"{rows.place(rows.starts[np.argmax(strays)])}: "
            f"the answer is no item of that set in {rows.design}. "
            "Check the version, or give --answers positions."
        )
    return {part: np.where(positions == 0, np.nan, positions) for part, positions in found.items()}
