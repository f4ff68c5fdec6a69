"""The layout with one row per task: its claim, and its rows unfolded into one per alternative."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from hbppl.errors import HbpplError, listing
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.answers import RATED
from hbppl.reading.assembly.long_table import LongTable, Role
from hbppl.reading.assembly.none import is_none_label
from hbppl.reading.layouts.layout import Claim, Layout, Source, Strength
from hbppl.reading.layouts.long import LONG
from hbppl.reading.layouts.row_per_task import checks
from hbppl.reading.layouts.row_per_task.choices import UNANSWERED, Decoder
from hbppl.reading.layouts.row_per_task.columns import (
    attribute_families,
    find_availability,
    named_attributes,
    was_shown,
)
from hbppl.reading.layouts.row_per_task.grid import Family, Grid
from hbppl.reading.layouts.row_per_task.keys import Keys, find_keys, order_within
from hbppl.reading.layouts.row_per_task.recognise import Reading, recognise
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import Table
from hbppl.study.study import ABSENT

_NAME = "one row per task"


def _claim(source: Source) -> Claim | None:
    options = source.options
    if options.design is not None:
        return None
    if options.alternatives:
        return Claim(_NAME, Strength.PATTERN, f"{spell('alternatives')} is given")
    about_ratings = options.scale or options.best or options.recode or options.answers in RATED
    if about_ratings or options.model == "linear" or options.concept or options.none:
        return None
    reading = recognise(source.table, options)
    if reading is None or (options.model == "allocation" and reading.marks is None):
        return None
    if options.first_rules:
        return Claim("a long table", Strength.PATTERN, "its study file was written so")
    return Claim(_NAME, Strength.PATTERN, f"it has the columns {reading.grid.example()}")


def _long_table(source: Source) -> LongTable | Rows:
    if source.options.first_rules and not source.options.alternatives:
        source.notes.warn(
            f"{source.name} seems to have {_NAME}, but this study file reads each row as one concept. "
            "If that is wrong, read the data file itself."
        )
        return LONG.long_table(source)
    return _unfolded(source)


ROW_PER_TASK = Layout(_claim, _long_table, at_most=Strength.PATTERN)


def _unfolded(source: Source) -> LongTable:
    source.refuse_options("concept", "none", "answers", "exercise")
    table, options, notes = source.table, source.options, source.notes
    reading = checks.clear_reading(source, recognise(table, options))
    grid = reading.grid
    answers = _answer_columns(source, reading)
    marks = grid.families[reading.marks] if reading.marks else {}
    availability = find_availability(table, grid, options)
    taken = {*answers.values(), *marks.values(), *availability.family.values()}
    keys = find_keys(table, [c for c in table.columns if c not in taken | grid.columns], options, notes)
    taken |= {column for column in keys if column}
    families = attribute_families(table, grid, taken, keys.respondent, options, notes)
    taken |= {column for family in families.values() for column in family.values()}
    others = [column for column in table.columns if column not in taken]

    on_offer = availability.on_offer & was_shown(grid, families, len(table))
    decoder = Decoder(table, grid, on_offer, options, notes)
    choices = {role: decoder.choices(column) for role, column in answers.items()}
    best = choices["response"] if choices else _most_marked(grid, marks)
    checks.refuse_unavailable_choices(source, grid, availability.family, on_offer, best)
    checks.check_alternatives(source, reading, families, others, best)
    notes.append(f"The alternatives are {listing(grid.alternatives, 20)}.")

    names = grid.alternatives
    if any((chosen == len(names)).any() for chosen in choices.values()):
        names = (*names, "none")
        on_offer = np.column_stack([on_offer, np.ones(len(table), bool)])
    rows = np.repeat(np.arange(len(table)), len(names))
    found = _key_roles(keys, rows) | _concept_roles(source, replace(grid, alternatives=names), families)
    for role, chosen in choices.items():
        is_chosen = chosen[:, None] == np.arange(len(names))
        found[role] = _flags(answers[role].name, is_chosen, np.repeat(chosen == UNANSWERED, len(names)))
    if reading.marks:
        found["response"] = _stacked(reading.marks, marks, names, "0")
    if availability.family or not on_offer.all():
        headers = listing((column.name for column in availability.family.values()), 4)
        found["available"] = _flags(headers or "blank attributes", on_offer)

    attributes = tuple(_stacked(name, family, names, _lacking(family)) for name, family in families.items())
    passed_on = [column for column in others if _has_later_role(source, column)]
    personal = [c for c in others if c not in passed_on and _is_demographic(c, keys)]
    unused = [column for column in others if column not in passed_on and column not in personal]
    checks.tell_of_unused(source, unused, best)
    demographics = tuple(column.take(rows) for column in personal)
    columns = (*found.values(), *attributes, *demographics, *(column.take(rows) for column in passed_on))
    return LongTable(
        Table(table.name, columns, table.row_numbers[rows]),
        found,
        attributes,
        demographics,
        model="choice" if list(choices) == ["response"] else None,
        tasks_are_respondents="id" not in found,
        unused=tuple(column.name for column in unused),
    )


def _answer_columns(source: Source, reading: Reading) -> dict[Role, Column]:
    """The column of choices, and of worsts if there is one. Empty if each alternative has its own answer."""
    if reading.marks:
        return {}
    (best,) = reading.answers
    if source.options.model in ("linear", "allocation"):
        raise HbpplError(
            f"{spell('model', source.options.model)} needs one column of answers per alternative. Give the "
            f"part that their headers share as {spell('response')}, or leave out {spell('model')}."
        )
    worst = reading.worst or roles.by_name([c for c in source.table.columns if c is not best], "worst")
    return {"response": best, "worst": worst} if worst else {"response": best}


def _most_marked(grid: Grid, marks: Family) -> np.ndarray:
    """(rows,): the index of the alternative with the highest answer, or `UNANSWERED`."""
    amounts = np.nan_to_num([column.truths[column.codes] for column in marks.values()])
    indices = np.array([grid.alternatives.index(name) for name in marks])
    return np.where(amounts.any(axis=0), indices[amounts.argmax(axis=0)], UNANSWERED)


def _key_roles(keys: Keys, rows: np.ndarray) -> dict[Role, Column]:
    """The respondents and the tasks of the long table, whose rows come from these `rows` of the file."""
    respondent = keys.respondent
    if respondent is None:
        return {"task": Column.of_values("row", rows + 1)}
    if len(respondent.cells) == len(respondent.codes):
        return {"task": respondent.take(rows)}
    task = keys.task or Column.of_values("order of rows", order_within(respondent))
    return {"id": respondent.take(rows), "task": task.take(rows)}


def _concept_roles(source: Source, grid: Grid, families: dict[str, Family]) -> dict[Role, Column]:
    """The alternatives' numbers or labels, and which of them is None."""
    names = grid.alternatives
    each_task = np.tile(np.arange(len(names)), len(source.table))
    found: dict[Role, Column] = {}
    if grid.numbers and "alternative" not in named_attributes(source.options):
        found["concept"] = Column.of_values("alternative", np.array([grid.numbers[name] for name in names]))
    else:
        found["alternative"] = Column.of_values("alternative", list(names))
    is_none = np.array([is_none_label(n) or not any(n in f for f in families.values()) for n in names])
    if is_none.any():
        found["none"] = _flags("opt-out", is_none)
    return {role: column.take(each_task) for role, column in found.items()}


def _lacking(family: Family) -> str:
    """The cell of an alternative that lacks the attribute. Beside dummies it is 0, as they are."""
    are_dummies = all((np.isin(c.numbers, (0, 1)) | c.missing).all() for c in family.values())
    return "0" if are_dummies else ABSENT


def _stacked(name: str, family: Family, alternatives: tuple[str, ...], otherwise: str) -> Column:
    """One row per task and alternative. An alternative without a column has the cell `otherwise`."""
    first = next(iter(family.values()))
    filler = Column(first.name, np.zeros(len(first.codes), np.int32), pa.array([otherwise]), first.decimal)
    filler = replace(filler, ordered=first.ordered)
    return Column.stacked(name, [family.get(alternative, filler) for alternative in alternatives])


def _flags(name: str, flags: np.ndarray, blank: np.ndarray | None = None) -> Column:
    """A column of true and false. They are words, so that no code in the option `missing` matches them."""
    codes = flags.ravel().astype(np.int32)
    if blank is not None:
        codes[blank] = 2
    return Column.of_text(name, codes, pa.array(["false", "true", ""]))


def _has_later_role(source: Source, column: Column) -> bool:
    """Whether a column that describes the task is one that every long table may have."""
    options = source.options
    is_named = key(column.name) in {*named_attributes(options), key(options.would_buy or "")}
    return is_named or roles.is_named(column, f"{roles.WOULD_BUY} {roles.HOLDOUT}")


def _is_demographic(column: Column, keys: Keys) -> bool:
    if roles.is_named(column, roles.BOOKKEEPING) or column.blank.all():
        return False
    return keys.respondent is None or column.is_constant_within(keys.respondent.codes)
