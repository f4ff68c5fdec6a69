"""Labels of levels: a table, a plain list, Sawtooth's .att, or its XML .labels file."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly import roles
from hbppl.reading.tables.column import Column, as_text, folded, key
from hbppl.reading.tables.encoding import read_text
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import PathOrFrame, Table, find, load_table

Labels = dict[str, dict[str, str]]
"""By attribute and in order, each level's code and its label."""

_LIST_HEADERS = "levels level labels label items item"
_NUMBERED = re.compile(r"^\d+\s+\d+\s+(?=\S)")
"""The numbers of the attribute and the level, which some .att files put before each label."""


def read_labels(
    source: PathOrFrame, shown: tuple[Column, ...], options: ReadOptions, notes: Notes
) -> tuple[tuple[Column, ...], Labels]:
    """The columns, under the attributes' names where the file has those, and their labels."""
    name = "the labels DataFrame" if isinstance(source, pd.DataFrame) else Path(source).name
    loaded = load_labels(source, options, notes)
    if isinstance(loaded, list):
        counts = [_highest_code(column.as_codes(), name) for column in shown]
        loaded = _split_list(loaded, [column.name for column in shown], counts, name)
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


def load_labels(source: PathOrFrame, options: ReadOptions, notes: Notes) -> Labels | list[str]:
    """Labels by attribute, or a bare list where the file does not say whose they are."""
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
    return _from_table(load_table(source, options, notes, "labels"))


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
