"""A table as plain text, for the description of a study and the summary of a fit."""

from collections.abc import Iterable, Mapping

_INDENT = "  "


def text_table(
    labels: Iterable[str],
    columns: Mapping[str, Iterable[str]],
    *,
    heading: str = "",
    min_label_width: int = 0,
    gap: int = 2,
) -> str:
    """A line of headers, then one indented line per label, with the cells aligned to the right.

    `columns` maps each header to its cells, one per label. `heading` goes above the labels, on the line of
    headers; that line is left out if it is blank. `gap` is the number of spaces between columns.
    All text is shown as it is, so a user's label is never read as markup.
    """
    lines = [heading, *(_INDENT + label for label in labels)]
    label_width = max(min_label_width, *map(len, lines))
    lines = [line.ljust(label_width) for line in lines]
    for header, cells in columns.items():
        column = [header, *cells]
        width = gap + max(map(len, column))
        lines = [line + cell.rjust(width) for line, cell in zip(lines, column, strict=True)]
    if not lines[0].strip():
        del lines[0]
    return "\n".join(line.rstrip() for line in lines)
