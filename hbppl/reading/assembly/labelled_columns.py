"""Attributes that came with value labels, from an SPSS, Stata or R file."""

import numpy as np

from hbppl.reading.assembly.labels import Labels
from hbppl.reading.assembly.level_codes import MOST_NUMERIC_LEVELS
from hbppl.reading.tables.column import Column, key
from hbppl.reading.tables.value_labels import name_categories
from hbppl.study.study import Kind

_NOT_SHOWN = ("notshown", "notapplicable", "notdisplayed", "na", "absent")


def apply_value_labels(
    shown: tuple[Column, ...], labels: Labels, asked: dict[str, Kind], absent: set[str]
) -> tuple[tuple[Column, ...], Labels]:
    """The columns without value labels behind their cells, and the labels with those that slopes need.

    A file of labels outranks value labels. `asked` holds the kinds that the user gave to attributes, and
    `absent` those in which the user said that 0 means not shown.
    """
    if not any(column.value_labels for column in shown):
        return shown, labels
    zeros_are_none = _zeros_come_together(shown)
    labels = dict(labels)
    columns = []
    for column in shown:
        if not column.value_labels:
            columns.append(column)
            continue
        codes = column.as_codes().as_plain()
        used = codes.texts[np.argsort(codes.ranks)].tolist()
        named = dict(column.value_labels)
        if zeros_are_none or column.name in absent or key(named.get("0", "")) in _NOT_SHOWN:
            named.pop("0", None)
        is_slope = asked.get(column.name, "levels") != "levels"
        if column.name in labels:
            lists_codes = set(used) <= {"", "0", *labels[column.name]}
            columns.append(codes if lists_codes else column.as_labels().as_plain())
        elif not name_categories(named, used) and (is_slope or len(used) > MOST_NUMERIC_LEVELS):
            columns.append(codes)
        elif is_slope or ("0" in used and "0" not in named):
            # As with a file of labels, a 0 that has none is None or an attribute that is not shown.
            unlabelled = (
                ("", "0") if name_categories(named, [code for code in used if code != "0"]) else ("",)
            )
            labels[column.name] = {
                code: named.get(code, code) for code in used if code in named or code not in unlabelled
            }
            columns.append(codes)
        else:
            columns.append(column.as_labels().as_plain())
    return tuple(columns), labels


def _zeros_come_together(shown: tuple[Column, ...]) -> bool:
    """Whether the code 0 is only ever in all attributes at once, as on a None concept, whatever its label."""
    zeros = [(codes.numbers == 0)[codes.codes] for codes in map(Column.as_codes, shown)]
    return len(shown) > 1 and all(np.array_equal(rows, zeros[0]) for rows in zeros)
