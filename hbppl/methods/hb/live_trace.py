"""The mean part-worths of a running fit, each with its course so far, as lines of text."""

import math
from collections.abc import Sequence

import numpy as np

from hbppl.results.formatting import significant

_BLOCKS, _PLAIN_BLOCKS = "▁▂▃▄▅▆▇█", "_.-~^"
_LEGEND = ": now, and since the start"
_MOST_POINTS = 256
_LABEL_WIDTH, _VALUE_WIDTH, _GAP = 24, 7, 2
_SHORTEST_LABEL, _SHORTEST_TRACE, _LONGEST_TRACE = 16, 10, 40
_NARROWEST_CELL = _SHORTEST_LABEL + 1 + _VALUE_WIDTH + 1 + _SHORTEST_TRACE


class LiveTrace:
    """It keeps evenly spaced iterations, so that a long run costs no more than a short one."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._labels = labels
        self._points = np.empty((0, len(labels)))
        self._latest = np.zeros(len(labels))
        self._iterations, self._spacing = 0, 1

    def add(self, means: np.ndarray) -> None:
        """Take the next iterations, as (iterations, utilities)."""
        is_kept = (self._iterations + np.arange(len(means))) % self._spacing == 0
        self._points = np.vstack([self._points, means[is_kept]])
        self._latest = means[-1]
        self._iterations += len(means)
        while len(self._points) > _MOST_POINTS:
            self._points, self._spacing = self._points[::2], 2 * self._spacing

    def lines(self, width: int, height: int, encoding: str) -> list[str]:
        """A title and as many utilities as fit, in characters that the encoding has. Empty if none fits."""
        rows = height - 1
        if width < _NARROWEST_CELL or rows < 1 or not self._iterations:
            return []
        count = len(self._labels)
        columns = min(math.ceil(count / rows), (width + _GAP) // (_NARROWEST_CELL + _GAP))
        shown = min(count, rows * columns)
        rows = math.ceil(shown / columns)
        room = (width + _GAP) // columns - _GAP - _VALUE_WIDTH - 2
        label_width = min(_LABEL_WIDTH, room - _SHORTEST_TRACE)
        trace_width = min(_LONGEST_TRACE, room - label_width)
        blocks = _BLOCKS if _encodable(_BLOCKS, encoding) == _BLOCKS else _PLAIN_BLOCKS

        cells = []
        for index in range(shown):
            label = _fitted(_encodable(self._labels[index], encoding), label_width)
            trace = _sparkline(self._points[:, index], trace_width, blocks)
            cells.append(f"{label} {_number(self._latest[index]):>{_VALUE_WIDTH}} {trace:<{trace_width}}")
        title = f"Mean part-worths, {shown} of {count:,}" if shown < count else "Mean part-worths"
        if len(title + _LEGEND) <= width:
            title += _LEGEND
        return [title, *((" " * _GAP).join(cells[row::rows]).rstrip() for row in range(rows))]


def _sparkline(values: np.ndarray, width: int, blocks: str) -> str:
    """The values from left to right, between their own lowest and highest. A flat end means settled."""
    means = np.array([part.mean() for part in np.array_split(values, min(width, len(values)))])
    span = np.ptp(values)
    if not span > 1e-6 * np.abs(values).max():  # A base level, or numbers that have overflowed.
        return ""
    heights = np.round((means - values.min()) / span * (len(blocks) - 1)).astype(int)
    return "".join(blocks[height] for height in heights)


def _number(value: float) -> str:
    """At most `_VALUE_WIDTH` characters. A slope in small units keeps two digits."""
    text = significant(value, 2) if 1e-9 < abs(value) < 0.01 else f"{value:z.2f}"
    return text if len(text) <= _VALUE_WIDTH else f"{value:.0e}"


def _encodable(text: str, encoding: str) -> str:
    """The text on one line, with a question mark for what the terminal cannot show."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return printable.encode(encoding, "replace").decode(encoding)


def _fitted(label: str, width: int) -> str:
    """The label in exactly this many columns. A long one keeps its end, which names the level."""
    from rich.cells import cell_len, set_cell_size

    if cell_len(label) <= width:
        return set_cell_size(label, width)
    head = width // 3
    tail = set_cell_size(label[::-1], width - head - len(".."))[::-1]
    return f"{set_cell_size(label, head)}..{tail}"
