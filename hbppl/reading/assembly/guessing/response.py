"""Guessing the column of answers."""

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.guessing.evidence import are_exclusive, marks_one_per_task
from hbppl.reading.assembly.guessing.search import Search
from hbppl.reading.tables.column import Column


def guess_response(search: Search) -> None:
    """Take the only column that marks one concept per task, names one, or counts chips."""
    if "response" in search.found:
        return
    if "task" in search.found:
        for find_candidates in (_answer_marks, _answer_labels, _chip_columns):
            candidates = find_candidates(search)
            if len(candidates) == 1 or search.table.columns[-1] in candidates:
                search.found["response"] = candidates[-1]
                _warn_of_rivals(search, candidates)
                return
    raise HbpplError(
        f"{search.table.name} has no column that is clearly the answer, among {search.headers()}. "
        f"Name it with {spell('response')}. "
        f"If the file has one row of answers per respondent, give its design with {spell('design')}."
    )


def refuse_rival_response(search: Search) -> None:
    """Refuse a response found by a header such as `rating`, if another column looks like the choices.

    A star rating or a quantity may be an attribute, and an `outcome` may describe the respondent,
    beside choices under an unknown header.
    """
    response = search.found.get("response")
    if response is None or "task" not in search.found:
        return
    if search.options.response or search.options.model not in (None, "choice"):
        return
    could_be_attribute = roles.is_named(response, roles.AMOUNT) and not (response.truths == 0).any()
    if not could_be_attribute and (search.options.first_rules or not _is_personal(search, response)):
        return
    rivals = choice_columns(search)
    if rivals:
        raise HbpplError(
            f"Either {response.name} or {rivals[-1].name} could be the answer in {search.table.name}. "
            f"Name it with {spell('response')}."
        )


def choice_columns(search: Search) -> list[Column]:
    """The free columns that mark one concept per task."""
    tasks = search.tasks()
    return [
        column
        for column in search.free()
        if _could_be_marks(search, column) and marks_one_per_task(tasks, column)
    ]


def _could_be_marks(search: Search, column: Column) -> bool:
    if len(column.cells) > 4:
        return False
    if (column.missing | np.isin(column.truths, (-1, 0, 1))).all():
        return True
    return not search.options.first_rules and np.count_nonzero(column.truths[~column.missing]) == 1


def _answer_marks(search: Search) -> list[Column]:
    """The columns that mark one concept per task, without those that code an alternative or a level."""
    candidates = choice_columns(search)
    if search.options.first_rules:
        return candidates
    if len(candidates) == 2 and are_exclusive(*candidates) and not _follows_concept(search, candidates[0]):
        raise _best_or_worst(search, *candidates)
    answers = [
        column
        for column in candidates
        if not _follows_concept(search, column)
        and not any(are_exclusive(column, other) for other in candidates if other is not column)
    ]
    if not answers and len(candidates) == 1 and not label_columns(search):
        return candidates
    return answers


def _answer_labels(search: Search) -> list[Column]:
    """The columns that name one concept per task. Two that never agree are refused."""
    candidates = label_columns(search)
    candidates = [column for column in candidates if not _is_personal(search, column)] or candidates
    if len(candidates) == 2:
        first, second = (column.texts[column.codes] for column in candidates)
        if np.mean(first == second) < 0.02:
            raise _best_or_worst(search, *candidates)
    return candidates


def _is_personal(search: Search, column: Column) -> bool:
    """Whether respondents have several tasks, and the column never changes between them."""
    respondent = search.found["id"]
    return 2 * len(respondent.cells) <= search.tasks().max() + 1 and column.is_constant_within(
        respondent.codes
    )


def _best_or_worst(search: Search, first: Column, second: Column) -> HbpplError:
    return HbpplError(
        f"{first.name} and {second.name} each mark one concept per task of {search.table.name}, and never "
        f"the same one. If they are the best and the worst, name the best with {spell('response')} and give "
        f"{spell('answers', 'best-worst')}. Otherwise name the answer with {spell('response')}."
    )


def _follows_concept(search: Search, column: Column) -> bool:
    concept = search.found.get("concept")
    return (
        concept is not None
        and len(concept.cells) < len(search.table)
        and column.is_constant_within(concept.codes)
    )


def label_columns(search: Search) -> list[Column]:
    """The free columns of words that have one value per task, most of which are cells of another column."""
    tasks = search.tasks()
    worded = [c for c in search.table.columns if not c.is_numeric and 1 < len(c.cells) <= 1000]
    per_task = [column for column in worded if column.is_constant_within(tasks)]
    labels = [set(column.texts) for column in worded if column not in per_task]
    return [
        column
        for column in per_task
        if column in search.free()
        and not search.options.first_rules
        and any(2 * len(cells & set(column.texts)) > len(column.cells) for cells in labels)
    ]


def _chip_columns(search: Search) -> list[Column]:
    """The free columns that are mostly 0 and sometimes above 1."""
    return [
        column
        for column in search.free()
        if column.is_numeric
        and np.mean(column.numbers[column.codes] == 0) >= 0.5
        and np.nanmax(column.numbers) > 1
    ]


def _warn_of_rivals(search: Search, candidates: list[Column]) -> None:
    *rivals, taken = candidates
    if rivals:
        search.notes.warn(
            f"{taken.name} was taken for the answer in {search.table.name} because it comes last, but "
            f"{listing(column.name for column in rivals)} could be too. Confirm that with "
            f"{spell('response', taken.name)}, or name another column."
        )
