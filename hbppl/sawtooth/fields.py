"""What the writers of Sawtooth's files share: labels, ids, lines of fields, and the fitted design."""

import re
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hbppl.coding.coding import NONE, Coding
from hbppl.coding.prepare import prepare
from hbppl.coding.problem import Problem
from hbppl.errors import HbpplError, HbpplWarning, listing, warn
from hbppl.results.estimates import Estimates
from hbppl.study.study import Study


def fitted_problem(estimates: Estimates) -> Problem:
    """The coded problem behind a result. Its folder does not store it, so it is made again."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HbpplWarning)  # The fit gave them already.
        return prepare(estimates.study, estimates.options)


def level_labels(coding: Coding) -> list[str]:
    """A label for each utility. A level is written without its attribute's name, so labels may repeat."""
    levels = [factor.attribute.levels or (factor.attribute.name,) for factor in coding.factors]
    labels = []
    for term in coding.terms:
        if term.factors:
            labels += [" x ".join(parts) for parts in product(*(levels[index] for index in term.factors))]
        elif term.name == NONE:
            labels.append("NONE")
        elif not coding.spread_intercept:
            labels.append(term.name)
    return labels


def one_line(label: str) -> str:
    """The label with every run of spaces and line breaks as one space."""
    return " ".join(label.split())


def spaceless_ids(study: Study) -> list[str]:
    """The respondents' ids, for a file whose fields are separated by spaces."""
    ids = [re.sub(r"[\s\0- ]", "_", name) for name in study.respondents]
    changed = [old for old, new in zip(study.respondents, ids, strict=True) if old != new]
    if changed:
        if len(set(ids)) < len(ids):
            raise HbpplError(
                f"Ids such as {changed[0]!r} differ only in spaces and underscores. Rename them."
            )
        warn(f"Spaces in ids become underscores in files such as .hbu and .cho: {listing(changed, 3)}.")
    return ids


def joined(*fields: np.ndarray | pa.Array | int, separator: str = " ") -> pa.Array:
    """One line of text per row of the arrays. A whole number is a field that is the same on every line."""
    arrays = (pa.scalar(field) if isinstance(field, int) else pa.array(field) for field in fields)
    return pc.binary_join_element_wise(*(array.cast(pa.string()) for array in arrays), separator)


def append_lines(path: Path, lines: pa.Array, newline: str | None = None) -> None:
    """Add the lines that `joined` made to the end of a file. By default they end as the system's do."""
    with open(path, "a", encoding="utf-8", newline=newline) as file:
        file.write("\n".join([*lines.to_pylist(), ""]))
