"""The products that the simulators open with when the analyst gives none."""

import numpy as np
import pandas as pd

from hbppl.market.axis import Axis, Value
from hbppl.market.products import Catalogue

_EXAMPLES, _MOST_EXAMPLES = 3, 6


def example_products(catalogue: Catalogue) -> pd.DataFrame:
    """The first concepts that the study showed, which cannot break its prohibitions, or made-up ones."""
    study, axes = catalogue.study, list(catalogue.axes.values())
    if study.num_tasks:
        count = _EXAMPLES if study.model == "linear" else study.task_size[0]
        concepts = study.values[:count][~study.is_none[:count]][:_MOST_EXAMPLES]
        rows = [[_shown(axis, code) for axis, code in zip(axes, row, strict=True)] for row in concepts]
    else:
        rows = [[_made_up(axis, row, turn) for turn, axis in enumerate(axes)] for row in range(_EXAMPLES)]
    noun = "Item" if study.model == "maxdiff" else "Product"
    names = pd.Index([f"{noun} {chr(ord('A') + row)}" for row in range(len(rows))], name="product")
    return pd.DataFrame(rows, names, list(catalogue.axes), dtype=object)


def _shown(axis: Axis, code: float) -> Value:
    """The value of a cell of `Study.values`."""
    if np.isnan(code) or axis.factor.is_slope:
        return float(code)
    if code.is_integer():
        return axis.levels[int(code) - 1]
    return float(axis.factor.attribute.amounts(np.array(code)))


def _made_up(axis: Axis, row: int, turn: int) -> Value:
    """From one product to the next, a slope climbs its range and the levels take turns."""
    if axis.factor.is_slope:
        low, high = axis.tested
        return float(low + (high - low) * row / (_EXAMPLES - 1))
    return axis.levels[(row + turn) % len(axis.levels)]
