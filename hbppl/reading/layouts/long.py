"""Tables that already have one row per concept: Sawtooth's single CSV, HB-Reg's input, logitr and others."""

from hbppl.errors import HbpplError
from hbppl.options.spelling import spell
from hbppl.reading.assembly.long_table import LongTable
from hbppl.reading.layouts.layout import Claim, Layout, Source, Strength
from hbppl.reading.tables.column import key

# The headers by which a tool's files are known. They change only what the note calls the file.
_TOOLS = (
    ("Sawtooth's single CSV", {"sysrespnum", "task", "concept"}),
    ("cbcTools' layout", {"respid", "qid", "altid"}),
    ("Conjointly's export", {"respondentid", "choiceset", "choiceindicator"}),
    ("Conjointly's upload layout", {"participant", "qes", "alt"}),
    ("the layout of xlogit and mlogit", {"chid", "alt"}),
    ("logitr's layout", {"obsid"}),
    ("logitr's layout", {"obsnum"}),
    ("bwsTools' layout", {"id", "block", "value"}),
)


def _claim(source: Source) -> Claim | None:
    if source.options.design is not None:
        return None
    headers = {key(column.name) for column in source.table.columns}
    for tool, marks in _TOOLS:
        if marks <= headers:
            return Claim(tool, Strength.FALLBACK)
    return Claim("a long table", Strength.FALLBACK)


def _long_table(source: Source) -> LongTable:
    answers = source.options.answers
    if answers in ("card-sort", "dual-none", "positions", "items"):
        raise HbpplError(
            f"{spell('answers', answers)} is for one row of answers per respondent. "
            f"Give the design with {spell('design')}."
        )
    if source.options.alternatives:
        raise HbpplError(
            f"{spell('alternatives')} is for one row per task, but {source.name} has one row per concept. "
            "Leave it out."
        )
    return LongTable(source.table)


LONG = Layout(_claim, _long_table)
