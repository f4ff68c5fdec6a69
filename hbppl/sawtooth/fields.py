"""Labels, ids and lines as Sawtooth's files write them."""

import re
from itertools import product
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from hbppl.coding.coding import Coding
from hbppl.errors import HbpplError, listing, warn
from hbppl.study.study import Study


def level_labels(coding: Coding) -> list[str]:
    """A label for each utility. A level goes without its attribute's name, so labels may repeat."""
    levels = [factor.attribute.levels or (factor.attribute.name,) for factor in coding.factors]
    labels = [
        " x ".join(parts) or term.name
        for term in coding.terms
        if term.utilities.stop > term.utilities.start
        for parts in product(*(levels[index] for index in term.factors))
    ]
    return [*labels[:-1], "NONE"] if coding.none else labels


def one_line(label: str) -> str:
    return " ".join(label.split())


def spaceless_ids(study: Study) -> list[str]:
    """Ids for a file in which spaces part the fields."""
    ids = [re.sub(r"[\s\0- ]", "_", name) for name in study.respondents]
    if changed := [old for old, new in zip(study.respondents, ids, strict=True) if old != new]:
        if len(set(ids)) < len(ids):
            raise HbpplError(
                f"Ids such as {changed[0]!r} differ only in spaces and underscores. Rename them."
            )
        warn(f"Spaces in ids become underscores in .hbu, .dra, .cho and .chs files: {listing(changed, 3)}.")
    return ids


def joined(*fields: object, separator: str = " ") -> pa.Array:
    """Lines of text from arrays, with a whole number standing for a constant field."""
    arrays = (pa.scalar(field) if isinstance(field, int) else pa.array(field) for field in fields)
    return pc.binary_join_element_wise(*(array.cast(pa.string()) for array in arrays), separator)


def append_lines(path: Path, lines: pa.Array) -> None:
    with open(path, "a", encoding="utf-8") as file:
        file.write("\n".join([*lines.to_pylist(), ""]))
