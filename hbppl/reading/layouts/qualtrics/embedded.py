"""Conjoint designs in embedded fields, as the Conjoint Survey Design Tool, cjoint and projoint have them.

`F-t-a` names attribute a of task t, and `F-t-c-a` is its level in concept c.
"""

import re
from collections import defaultdict

from hbppl.errors import HbpplError, listing
from hbppl.options.spelling import spell
from hbppl.reading.joining.design_file import task_sizes
from hbppl.reading.joining.join import join_to_design
from hbppl.reading.joining.questions import Questionnaire
from hbppl.reading.layouts.layout import Claim, Layout, Source, Strength
from hbppl.reading.layouts.qualtrics.choices import choice_columns, choice_questions
from hbppl.reading.layouts.qualtrics.export import has_one_row_each, open_export
from hbppl.reading.layouts.qualtrics.shown import Line, Position, own_versions, shown_design
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import Table

_FIELD = re.compile(r"(?P<prefix>[^\W\d_]\w*?)(?P<numbers>(?:[-._ ]\d{1,3}){2,3})")

Fields = dict[tuple[int, ...], Column]
"""The columns of one design: by (task, line) for titles, and by (task, concept, line) for levels."""


def _claim(source: Source) -> Claim | None:
    options = source.options
    if options.design is not None or options.first_rules or options.model == "maxdiff":
        return None
    designs = _designs(source.table)
    if not designs or not has_one_row_each(source.table):
        return None
    fields = next(iter(designs.values()))
    evidence = f"it has the columns {fields[1, 1].name} and {fields[1, 1, 1].name}"
    return Claim("a Qualtrics export with embedded fields", Strength.SIGNATURE, evidence)


def _long_table(source: Source) -> Rows:
    source.refuse_options("task", "concept", "none", "would_buy")
    notes, prefix = source.notes, _prefix(source)
    export = open_export(source, list(_designs(source.table)[prefix].values()))
    table, fields = export.table, _fields(export.table)
    advice = "Export it again, with all of its embedded data."
    design = shown_design(table, _lines(table, fields[prefix], advice), advice, notes)
    sizes = task_sizes(design)
    free = export.others([column for name in _designs(source.table) for column in fields[name].values()])
    answers = choice_columns(export, free, sizes, notes)
    about = [column for column in free if column not in answers]
    questions = choice_questions(export, answers, sizes)
    asked = Questionnaire(table, export.ids, own_versions(table), questions, about)
    return join_to_design(asked, design, export.options, notes)


QUALTRICS_EMBEDDED = Layout(_claim, _long_table)


def _fields(table: Table) -> dict[str, Fields]:
    """The columns with two or three numbers in their header, by its prefix in upper case."""
    fields: dict[str, Fields] = defaultdict(dict)
    for column in table.columns:
        if match := _FIELD.fullmatch(column.name):
            numbers = tuple(int(number) for number in re.findall(r"\d+", match["numbers"]))
            fields[match["prefix"].upper()][numbers] = column
    return fields


def _designs(table: Table) -> dict[str, Fields]:
    """The sets of fields that begin with the name of an attribute, and its level in two concepts."""
    return {
        prefix: fields
        for prefix, fields in _fields(table).items()
        if {(1, 1), (1, 1, 1), (1, 2, 1)} <= fields.keys() and not fields[1, 1].is_numeric
    }


def _prefix(source: Source) -> str:
    """The prefix of the design to read. A survey may hold several."""
    prefixes = list(_designs(source.table))
    wanted = source.options.exercise
    if wanted is None and len(prefixes) == 1:
        return prefixes[0]
    if wanted is None or wanted.upper() not in prefixes:
        raise HbpplError(
            f"The fields of the designs in {source.name} begin with {listing(prefixes)}. "
            f"Choose one, as in {spell('exercise', prefixes[0])}."
        )
    if len(prefixes) > 1 and not source.options.response:
        raise HbpplError(
            f"{source.name} holds several designs. List the answers to {wanted} with {spell('response')}."
        )
    return wanted.upper()


def _lines(table: Table, fields: Fields, advice: str) -> dict[str, Line]:
    lines: dict[str, Line] = {}
    for numbers in sorted(numbers for numbers in fields if len(numbers) == 3):
        task, concept, place = numbers
        if (task, place) not in fields:
            raise HbpplError(
                f"{table.name} lacks the field that names the attribute of {fields[numbers].name}. {advice}"
            )
        line = lines.setdefault(str(place), Line({}, {}))
        line.levels[Position(task, concept)] = fields[numbers]
        line.titles[task] = fields[task, place]
    return lines
