"""Long tables, with a row a concept: Sawtooth's single CSV, HB-Reg's input, logitr and their like."""

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.base import flag
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.tables.column import Column, joint_ranks, key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import Table, find

_NAMED = {"id": roles.ID, "task": roles.TASK, "concept": roles.CONCEPT, "response": roles.RESPONSE}
_MARKS = {"none": roles.NONE, "would_buy": roles.WOULD_BUY, "holdout": roles.HOLDOUT}
_TOOLS = {
    "Sawtooth's single CSV": {"sysrespnum", "task", "concept"},
    "cbcTools' layout": {"respid", "qid", "altid"},
    "Conjointly's export": {"respondentid", "choiceset", "choiceindicator"},
    "Conjointly's upload layout": {"participant", "qes", "alt"},
    "the layout of xlogit and mlogit": {"chid", "alt"},
    "logitr's layout": {"obsid"},
    "logitr's layout ": {"obsnum"},
    "bwsTools' layout": {"id", "block", "value"},
}


def read_long(table: Table, options: ReadOptions, fitting: FitOptions, notes: Notes) -> Rows:
    found = _roles(table, options, fitting)
    respondent, task = found["id"], found.get("task")
    table.refuse_blanks(respondent, task, found.get("concept"))
    headers = {key(column.name) for column in table.columns}
    layout = next((tool.strip() for tool, marks in _TOOLS.items() if marks <= headers), "a long table")
    said = ", ".join(f"{role.replace('_', '-')} = {column.name}" for role, column in found.items())
    notes.append(f"Read {table.name} as {layout}: {said}.")

    others = [column for column in table.columns if column not in found.values()]
    others = _without_other_outcomes(others, found["response"], options, notes)
    shown, about = _attributes(table, others, respondent, options, fitting, notes)
    marks = {role: _mark(table, found[role], role) for role in _MARKS if role in found}
    ranked = roles.is_named(found["response"], "rank ranking rating")
    return Rows(
        table.name,
        table.row_numbers,
        respondent,
        task,
        found.get("concept"),
        shown,
        table.numbers(found["response"], blank=True),
        options.model or ("linear" if ranked else None),
        is_none=marks["none"] == 1 if "none" in marks else None,
        would_buy=marks.get("would_buy"),
        is_holdout=marks["holdout"] == 1 if "holdout" in marks else None,
        about=about,
        response_name=found["response"].name,
    )


def _roles(table: Table, options: ReadOptions, fitting: FitOptions) -> dict[str, Column]:
    """Flags first, then known headers, then Sawtooth's positions."""
    found: dict[str, Column] = {}
    for role in (*_NAMED, *_MARKS):
        if name := getattr(options, role, None):
            column = table.named(name, flag(role))
            if column in found.values():
                raise HbpplError(f"{flag(role)} names {name!r}, which has another role. Name another column.")
            found[role] = column
    claimed = (*options.attributes, *options.part_worth, *options.linear, *options.log_linear)
    taken = [find(table.columns, name) for name in (*claimed, *fitting.covariates)]

    def free() -> list[Column]:
        return [column for column in table.columns if column not in (*taken, *found.values())]

    for role, headers in (_NAMED | _MARKS).items():
        guess = None if role in found else roles.by_name(free(), headers)
        if guess and not (role in _MARKS and (np.isnan(guess.truths) & ~guess.missing).any()):
            found[role] = guess
    if "id" not in found:
        first = table.columns[0]
        if first not in free() or roles.is_named(first, roles.VERSION) or (first.numbers % 1 > 0).any():
            raise HbpplError(
                f"{table.name} has no column of respondents among {_names(table)}. Name it with --id. "
                "If this file is a design, give it as --design beside the file of answers."
            )
        found["id"] = first
    if "task" not in found and options.model != "linear":
        second = next(iter(free()), None)
        if second and not roles.is_named(second, roles.ID) and _could_be_task(table, found, second):
            found["task"] = second
            if "concept" not in found and free() and _numbers_concepts(found, free()[0]):
                found["concept"] = free()[0]
    if "task" in found and "concept" not in found:
        numbering = [c for c in free() if roles.is_named(c, roles.POSITION) and _numbers_concepts(found, c)]
        found |= {"concept": numbering[0]} if numbering else {}
    if "response" not in found:
        found["response"] = _response(table, found, free())
    elif "task" in found and not options.response and options.model in (None, "choice"):
        _refuse_rival_response(table, found, free())
    return {role: found[role] for role in (*_NAMED, *_MARKS) if role in found}


def _task_numbers(respondent: Column, task: Column) -> np.ndarray:
    return np.unique(joint_ranks(respondent.codes, task.codes), return_inverse=True)[1]


def _one_choice_a_task(tasks: np.ndarray, column: Column) -> bool:
    if len(column.cells) > 4 or np.bincount(tasks).max() < 2:
        return False
    return bool(np.mean(np.bincount(tasks, column.truths[column.codes] == 1) == 1) > 0.9)


def _could_be_task(table: Table, found: dict[str, Column], column: Column) -> bool:
    tasks = _task_numbers(found["id"], column)
    if "concept" in found:
        return len(np.unique(joint_ranks(tasks, found["concept"].codes))) > 0.9 * len(table)
    answers = found.get("response", table.columns[-1])
    if _one_choice_a_task(tasks, answers):
        return True
    after = table.columns[table.columns.index(column) + 1 :]
    return bool(after) and _numbers_concepts(found | {"task": column}, after[0])


def _numbers_concepts(found: dict[str, Column], column: Column) -> bool:
    """Whether the column runs 1, 2, ... through almost every task."""
    if not column.is_numeric or len(column.cells) < 2:
        return False
    tasks = _task_numbers(found["id"], found["task"])
    sizes, numbers = np.bincount(tasks), np.clip(np.nan_to_num(column.numbers), 0, 500)[column.codes]
    return bool(
        np.mean((np.bincount(tasks, 2**numbers) == 2.0 ** (sizes.clip(0, 500) + 1) - 2) & (sizes > 1)) > 0.9
    )


def _response(table: Table, found: dict[str, Column], free: list[Column]) -> Column:
    """The only column that marks one concept a task, or the only one that is mostly 0 and counts chips."""
    if "task" in found:
        tasks = _task_numbers(found["id"], found["task"])
        marking = _marking(tasks, free)
        sparse = [c for c in free if c.is_numeric and np.mean(c.numbers[c.codes] == 0) >= 0.5]
        for candidates in (marking, [column for column in sparse if np.nanmax(column.numbers) > 1]):
            if len(candidates) == 1 or table.columns[-1] in candidates:
                return candidates[-1]
    raise HbpplError(
        f"{table.name} has no column that is clearly the answer, among {_names(table)}. Name it with "
        "--response. If the file has a row of answers a respondent, give its design with --design."
    )


def _marking(tasks: np.ndarray, columns: list[Column]) -> list[Column]:
    binary = (column for column in columns if (column.missing | np.isin(column.truths, (-1, 0, 1))).all())
    return [column for column in binary if _one_choice_a_task(tasks, column)]


def _refuse_rival_response(table: Table, found: dict[str, Column], free: list[Column]) -> None:
    """A star rating or a quantity may be an attribute, beside choices under an unknown header."""
    response = found["response"]
    if roles.is_named(response, roles.AMOUNT) and not (response.truths == 0).any():
        rivals = _marking(_task_numbers(found["id"], found["task"]), free)
        if rivals:
            raise HbpplError(
                f"Either {response.name} or {rivals[-1].name} could be the answer in {table.name}. "
                "Name it with --response."
            )


def _names(table: Table) -> str:
    return listing((column.name[:40] for column in table.columns), 12)


def _without_other_outcomes(
    columns: list[Column], response: Column, options: ReadOptions, notes: Notes
) -> list[Column]:
    """Beside an outcome y1, a column y2 is another outcome and no predictor."""
    stem = key(response.name).rstrip("0123456789")
    outcomes = [c for c in columns if key(c.name).rstrip("0123456789") == stem]
    if options.attributes or not outcomes or stem not in roles.RESPONSE.split():
        return columns
    notes.append(f"Not used, being other outcomes: {listing(column.name for column in outcomes)}.")
    return [column for column in columns if column not in outcomes]


def _mark(table: Table, column: Column, role: str) -> np.ndarray:
    numbers = table.numbers(column, blank=True)
    allowed = (0, 1, 2) if role == "would_buy" and not (numbers == 0).any() else (0, 1)
    wrong = ~np.isin(numbers, allowed) & ~np.isnan(numbers)
    if wrong.any():
        row = np.argmax(wrong)
        mend = "Write 1 for would buy and 2 for would not." if role == "would_buy" else "Write 1 or 0."
        raise HbpplError(f"{table.place(row)}: {column.name} is {column.at(row)}. {mend}")
    return np.where(numbers == 2, 0, numbers)


def _attributes(
    table: Table,
    others: list[Column],
    respondent: Column,
    options: ReadOptions,
    fitting: FitOptions,
    notes: Notes,
) -> tuple[tuple[Column, ...], tuple[Column, ...]]:
    """Part the remaining columns into attributes and those that describe the respondent."""
    personal = [find(others, name) for name in (*fitting.covariates, options.weights or "")]
    for column in personal:
        if column and not column.is_constant_within(respondent.codes):
            raise HbpplError(
                f"{column.name} changes within a respondent in {table.name}, so it cannot be a covariate or "
                "a weight. Give it one value for each respondent."
            )
    kinds = (*options.part_worth, *options.linear, *options.log_linear, *options.raw)
    named = [find(table.columns, name) for name in (*options.attributes, *kinds)]
    repeated = len(respondent.cells) < len(table) and len(respondent.cells) > 1
    about = tuple(
        column
        for column in others
        if column in personal
        or (
            column not in named
            and (len(column.cells) > 1 or roles.is_named(column, roles.WEIGHTS))
            and (repeated or roles.is_named(column, roles.WEIGHTS))
            and column.is_constant_within(respondent.codes)
        )
    )
    if options.attributes:
        shown = tuple(dict.fromkeys(table.named(name, "--attributes") for name in options.attributes))
        if options.response and table.named(options.response, "--response") in shown:
            raise HbpplError(f"--attributes names the response, {options.response}. Leave it out.")
        return tuple(column for column in shown if column not in about), about
    rest = [column for column in others if column not in about]
    unused = [c for c in rest if c not in named and roles.is_named(c, roles.BOOKKEEPING)]
    if unused:
        notes.append(f"Not used: {listing(column.name for column in unused)}.")
    return tuple(column for column in rest if column not in unused), about
