"""The sheets of averages: importances or MaxDiff scores with a chart, and utilities."""

from collections.abc import Sequence

import numpy as np

from hbppl.report import averages
from hbppl.report.averages import Averages, UtilityRow
from hbppl.report.brief import ALL_RESPONDENTS, Brief
from hbppl.report.findings import is_regression
from hbppl.report.workbook import styles
from hbppl.report.workbook.sheet import Sheet, Style
from hbppl.results import sentences
from hbppl.results.rescale import is_anchored

_NOTE, _HEADINGS, _COUNTS, _FIRST_ROW = 1, 2, 3, 4
_FIGURE_WIDTH = 14
_LEAST_COLUMNS = 5
_MOST_BARS = 40


class _Table:
    """A title, a note, and one row per label: everybody's figure with its interval, and each segment's."""

    def __init__(self, sheet: Sheet, brief: Brief, found: Averages, labels: Sequence[str]) -> None:
        self.sheet, self.brief = sheet, brief
        parts = [found.overall[["mean", "lower", "upper"]], *(each.means for each in found.breakdowns)]
        self.figures = np.hstack(parts)
        self.label_width = styles.width_for(labels, 24, 60)
        self.last_column = self.figures.shape[1]
        self.next_row = _FIRST_ROW

    def begin(self, title: str, note: str, corner: str) -> None:
        sheet, spanned = self.sheet, max(self.last_column, _LEAST_COLUMNS)
        styles.present(sheet, title, is_wide=self.last_column > _LEAST_COLUMNS)
        sheet.page.set_column(0, 0, self.label_width)
        sheet.page.set_column(1, spanned, _FIGURE_WIDTH)
        sheet.page.set_row(_NOTE, styles.height_for([(note, self.label_width + spanned * _FIGURE_WIDTH)]))
        sheet.put_across(_NOTE, 0, spanned, note, styles.NOTE)

        _, *names = self.brief.segments
        headings = [ALL_RESPONDENTS, "90% interval from", "90% interval to", *names]
        everybody, *counts = (segment.num_respondents for segment in self.brief.segments.values())
        sheet.page.set_row(_HEADINGS, styles.height_for((heading, _FIGURE_WIDTH) for heading in headings))
        sheet.put(_HEADINGS, 0, corner, styles.HEADING)
        sheet.put_row(_HEADINGS, 1, headings, styles.FIGURE_HEADING)
        quiet: Style = {"font_color": styles.SOFT, "italic": True}
        sheet.put(_COUNTS, 0, "Respondents", {**styles.LABEL, **quiet})
        style = {**styles.FIGURE, **quiet, "num_format": "#,##0"}
        sheet.put_row(_COUNTS, 1, [everybody, None, None, *counts], style)
        sheet.page.freeze_panes(_COUNTS, 0)
        sheet.page.repeat_rows(_HEADINGS)

    def group(self, name: str) -> None:
        self.sheet.put_row(self.next_row, 0, [name, *[None] * self.last_column], styles.GROUP)
        self.next_row += 1

    def row(self, label: str, position: int, number_format: str) -> None:
        sheet, row, style = self.sheet, self.next_row, {**styles.FIGURE, "num_format": number_format}
        mean, lower, upper, *segments = self.figures[position].tolist()
        sheet.page.set_row(row, styles.height_for([(label, self.label_width)]))
        sheet.put(row, 0, label, styles.LABEL)
        sheet.put(row, 1, mean, {**style, "bold": True})
        sheet.put_row(row, 2, [lower, upper], {**style, "font_color": styles.SOFT})
        sheet.put_row(row, 4, segments, style)
        self.next_row += 1


def write_ranking(sheet: Sheet, brief: Brief, ranking: Averages) -> None:
    """Importances, or MaxDiff's scores."""
    labels = list(ranking.overall.index)
    if not brief.is_maxdiff:
        title, corner = "What matters most", "Attribute"
        note = (
            "Each attribute's share, in percent, of the difference between a person's best and worst "
            "product, averaged over respondents. It depends on the range of levels tested."
        )
    elif is_anchored(brief.estimates.study):
        title, corner = "How the items rank", "Item"
        note = "Average anchored scores. Above 100, an item passes the threshold that was asked about."
    else:
        title, corner = "How the items rank", "Item"
        note = (
            "Average scores, which sum to 100. An item with twice the score is twice as likely to be picked."
        )
    table = _Table(sheet, brief, ranking, labels)
    table.begin(title, _with_remarks(brief, note), corner)
    for position, label in enumerate(labels):
        table.row(label, position, "0.0")

    bars = min(len(labels), _MOST_BARS)
    chart = sheet.book.add_chart({"type": "bar"})
    font = {"color": styles.INK, "size": 10}
    chart.add_series(
        {
            "name": ALL_RESPONDENTS,
            "categories": [sheet.name, _FIRST_ROW, 0, _FIRST_ROW + bars - 1, 0],
            "values": [sheet.name, _FIRST_ROW, 1, _FIRST_ROW + bars - 1, 1],
            "fill": {"color": styles.BLUE},
            "gap": 50,
            "data_labels": {"value": True, "num_format": "0.0", "font": font},
        }
    )
    chart.set_title({"none": True})
    chart.set_legend({"none": True})
    chart.set_x_axis({"visible": False, "major_gridlines": {"visible": False}, "min": 0})
    chart.set_y_axis({"reverse": True, "num_font": font, "line": {"color": styles.GREY}, "interval_unit": 1})
    chart.set_chartarea({"border": {"none": True}})
    chart.set_size({"width": 660, "height": 40 + 26 * bars})
    sheet.page.insert_chart(table.next_row + 1, 0, chart, {"description": title})


def write_utilities(sheet: Sheet, brief: Brief) -> None:
    """Zero-centred diffs, or raw utilities where diffs would mean little."""
    estimates = brief.estimates
    if brief.is_maxdiff:
        scale, zero = "raw", "the anchor" if is_anchored(estimates.study) else "the average item"
        notes = [f"Average raw utilities. Higher is more attractive, and zero is {zero}."]
    elif is_regression(estimates.study):
        scale, notes = "raw", ["Average raw utilities, in the unit of the response."]
    else:
        scale = "zero-centred-diffs"
        notes = [
            "Average zero-centred diffs. Higher is more attractive, and zero is an attribute's average "
            "level. Each respondent's utilities are stretched so that the attributes' ranges average 100.",
            sentences.interaction_sentence(estimates),
            sentences.none_sentence(estimates),
        ]
    rows: list[UtilityRow] = averages.utility_rows(estimates.coding)
    table = _Table(sheet, brief, averages.utilities(brief, scale), [row.label for row in rows])
    corner = "Item" if brief.is_maxdiff else "Level"
    table.begin("What people prefer", _with_remarks(brief, " ".join(filter(None, notes))), corner)
    group = None
    for position, row in enumerate(rows):
        if row.group != group and not brief.is_maxdiff:
            table.group(row.group)
        group = row.group
        decimals = 2 if scale == "raw" else 1
        if row.is_slope:
            decimals = averages.decimals_for(table.figures[position], decimals)
        table.row(row.label, position, "0." + "0" * decimals)


def _with_remarks(brief: Brief, note: str) -> str:
    if brief.is_weighted:
        note += " The averages are weighted."
    if brief.divisions:
        note += f" The last columns are by {' and by '.join(division.name for division in brief.divisions)}."
    return note
