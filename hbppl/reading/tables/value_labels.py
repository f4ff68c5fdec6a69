"""What the value labels of an SPSS, Stata or R column say about its codes."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

ValueLabels: TypeAlias = Mapping[str, str]
"""Each code, as text, with its label. They are in the order of the codes, and no label repeats."""

_NEGATION = re.compile(r"\b(not?|non|nicht|pas|niet|nie|não)\b|n't\b|^un")


def distinct_labels(pairs: Iterable[tuple[str, str]]) -> ValueLabels:
    """From codes and labels in order. A label that several codes share is followed by its code."""
    labels = {code: label for code, label in pairs if code and label}
    uses = Counter(labels.values())
    return {code: label if uses[label] == 1 else f"{label} ({code})" for code, label in labels.items()}


def name_categories(labels: ValueLabels, codes: Sequence[str]) -> bool:
    """Whether most of these codes have a label. A scale with words at its ends has only a few."""
    return 2 * sum(code in labels for code in codes) > len(codes)


def restate_codes(labels: ValueLabels) -> bool:
    """Whether the labels only count, as "Concept 1" and "Concept 2" do. One, such as None, may differ."""
    counting = [code for code, label in labels.items() if code in re.findall(r"-?[1-9]\d*|\b0\b", label)]
    return len(counting) >= 2 and 2 * len(counting) > len(labels)


def negated(first: str, second: str) -> bool:
    """Whether the second label is the opposite of the first, as "Would not buy" is of "Would buy"."""
    first, second = first.casefold(), second.casefold()
    return not _NEGATION.search(first) and _NEGATION.sub("", second).split() == first.split()


def merged_labels(labellings: Sequence[ValueLabels]) -> ValueLabels | None:
    """The labels of several columns as one set, or None if they disagree about a code or a label."""
    pairs = dict.fromkeys(pair for labels in labellings for pair in labels.items())
    merged = dict(list(pairs))
    return merged if len(set(merged.values())) == len(pairs) else None
