"""Direct anchoring of MaxDiff: which items each respondent says matter."""

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.reading.assembly.ids import id_column, match_ids, refuse_repeated_ids
from hbppl.reading.assembly.labels import Labels
from hbppl.reading.tables.column import as_text
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import load_table
from hbppl.study.study import Study


def read_anchors(study: Study, labels: Labels, options: ReadOptions, notes: Notes) -> np.ndarray:
    """A column an item, or three columns: respondent, item and answer."""
    if study.model != "maxdiff":
        raise HbpplError("--anchors goes with MaxDiff only. Leave it out, or give --model maxdiff.")
    table = load_table(options.anchors, options, notes, "anchors")
    ids, items = id_column(table, options), study.attributes[0]
    respondent = match_ids(study.respondents, ids, table.name)[ids.codes]
    columns = [column for column in table.columns if column is not ids]
    number = {level: index for index, level in enumerate(items.levels)}
    number = {
        code: number[label] for code, label in labels.get(items.name, {}).items() if label in number
    } | number
    folded = {name.casefold(): index for name, index in number.items()}

    def item(name: str) -> int:
        for spelling in (name, name.rpartition("_")[2], name.casefold().removeprefix("item").strip()):
            if spelling in number or spelling.casefold() in folded:
                return number[spelling] if spelling in number else folded[spelling.casefold()]
        raise HbpplError(
            f"{table.name} names {name!r}, which is no item. The items are: {listing(items.levels, 20)}."
        )

    if (
        len(columns) == 2
        and len(items.levels) > 2
        and columns[0].name not in number
        and len(ids.cells) < len(table)
    ):
        asked = [(np.array([item(text) for text in columns[0].texts])[columns[0].codes], columns[1])]
    else:
        refuse_repeated_ids(table, ids)
        asked = [(np.full(len(table), item(column.name)), column) for column in columns]
    anchors = np.full((study.num_respondents, len(items.levels)), -1, np.int8)
    for which, column in asked:
        answers = table.numbers(column, blank=True)
        given = ~np.isnan(answers)
        if (wrong := given & ~np.isin(answers, (0, 1, 2))).any():
            row = np.argmax(wrong)
            raise HbpplError(
                f"{table.place(row)}: {column.name} is {as_text(float(answers[row]))}. "
                "Write 1 if the item matters, 0 or 2 if not, and nothing if it was not asked."
            )
        given &= respondent >= 0
        anchors[respondent[given], which[given]] = answers[given] == 1
    if (anchors < 0).all():
        raise HbpplError(f"{table.name} holds no answers. Give it a column for each item.")
    notes.append(
        f"Anchored by {table.name}: {np.sum(anchors == 1):,} of {np.sum(anchors >= 0):,} answers are yes."
    )
    return anchors
