"""The export of a Qualtrics conjoint project, which holds the levels shown beside the answers."""

import re
from itertools import combinations

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.base import no_effect
from hbppl.options.spelling import spell
from hbppl.reading.assembly import roles
from hbppl.reading.joining.design_file import given_design, task_sizes
from hbppl.reading.joining.join import join_to_design
from hbppl.reading.joining.questions import Questionnaire
from hbppl.reading.layouts.layout import Claim, Layout, Source, Strength
from hbppl.reading.layouts.qualtrics.choices import choice_columns, choice_questions
from hbppl.reading.layouts.qualtrics.export import Export, open_export
from hbppl.reading.layouts.qualtrics.shown import Line, Position, own_versions, shown_design
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import Table, find

_LEVEL = re.compile(
    r"(?P<feature>.+)[._ ](?P<task>\d{1,6})[._ ](?P<concept>\d{1,6})[_ ]CBCONJOINT", re.IGNORECASE
)
_TITLE = re.compile(r"(?P<feature>.+)[._ ]DISPLAY[_ ]NAME", re.IGNORECASE)
_SHUFFLED = re.compile(r"feature\d+", re.IGNORECASE)
"""How Qualtrics names the lines of the table when their order differs by respondent."""


def conjoint_columns(table: Table) -> list[Column]:
    return [
        column for column in table.columns if column.name.upper().endswith(("_CBCONJOINT", " CBCONJOINT"))
    ]


def _claim(source: Source) -> Claim | None:
    marked = conjoint_columns(source.table)
    if not marked:
        return None
    # A survey may hold a MaxDiff too, which the option `model` then picks.
    strength = Strength.PATTERN if source.options.model == "maxdiff" else Strength.SIGNATURE
    return Claim("a Qualtrics conjoint export", strength, f"it has the column {marked[0].name}")


def _long_table(source: Source) -> Rows:
    """The answers, joined to the design that was given, or else to each respondent's own from the export."""
    notes = source.notes
    if source.options.exercise:
        notes.warn(
            no_effect("exercise", f"is for an export with several exercises, and {source.name} is not one")
        )
    design = given_design(source.table, source.options, notes)
    export = open_export(source, conjoint_columns(source.table))
    table = export.table
    titles = {key(match["feature"]): c for c in table.columns if (match := _TITLE.fullmatch(c.name))}
    version = roles.by_name(table.columns, "verscbconjoint")
    if design is None:
        version = own_versions(table)
        advice = f"Give the design with {spell('design')}."
        design = shown_design(table, _lines(export, titles, notes), advice, notes)
    sizes = task_sizes(design)
    free = export.others([*conjoint_columns(table), *titles.values()])
    answers = _usual_answers(export, len(sizes)) or choice_columns(export, free, sizes, notes)
    about = [column for column in free if column not in answers]
    asked = Questionnaire(table, export.ids, version, choice_questions(export, answers, sizes), about)
    return join_to_design(asked, design, export.options, notes)


QUALTRICS_CONJOINT = Layout(_claim, _long_table)


def _usual_answers(export: Export, tasks: int) -> list[Column]:
    """The columns C1, C2, ..., if every task has one and the user listed no others."""
    found = [column for task in range(tasks) if (column := find(export.table.columns, f"C{task + 1}"))]
    return found if len(found) == tasks and not export.options.response else []


def _lines(export: Export, titles: dict[str, Column], notes: Notes) -> dict[str, Line]:
    """The lines by their name in the headers. They have titles if the attributes were shuffled."""
    table = export.table
    lines: dict[str, Line] = {}
    for column in table.columns:
        if match := _LEVEL.fullmatch(column.name):
            line = lines.setdefault(match["feature"], Line({}, {}))
            line.levels[Position(int(match["task"]), int(match["concept"]))] = column
    titled = {name: titles[key(name)] for name in lines if key(name) in titles}
    if all(np.count_nonzero(~column.missing) < 2 for column in titled.values()):
        _warn_of_shared_levels(table, {name: lines[name] for name in lines if name not in titled}, notes)
        notes.extend(f"{name} is {' '.join(c.texts[~c.missing])}." for name, c in titled.items())
        return lines
    if export.options.first_rules:
        notes.warn(
            f"The order of the attributes differs by respondent in {table.name}, which this study file "
            "does not allow for. Its results are wrong: read the export itself."
        )
        return lines
    for name, line in lines.items():
        if name not in titled:
            raise HbpplError(
                f"{table.name} lacks {name}.DISPLAY_NAME, which says what {name} was for each respondent. "
                f"Export it again with all columns, or give the design with {spell('design')}."
            )
        line.titles.update({position.task: titled[name] for position in line.levels})
    return dict(sorted(lines.items(), key=lambda item: (len(item[0]), item[0])))


def _warn_of_shared_levels(table: Table, lines: dict[str, Line], notes: Notes) -> None:
    """Warn if lines without titles look shuffled, because the same level stands in two of them."""
    levels = {
        name: {text for column in line.levels.values() for text in column.texts[~column.missing]}
        for name, line in lines.items()
        if _SHUFFLED.fullmatch(name)
    }
    for first, second in combinations(levels, 2):
        if levels[first] & levels[second]:
            notes.warn(
                f"{first} and {second} share levels in {table.name}, which lacks {first}.DISPLAY_NAME. "
                "If the order of the attributes differed by respondent, the results are wrong: export it "
                f"again with all columns, or give the design with {spell('design')}."
            )
            return
