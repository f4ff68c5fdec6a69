"""The figure of a result's classes."""

from statistics import NormalDist

import numpy as np
from matplotlib.figure import Figure

from hbppl.coding.coding import NONE, NONE_COLUMN
from hbppl.report.canvas import BLUE, ORANGE, figure_of_rows
from hbppl.report.plot_data import Contrast, contrasts_of
from hbppl.results.classes import class_names, require_classes
from hbppl.results.estimates import Estimates
from hbppl.results.rescale import shown_expansion

_MOST_CLASSES, _MOST_ROWS = 10, 80
_MARGIN_IN_ERRORS = NormalDist().inv_cdf(0.95)
# The interval of a separated class is cut off at this many times the longest bar, or no bar could be seen.
_WIDEST_AXIS = 1.5


def classes(estimates: Estimates) -> Figure:
    """One panel per class, with its part-worths as bars.

    Each has its own scale. On a common one, a small class of decided respondents would flatten the others.
    """
    found = require_classes(estimates)
    contrasts = [*contrasts_of(estimates), *_none(estimates)]
    weights = np.array([contrast.weights for contrast in contrasts])
    values, margins = found.part_worths @ weights.T, _MARGIN_IN_ERRORS * found.errors(weights)
    caption = ["Part-worths, with their 90% intervals. Each class has its own scale."]

    rows = np.arange(len(contrasts))
    if len(rows) > _MOST_ROWS:
        rows = np.sort(np.argsort(-np.ptp(values, axis=0))[:_MOST_ROWS])
        caption.append(f"The {_MOST_ROWS} of {len(contrasts):,} on which the classes differ most.")
    if estimates.study.model == "maxdiff":
        rows = rows[np.argsort(-found.size @ values[:, rows])]
    names = class_names(len(found.size))[:_MOST_CLASSES]
    if len(names) < len(found.size):
        caption.append(f"The {len(names)} largest of {len(found.size)} classes.")

    labels, groups = [contrasts[row].label for row in rows], [contrasts[row].group for row in rows]
    figure, panels, y = figure_of_rows(labels, groups, panels=len(names))
    values, margins = values[:, rows], margins[:, rows]
    for axes, name, size, value, margin in zip(panels, names, found.size, values, margins, strict=False):
        axes.barh(y, value, 0.7, color=np.where(value > 0, BLUE, ORANGE), alpha=0.75)
        axes.hlines(y, value - margin, value + margin, color="0.2", linewidth=1)
        axes.set_title(f"{name}: {size:.0%}", fontsize="medium", fontweight="bold")
        limit = 1.05 * min((np.abs(value) + margin).max(), _WIDEST_AXIS * np.abs(value).max())
        if limit:  # Constraints may have tied every part-worth at 0.
            axes.set_xlim(-limit, limit)
        axes.grid(axis="x", color="0.92")
        axes.set_axisbelow(True)
    figure.supxlabel("\n".join(caption), fontsize="medium")
    return figure


def _none(estimates: Estimates) -> list[Contrast]:
    """The row of None against the average product, if there is a None. It often tells classes apart."""
    coding = estimates.coding
    if not coding.none:
        return []
    expansion = shown_expansion(estimates)
    weights = expansion[NONE_COLUMN].copy()
    for factor, term in zip(coding.factors, coding.main_effects, strict=True):
        if not factor.is_slope:
            weights -= expansion[term.utilities].mean(axis=0)
    return [Contrast("Buying nothing", f"{NONE}, against the average product", weights)]
