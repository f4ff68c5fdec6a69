"""Which respondents know which products."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hbppl.errors import HbpplError, listing, suggestion, warn
from hbppl.market.user_table import TableLike, UserTable, cell_text, open_table
from hbppl.study.names import counted, find_ids, find_name, respondents_named

_ID_HEADERS = ("respondent", "id")
_IS_AWARE = {"1": True, "1.0": True, "true": True, "0": False, "0.0": False, "false": False}


class Awareness:
    """A table with one row per respondent and one column per product, joined to the study by id."""

    def __init__(self, table: TableLike, respondents: Sequence[str], needed: np.ndarray) -> None:
        """`needed` is (respondents,): true for those who count in the market, and so must have a row."""
        given = open_table(table, "the awareness table")
        # The index 1, 2, 3 only counts products, but may well be the ids of respondents.
        if isinstance(table, pd.DataFrame) and not table.index.equals(pd.RangeIndex(len(table))):
            given = given._replace(row_labels=[str(label) for label in table.index])
        self.source, self.num_respondents = given.source, len(respondents)
        ids, cells = _split_ids(given)
        who = find_ids(ids, respondents)
        _check_ids(ids, who, respondents, needed, self.source)
        is_used = (who >= 0) & needed[who]
        self.cells, self.who = cells[is_used], who[is_used]

    def of(self, products: pd.Index) -> np.ndarray:
        """(products, respondents): true where the respondent knows the product."""
        headers = list(self.cells.columns)
        aware = np.zeros((len(products), self.num_respondents), bool)
        for index, name in enumerate(products):
            position = find_name(name, headers)
            if position is None:
                hint = suggestion(name, headers) or f" Its columns are: {listing(headers, 30)}."
                raise HbpplError(
                    f"There is no column for the product {name!r} in {self.source}. "
                    f"Add one, filled with 1 if everyone knows it.{hint}"
                )
            aware[index, self.who] = self._column(headers[position])
        return aware

    def _column(self, header: str) -> np.ndarray:
        texts = self.cells[header].map(cell_text)
        aware = texts.str.casefold().map(_IS_AWARE)
        if aware.isna().any():
            row = aware.isna().idxmax()
            found = repr(texts[row]) if texts[row] else "nothing"
            raise HbpplError(
                f"In {self.source}, row {row} has {found} under {header}. "
                "Give 1 if the respondent knows the product, and 0 if not."
            )
        return aware.to_numpy(bool)


def _split_ids(table: UserTable) -> tuple[pd.Series, pd.DataFrame]:
    """The ids as text, and the other columns."""
    frame = table.frame
    header = next((name for name in frame.columns if name.casefold() in _ID_HEADERS), None)
    first = frame.columns[0]
    # A product's column has few different values, even with a slip in it.
    if header is None and frame[first].nunique() > max(2, len(frame) / 2):
        header = first
    if header is not None:
        return frame[header].map(cell_text), frame.drop(columns=header)
    if table.row_labels is None:
        raise HbpplError(f"There are no ids in {table.source}. Put them in a column called 'respondent'.")
    return pd.Series(table.row_labels, frame.index), frame


def _check_ids(
    ids: pd.Series, who: np.ndarray, respondents: Sequence[str], needed: np.ndarray, source: str
) -> None:
    """`who` is (rows,): the position in `respondents` of each id, or -1."""
    repeats = pd.Series(who, ids.index).duplicated() & (who >= 0)
    if repeats.any():
        row = repeats.idxmax()
        raise HbpplError(
            f"In {source}, row {row} repeats respondent {ids[row]}. Keep one row per respondent."
        )
    lacking = np.setdiff1d(np.flatnonzero(needed), who)
    if len(lacking):
        raise HbpplError(
            f"There is no row in {source} for {respondents_named(np.array(respondents)[lacking])}. "
            "Give one row per respondent, with the ids of the study."
        )
    strangers = ids[who < 0]
    if len(strangers):
        warn(f"The result does not have {counted(len(strangers), 'id')} of {source}: {listing(strangers)}.")
