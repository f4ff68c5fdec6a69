"""Leaving out the concepts that were not on offer."""

from dataclasses import replace

import numpy as np

from hbppl.errors import HbpplError
from hbppl.options.spelling import spell
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.study.names import counted


def on_offer(rows: Rows, notes: Notes) -> Rows:
    """The sorted rows without unavailable concepts, and without tasks that then offer no choice."""
    if rows.available is None or rows.available.all():
        return replace(rows, available=None)
    available = rows.available
    answered = ~available & (np.nan_to_num(rows.response) != 0)
    if answered.any():
        others = f" {counted(answered.sum(), 'row')} have this fault." if answered.sum() > 1 else ""
        raise HbpplError(
            f"{rows.place(np.argmax(answered))}: a concept that was not available has an answer. "
            f"Fix it, or check {spell('available')}.{others}"
        )
    notes.append(f"Left out {counted(np.sum(~available), 'concept')} marked as not available.")
    keep = available
    if rows.model != "linear" and rows.would_buy is None and rows.task is not None:
        forced = (rows.total(available) < 2) & (rows.sizes > 1)
        if forced.any():
            notes.append(
                f"Dropped {counted(forced.sum(), 'task')} with fewer than two available concepts, "
                f"the first in {rows.task_place(forced)}."
            )
        keep = available & ~forced[rows.row_task]
    if not keep.any():
        raise HbpplError(f"No task in {rows.source} has two available concepts. Check {spell('available')}.")
    return replace(rows, available=None).take(np.flatnonzero(keep))
