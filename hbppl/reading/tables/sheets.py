"""Which table to read from a file that holds several: a workbook's sheets, or R's data frames."""

from hbppl.errors import HbpplError, listing
from hbppl.options.reading import FILES
from hbppl.options.spelling import spell
from hbppl.reading.tables.column import key
from hbppl.reading.tables.notes import Notes


def choose_sheet(
    titles: list[str], likely: list[str], noun: str, name: str, sheet: str | None, role: str, notes: Notes
) -> str:
    """The title asked for, or the one named for the role, or else the only likely one with no other role.

    `noun` is what a message calls one table of the file.
    """
    if sheet in titles:
        chosen = [sheet]
    else:
        wanted = sheet or ("raw utilities" if role == "utilities" else role)
        chosen = [title for title in titles if key(title) == key(wanted)]
    if not chosen and sheet is None:
        chosen = [title for title in likely if key(title) not in FILES] or titles
    if len(chosen) != 1:
        fix = f"Choose one with {spell('sheet')}." if role == "data" else f"Name the one to read {role!r}."
        raise HbpplError(f"{name} has the {noun}s {listing(titles)}. {fix}")
    if len(titles) > 1:
        notes.append(f"Read the {role} from {noun} {chosen[0]!r} of {name}.")
    return chosen[0]
