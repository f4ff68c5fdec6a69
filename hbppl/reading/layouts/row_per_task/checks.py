"""Refusals and warnings where a table with one row per task could be read in another way."""

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.none import is_none_label
from hbppl.reading.layouts.layout import Source
from hbppl.reading.layouts.row_per_task.columns import predicts, strays
from hbppl.reading.layouts.row_per_task.evidence import Fit
from hbppl.reading.layouts.row_per_task.grid import Family, Grid
from hbppl.reading.layouts.row_per_task.recognise import Reading, is_called_choice
from hbppl.reading.tables.column import Column
from hbppl.study.names import counted


def clear_reading(source: Source, reading: Reading | None) -> Reading:
    """The reading, provided that its alternatives and its answer are not in doubt."""
    table, options = source.table, source.options
    if reading is None:
        raise HbpplError(
            f"No attribute in {table.name} has columns for two of {listing(options.alternatives)}, such as "
            f"time_{options.alternatives[0]}. Write {spell('alternatives')} as the headers do. "
            "Leave it out if the file has one row per concept."
        )
    grid = reading.grid
    if reading.rival is not None:
        either = " or ".join(spell("alternatives", g.alternatives) for g in (grid, reading.rival))
        fix = f"Give {either}, in the order of their numbers."
        if grid.numbers and reading.rival.numbers:
            fix = "Rename the columns so that only the alternative is a number, as in price_1 and price_2."
        raise HbpplError(
            f"In {table.name}, either {grid.example()} or {reading.rival.example()} could be one attribute "
            f"of two alternatives. {fix}"
        )
    if reading.marks:
        return reading
    if options.response and not reading.answers:
        table.named(options.response, "response")  # Refuses a name that no column has.
    if len(reading.answers) != 1:
        found = (
            f"Any of {listing(c.name for c in reading.answers)}" if reading.answers else "No column clearly"
        )
        raise HbpplError(f"{found} could hold the choices in {table.name}. Name it with {spell('response')}.")
    (answer,) = reading.answers
    if options.response or reading.worst or roles.is_named(answer, roles.RESPONSE):
        return reading
    usual = roles.by_name([column for column in table.columns if column not in grid.columns], roles.RESPONSE)
    if not is_called_choice(answer) and (usual or reading.fit < Fit.NAMES):
        source.notes.warn(
            f"{answer.name} was taken for the choices in {table.name}, by its cells alone. "
            f"Give {spell('response', answer.name)} to confirm that, or name another column."
        )
    return reading


def refuse_unavailable_choices(
    source: Source, grid: Grid, availability: Family, on_offer: np.ndarray, choices: np.ndarray
) -> None:
    """`on_offer` is (rows, alternatives), and `choices` is (rows,)."""
    wrong = ((choices[:, None] == np.arange(len(grid.alternatives))) & ~on_offer).any(axis=1)
    if not wrong.any():
        return
    row = np.argmax(wrong)
    name = grid.alternatives[choices[row]]
    column = availability.get(name)
    fault, fix = "its attributes are blank", ""
    if column is not None and column.truths[column.codes[row]] != 1:
        fault = f"{column.name} is {column.at(row) or 'blank'}"
        attribute = next(
            attribute for attribute, family in grid.families.items() if family.get(name) is column
        )
        if not source.options.available:
            fix = f" If {attribute} is an attribute, give {spell('part_worth', attribute)}."
    raise HbpplError(
        f"{source.table.place(row)}: alternative {name} was chosen, but {fault} "
        f"({counted(wrong.sum(), 'such row')}). Fix it, or list the alternatives in the order of their "
        f"numbers with {spell('alternatives')}.{fix}"
    )


def check_alternatives(
    source: Source, reading: Reading, families: dict[str, Family], others: list[Column], choices: np.ndarray
) -> None:
    """Refuse or warn if an alternative may have been missed, or made up from headers that look alike."""
    grid, name = reading.grid, source.name
    bare = [a for a in grid.alternatives if not any(a in family for family in families.values())]
    if len(bare) > 1:
        raise HbpplError(
            f"{name} has no attributes for {listing(bare)}, and only one alternative can be None. "
            f"Write {spell('alternatives')} as the headers do, or fill in their columns."
        )
    missed = strays(grid, others)
    opts_out = (choices == len(grid.alternatives)).any() or any(not is_none_label(a) for a in bare)
    if opts_out and missed:
        raise HbpplError(
            f"One alternative in {name} has no columns, while {listing(c.name for c in missed)} belong to no "
            f"alternative. List all of them with {spell('alternatives')} as the headers write them, in the "
            "order of their numbers, and call an opt-out none."
        )
    if grid.numbers:
        _warn_of_lacking_attributes(source, grid, families, bare)
    if source.options.alternatives:
        return
    confirm = f"List the true alternatives with {spell('alternatives')}, in the order of any numbers."
    unchosen = [a for place, a in enumerate(grid.alternatives) if not (choices == place).any()]
    thin = [a for a in grid.alternatives if grid.width(a) == 1 < len(grid.shared) and a not in unchosen]
    if unchosen and (grid.numbers is None or len(choices) > 10 * len(grid.alternatives)):
        source.notes.warn(f"Nobody in {name} chose the alternative {listing(unchosen)}. {confirm}")
    elif thin and reading.fit < Fit.NAMES and not all(map(is_none_label, thin)):
        source.notes.warn(f"{listing(thin)} was taken for an alternative in {name}, by one header. {confirm}")


def _warn_of_lacking_attributes(
    source: Source, grid: Grid, families: dict[str, Family], bare: list[str]
) -> None:
    """Numbered alternatives have no part-worths of their own, which would make up for a lacking attribute."""
    real = [name for name in grid.alternatives if name not in bare and not is_none_label(name)]
    for attribute, family in families.items():
        lacking = [name for name in real if name not in family]
        if lacking and len(family) > 1:
            source.notes.warn(
                f"Alternative {listing(lacking)} has no {attribute} in {source.name}, so it counts as "
                "average there. If it has a fixed value, such as a cost of 0, add a column with that value."
            )


def tell_of_unused(source: Source, unused: list[Column], choices: np.ndarray) -> None:
    """Name the columns that describe the task and no alternative, and warn of those that matter."""
    tested = [] if source.options.attributes else unused
    telling = [c for c in tested if not roles.is_named(c, roles.BOOKKEEPING) and predicts(c, choices)]
    if telling:
        source.notes.warn(
            f"These columns of {source.name} go with the choices, but belong to no alternative and were left "
            f"out: {listing(column.name for column in telling)}. To use one as an attribute, put its "
            f"alternative's name in its header. To confirm, list the attributes with {spell('attributes')}."
        )
    rest = [column.name for column in unused if column not in telling]
    if rest:
        source.notes.append(f"Not used, since they belong to no alternative or respondent: {listing(rest)}.")
