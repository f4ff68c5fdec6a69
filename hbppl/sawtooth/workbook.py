"""The Excel workbook: averages first, then a sheet for each table of respondents."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import xlsxwriter

from hbppl.errors import HbpplError
from hbppl.results import rescale, sentences
from hbppl.results.averages import average, weights_of
from hbppl.results.class_tables import classes_table, memberships
from hbppl.results.classes import classes_of
from hbppl.results.estimates import Estimates
from hbppl.sawtooth import respondents

_MOST_ROWS = 1_048_575


def write_workbook(estimates: Estimates, path: Path) -> None:
    """Write the workbook, or refuse a study with more respondents than a sheet has rows."""
    if estimates.study.num_respondents > _MOST_ROWS:
        raise HbpplError(f"A sheet holds at most {_MOST_ROWS:,} respondents. Export the CSV formats instead.")
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True, "use_zip64": True}) as book:
        for title, table in _sheets(estimates).items():
            _write_sheet(book, title, table)
        notes = _notes(estimates)
        if notes:
            sheet = book.add_worksheet("Notes")
            for row, note in enumerate(notes):
                sheet.write_string(row, 0, note)
    path.write_bytes(content.getbuffer())


def _sheets(estimates: Estimates) -> dict[str, pd.DataFrame]:
    is_maxdiff = estimates.study.model == "maxdiff"
    scale = "rescaled" if is_maxdiff else "zero-centred-diffs"
    title = "Rescaled scores" if is_maxdiff else "Zero-centred diffs"
    sheets = {"Average utilities": _averages(estimates, rescale.utilities(estimates, scale), title)}
    if not is_maxdiff and len(estimates.coding.factors) > 1:
        sheets["Average importances"] = _averages(estimates, rescale.importances(estimates), "Importance")
        sheets["Importances"] = respondents.importances(estimates)
    sheets |= {
        "Raw utilities": respondents.utilities(estimates),
        title: respondents.utilities(estimates, scale),
    }
    if estimates.sd is not None:
        sheets["Standard deviations"] = respondents.deviations(estimates)
    if classes_of(estimates) is not None:
        sheets["Classes"] = classes_table(estimates).T.rename_axis("Label")
        sheets["Memberships"] = memberships(estimates).rename_axis("Respondent")
    return sheets


def _averages(estimates: Estimates, table: pd.DataFrame, title: str) -> pd.DataFrame:
    """The mean over respondents, with its SD and a normal 95% interval. With weights, the plain mean too."""
    weights = weights_of(estimates)
    found = average(table, weights)
    mean, margin = found["mean"], 1.96 * np.sqrt(found["variance_of_mean"])
    if estimates.method.is_aggregate:
        margin = np.nan  # Everyone has the same utilities, so their spread says nothing about the error.
    columns = {title: mean, "Std Deviation": np.sqrt(found["variance"])}
    columns |= {"Lower 95% CI": mean - margin, "Upper 95% CI": mean + margin}
    if weights is not None:
        columns["Unweighted mean (the other columns are weighted)"] = table.mean()
    return pd.DataFrame(columns).rename_axis("Label")


def _notes(estimates: Estimates) -> list[str]:
    """What a reader must know about the weights, and about where the utilities are taken."""
    about_diffs = [sentences.interaction_sentence(estimates), sentences.none_sentence(estimates)]
    notes = [f"In the diffs and their averages: {sentence}" for sentence in about_diffs if sentence]
    if notes:
        notes.append("To value a product, multiply each raw utility by the product's own value, and add.")
    if estimates.method.has_latent_classes:
        notes.append(
            "A respondent's utilities are those of the classes, averaged by membership. Shares from them "
            "differ from the model's own, which average the classes' shares."
        )
    weights = sentences.weights_sentence(estimates)
    return [weights, *notes] if weights else notes


def _write_sheet(book: xlsxwriter.Workbook, title: str, table: pd.DataFrame) -> None:
    """Text goes through `write_string`, which never turns it into a formula or a link."""
    sheet = book.add_worksheet(title)
    heading = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bottom": 1})
    longest_label = max(14, *map(len, table.index[:1000]))
    sheet.set_column(0, 0, min(60, longest_label) + 2)
    sheet.set_column(1, table.shape[1], 14, book.add_format({"num_format": "0.000"}))
    sheet.freeze_panes(1, 1)
    for column, header in enumerate([table.index.name, *table.columns]):
        sheet.write_string(0, column, header, heading)
    for row, (name, numbers) in enumerate(zip(table.index, table.to_numpy(float), strict=True), 1):
        sheet.write_string(row, 0, name)
        sheet.write_row(row, 1, np.where(np.isfinite(numbers), numbers.astype(object), None))
