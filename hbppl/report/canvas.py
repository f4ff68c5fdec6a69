"""What the Matplotlib figures share. They are made without pyplot, so no global state changes."""

import io
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#1d6a96", "#c65d21", "#8b95a1"
_SEGMENT_COLOURS = (BLUE, ORANGE, "#2e8b57", "#8e5ba6", "#b8900f", "#c2407a", "#3aa6b9", "#555555")


class NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """The image that a notebook shows. Without this, it would show none until pyplot had been used."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def segment_colours(names: Sequence[str]) -> dict[str, str]:
    """A different colour for each of these segments."""
    if len(names) <= len(_SEGMENT_COLOURS):
        return dict(zip(names, _SEGMENT_COLOURS, strict=False))
    return dict(zip(names, map(to_hex, colormaps["viridis"](np.linspace(0, 1, len(names)))), strict=True))


def wrapped(label: str, width: int = 44) -> str:
    """The label wrapped, with its dollar signs escaped so that Matplotlib does not read it as a formula."""
    return textwrap.fill(str(label), width, max_lines=3, placeholder=" ...").replace("$", r"\$")


def figure_of_rows(
    labels: Sequence[str], groups: Sequence[str] | None = None, panels: int = 1, row_height: float = 1
) -> tuple[Figure, list[Axes], np.ndarray]:
    """A figure, its panels, and the height of each item's row. Items are listed under their groups' names.

    `row_height` is the least height of an item's row, in lines of text.
    """
    texts, is_item = [], []
    for position, label in enumerate(labels):
        if groups is not None and (position == 0 or groups[position] != groups[position - 1]):
            texts.append(wrapped(groups[position]))
            is_item.append(False)
        texts.append(wrapped(label))
        is_item.append(True)
    heights = np.array([1 + 0.7 * text.count("\n") for text in texts])
    heights[is_item] = np.maximum(heights[is_item], row_height)
    y = heights.cumsum() - heights / 2
    figure = NotebookFigure((max(7.5, 3 + 2 * panels), 1 + 0.26 * heights.sum()), layout="constrained")
    all_axes = list(figure.subplots(1, panels, sharey=True, squeeze=False).flat)
    for axes in all_axes:
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(left=False)
    leftmost = all_axes[0]
    leftmost.set_yticks(y, texts)
    leftmost.set_ylim(heights.sum(), 0)
    for tick, item in zip(leftmost.get_yticklabels(), is_item, strict=True):
        tick.set_fontweight("normal" if item else "bold")
    return figure, all_axes, y[is_item]
