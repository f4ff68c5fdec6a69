"""Direct anchoring of MaxDiff: which items each respondent says matter."""

import numpy as np

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.ids import id_column, match_ids, refuse_repeated_ids
from hbppl.reading.assembly.labels import Labels
from hbppl.reading.tables.column import as_text
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.table import PathOrFrame, load_table
from hbppl.study.study import Attribute, Study


def read_anchors(
    source: PathOrFrame, study: Study, labels: Labels, options: ReadOptions, notes: Notes
) -> np.ndarray:
    """(respondents, items): 1 where the item matters, 0 where it does not, and -1 where it was not asked.

    The table has one column per item, or three columns: respondent, item and answer.
    """
    if study.model != "maxdiff":
        raise HbpplError(
            f"{spell('anchors')} goes with MaxDiff only. Leave it out, or give {spell('model', 'maxdiff')}."
        )
    table = load_table(source, options, notes, "anchors")
    ids = id_column(table, options)
    (items,) = study.attributes
    respondent = match_ids(study.respondents, ids, table.name)[ids.codes]
    columns = [column for column in table.columns if column is not ids]
    number = _item_numbers(items, labels)
    folded = {name.casefold(): index for name, index in number.items()}

    def item(name: str) -> int:
        """The item that a header or a cell names: by itself, as in Anchor_3, or as in Item 3."""
        for spelling in (name, name.rpartition("_")[2], name.casefold().removeprefix("item").strip()):
            if spelling in number:
                return number[spelling]
            if spelling.casefold() in folded:
                return folded[spelling.casefold()]
        raise HbpplError(
            f"{table.name} names {name!r}, which is not an item. The items are: {listing(items.levels, 20)}."
        )

    ids_repeat = len(ids.cells) < len(table)
    if len(columns) == 2 and len(items.levels) > 2 and columns[0].name not in number and ids_repeat:
        item_column, answer_column = columns
        item_of_cell = np.array([item(text) for text in item_column.texts])
        asked = [(item_of_cell[item_column.codes], answer_column)]
    else:
        refuse_repeated_ids(table, ids)
        asked = [(np.full(len(table), item(column.name)), column) for column in columns]
    anchors = np.full((study.num_respondents, len(items.levels)), -1, np.int8)
    for which, column in asked:
        answers = table.numbers(column, blank=True)
        given = ~np.isnan(answers)
        wrong = given & ~np.isin(answers, (0, 1, 2))
        if wrong.any():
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


def _item_numbers(items: Attribute, labels: Labels) -> dict[str, int]:
    """The index of each item, by its label and by its code. A label outranks a code."""
    by_label = {level: index for index, level in enumerate(items.levels)}
    codes = labels.get(items.name, {})
    by_code = {code: by_label[label] for code, label in codes.items() if label in by_label}
    return by_code | by_label
