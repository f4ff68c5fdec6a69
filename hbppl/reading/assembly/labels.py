"""Labels of levels: a table, a plain list, Sawtooth's .att, or its XML .labels file."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.assembly.label_grids import best_reading, covers, rows_of
from hbppl.reading.tables import delimited
from hbppl.reading.tables.column import Column, as_text, folded, key
from hbppl.reading.tables.encoding import read_text
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import Grid, PathOrFrame, Table, as_table, find, open_cells

Labels = dict[str, dict[str, str]]
"""By attribute and in order, each level's code and its label."""

_Opened = Labels | list[str] | Table | Grid

_LIST_HEADERS = "levels level labels label items item"
_NUMBERED = re.compile(r"^\d+\s+\d+\s+(?=\S)")
"""The numbers of the attribute and the level, which some .att files put before each label."""


def read_labels(
    source: PathOrFrame, shown: tuple[Column, ...], options: ReadOptions, notes: Notes
) -> tuple[tuple[Column, ...], Labels]:
    """The columns, under the attributes' names where the file has those, and their labels.

    A file with one row per level is read as such if it then labels the data. Otherwise it may have one
    column or one row per attribute, or lack its header.
    """
    name = "the labels DataFrame" if isinstance(source, pd.DataFrame) else Path(source).name
    opened = _open(source, options, notes)
    trial = Notes()
    try:
        found = _assigned(_as_levels(opened, options, trial), shown, name, options, trial)
    except HbpplError as error:
        other = _in_another_form(opened, shown, name, options, notes)
        if other is None:
            raise error from None
        return other
    columns, labels = found
    is_usual = all(covers(column, labels[column.name]) for column in columns if column.name in labels)
    if isinstance(opened, list) and not options.first_rules and _holds_rows(opened, shown):
        is_usual = False
    if not is_usual and (other := _in_another_form(opened, shown, name, options, notes)):
        return other
    notes.extend(trial)
    return found


def load_labels(source: PathOrFrame, options: ReadOptions, notes: Notes) -> Labels | list[str]:
    """Labels by attribute, or a bare list where the file does not say whose they are."""
    return _as_levels(_open(source, options, notes), options, notes)


def _open(source: PathOrFrame, options: ReadOptions, notes: Notes) -> _Opened:
    if not isinstance(source, pd.DataFrame):
        path = Path(source)
        suffix = path.suffix.lower()
        if suffix in (".att", ".txt", ".labels", ".xml"):
            text = read_text(path, options.encoding, notes).strip()
            if suffix in (".labels", ".xml"):
                return _from_xml(text, path.name)
            first_line, _, _ = text.partition("\n")
            if suffix == ".att" or "\t" not in first_line:
                return _from_lines(text)
            return Grid(path.name, delimited.split(text.encode(), path.name, None))
    return open_cells(source, options, notes, "labels")


def _as_levels(opened: _Opened, options: ReadOptions, notes: Notes) -> Labels | list[str]:
    """The labels, if the file has one row per level."""
    if isinstance(opened, Table | Grid):
        return _from_table(as_table(opened, options, notes, "labels"))
    return opened


def _holds_rows(lines: list[str], shown: tuple[Column, ...]) -> bool:
    """Whether a line has an attribute's name among several cells, as no plain list of labels has."""
    rows = [cells for line in lines if len(cells := re.split("[,;|]", line)) > 1]
    return any(find(shown, cell) for cells in rows for cell in cells)


def _in_another_form(
    opened: _Opened, shown: tuple[Column, ...], name: str, options: ReadOptions, notes: Notes
) -> tuple[tuple[Column, ...], Labels] | None:
    """The columns and their labels, if the file fits the data in a form that `label_grids` knows."""
    if isinstance(opened, dict):
        return None
    if isinstance(opened, list):
        opened = Grid(name, delimited.split("\n".join(opened).encode(), name, None))
    reading = best_reading(rows_of(opened), shown, name)
    if reading is None:
        return None
    notes.append(f"Read {name} as labels with {reading.form}.")
    return _assigned(_checked(reading.groups, name), shown, name, options, notes)


def _assigned(
    loaded: Labels | list[str], shown: tuple[Column, ...], name: str, options: ReadOptions, notes: Notes
) -> tuple[tuple[Column, ...], Labels]:
    """The labels matched to the columns, by name or else by position."""
    if isinstance(loaded, list):
        counts = [_highest_code(column.as_codes(), name) for column in shown]
        loaded = _split_list(loaded, [column.name for column in shown], counts, name)
        took_names = not any(find(shown, title) for title in loaded)
        if took_names and _all_count_from_zero(shown):
            notes.warn(
                f"{name} was read with a name before each group of labels: {listing(loaded)}. "
                "If those are the labels of level 0, give a table of attribute, level and label."
            )
    columns = {title: find(shown, title) for title in loaded}
    strangers = [title for title, column in columns.items() if column is None]
    if strangers and len(loaded) == len(shown):
        # By position, unless a name that does match shows that the orders differ.
        pairs = list(zip(loaded, shown, strict=True))
        if all(columns[title] in (None, column) for title, column in pairs):
            return tuple(column.renamed(title) for title, column in pairs), loaded
    if strangers and not (options.attributes and len(strangers) < len(loaded)):
        raise HbpplError(
            f"{name} labels {listing(strangers)}, but the attributes are "
            f"{listing((column.name for column in shown), 20)}. Spell them alike."
        )
    return shown, {column.name: loaded[title] for title, column in columns.items() if column}


def _all_count_from_zero(shown: tuple[Column, ...]) -> bool:
    """Whether every column has a 0 elsewhere than on None concepts, which are 0 throughout."""
    zeros = np.array([(column.numbers == 0)[column.codes] for column in shown])
    if len(shown) > 1:
        zeros = zeros[:, ~zeros.all(axis=0)]
    return bool(zeros.any(axis=1).all())


def _split_list(lines: list[str], names: list[str], counts: list[int], source: str) -> Labels:
    """Divide a list of labels among the attributes, with or without a name before each group."""
    total = sum(counts)
    for size in (total, total + len(counts)):
        if len(lines) > size and key(lines[-size - 1]) in _LIST_HEADERS.split():
            lines = lines[-size:]
    if len(lines) not in (total, total + len(counts)):
        raise HbpplError(
            f"{source} lists {len(lines)} labels, "
            f"but the attributes have {total} levels ({listing(counts, 20)}). "
            "Give one label per line in order, or a table with the columns attribute, level and label."
        )
    remaining, groups = iter(lines), []
    for name, count in zip(names, counts, strict=True):
        title = next(remaining) if len(lines) > total else name
        groups.append((title, [(str(level + 1), next(remaining)) for level in range(count)]))
    return _checked(groups, source)


def _highest_code(column: Column, source: str) -> int:
    if not column.is_numeric:
        raise HbpplError(
            f"{source} is a bare list of labels, but {column.name} holds no level numbers. "
            "Give a table with the columns attribute and label."
        )
    return int(np.nanmax(column.numbers))


def _from_lines(text: str) -> list[str]:
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    numbered = [line for line in lines if _NUMBERED.match(line)]
    if len(numbered) * 2 > len(lines):
        return [_NUMBERED.sub("", line) for line in lines]
    return lines


def _from_xml(text: str, source: str) -> Labels:
    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        raise HbpplError(f"{source} is damaged XML ({error}). Export it again.") from None

    def label(element: ElementTree.Element) -> str:
        return element.findtext("label", "").strip()

    groups = [
        (label(attribute), [(str(n + 1), label(level)) for n, level in enumerate(attribute.iter("level"))])
        for attribute in root.iter("attribute")
    ]
    return _checked(groups, source)


def _from_table(table: Table) -> Labels | list[str]:
    columns = table.columns
    table.refuse_blanks(columns[-1])
    if len(columns) == 1:
        (only,) = columns
        cells = list(only.texts[only.codes])
        return cells if roles.is_named(only, _LIST_HEADERS) else [only.name, *cells]
    attribute = roles.by_name(columns, "attribute attributes feature") or columns[0]
    label = roles.by_name(columns, "label labels text") or columns[-1]
    code = next((column for column in columns if column not in (attribute, label)), None)
    if code is None and attribute.is_numeric and len(attribute.cells) == len(table):
        return list(label.texts[label.codes][np.argsort(attribute.ranks[attribute.codes])])
    if len(columns) > 3:
        code = roles.by_name(columns, "level code")
    table.refuse_blanks(label, code)
    groups: dict[str, list[tuple[str, str]]] = {}
    titles: dict[str, str] = {}
    title = ""
    for row in range(len(table)):
        if attribute.at(row):  # A blank continues the attribute above it.
            title = titles.setdefault(folded(attribute.at(row)), attribute.at(row))
        levels = groups.setdefault(title, [])
        level_code = _code_at(code, row) if code else str(len(levels) + 1)
        levels.append((level_code, label.at(row)))
    if code and code.is_numeric and not code.missing.any():
        for levels in groups.values():
            levels.sort(key=_code_as_number)
    return _checked(list(groups.items()), table.name)


def _code_at(code: Column, row: int) -> str:
    """The cell, with a number spelt one way: 01 and 1.0 as 1."""
    return as_text(float(code.numbers[code.codes[row]])) or code.at(row)


def _code_as_number(level: tuple[str, str]) -> float:
    code, _ = level
    return float(code)


def _checked(groups: list[tuple[str, list[tuple[str, str]]]], source: str) -> Labels:
    """`groups` holds each attribute's name, and the code and label of each of its levels."""
    labels = {title: dict(levels) for title, levels in groups}
    if len(labels) < len(groups) or not labels or "" in labels:
        raise HbpplError(f"{source} needs a different name for each attribute. Fix the names.")
    for title, levels in groups:
        if len(set(labels[title].values()) - {""}) < len(levels):
            raise HbpplError(
                f"{source} repeats a level or a label of {title}: {listing(label for _, label in levels)}. "
                "Give each level one label of its own."
            )
    return labels
