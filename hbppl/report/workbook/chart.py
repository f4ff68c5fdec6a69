"""The chart of the simulator's figures beside those of the base case."""

from hbppl.report.workbook import styles
from hbppl.report.workbook.sheet import Formula, Sheet

HEIGHT = 180
"""In points, like the heights of rows."""

_PIXELS_PER_POINT, _PIXELS_PER_CHARACTER = 4 / 3, 7
_LEAST_WIDTH, _MOST_WIDTH, _WIDTH_PER_PRODUCT = 600, 860, 70
_INDENT = 12
# The third part, for 0, is empty. So a product that has no figure gets no label.
_LABELS = "0.0;-0.0;"


def add_shares_chart(
    sheet: Sheet,
    corner: tuple[int, int],
    width: float,
    data: Sheet,
    names: list[Formula | str],
    before: list[Formula],
    now: list[Formula],
) -> None:
    """Draw it from a row and a column, about `width` characters wide. What it plots is written on `data`."""
    data.put_row(0, 0, ["Name", "Base case", "Simulator"], styles.WORKINGS_HEADING)
    categories = data.put_column(1, 0, names)
    chart = sheet.book.add_chart({"type": "column"})
    series = [
        ("Base case", before, styles.GREY, styles.SOFT),
        ("Your scenario", now, styles.BLUE, styles.INK),
    ]
    for column, (name, figures, colour, ink) in enumerate(series, 1):
        numbers = [
            Formula(f"N({each.text})", 0 if isinstance(each.value, str) else each.value) for each in figures
        ]
        chart.add_series(
            {
                "name": name,
                "categories": f"={categories}",
                "values": f"={data.put_column(1, column, numbers)}",
                "fill": {"color": colour},
                "gap": 70,
                "data_labels": {"value": True, "num_format": _LABELS, "font": {"color": ink, "size": 9}},
            }
        )
    font = {"color": styles.SOFT, "size": 9}
    chart.set_x_axis(
        {"num_font": font, "line": {"color": styles.GREY}, "label_position": "low", "interval_unit": 1}
    )
    chart.set_y_axis({"visible": False, "major_gridlines": {"visible": False}})
    chart.set_legend({"position": "right", "font": font})
    chart.set_chartarea({"border": {"none": True}})
    pixels = min(_MOST_WIDTH, max(_LEAST_WIDTH, _PIXELS_PER_CHARACTER * width))
    pixels = max(pixels, _WIDTH_PER_PRODUCT * len(names)) - _INDENT
    chart.set_size({"width": pixels, "height": HEIGHT * _PIXELS_PER_POINT})
    placing = {"description": "Each figure beside that of the base case", "x_offset": _INDENT}
    sheet.page.insert_chart(*corner, chart, placing)
