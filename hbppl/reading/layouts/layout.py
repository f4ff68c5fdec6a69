"""What a layout is: a claim that a file is its own, and the long table that the file stands for."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from pathlib import Path

import pandas as pd

from hbppl.errors import HbpplError
from hbppl.options.reading import ReadOptions
from hbppl.options.spelling import spell
from hbppl.reading.assembly.long_table import LongTable
from hbppl.reading.tables.notes import Notes
from hbppl.reading.tables.rows import Rows
from hbppl.reading.tables.table import PathOrFrame, Table, load_table


@dataclass(frozen=True, eq=False)
class Source:
    """The user's data and options, as every layout is given them."""

    data: PathOrFrame
    options: ReadOptions
    notes: Notes

    @cached_property
    def table(self) -> Table:
        """The data as a table. They are loaded once, however many layouts look at them."""
        return load_table(self.data, self.options, self.notes)

    @property
    def path(self) -> Path:
        """The data's file. Only a layout with `suffixes` can count on there being one."""
        assert not isinstance(self.data, pd.DataFrame)
        return Path(self.data)

    @property
    def suffix(self) -> str:
        """How the file's name ends, in lower case, as `.csv`. Empty for a DataFrame."""
        return "" if isinstance(self.data, pd.DataFrame) else self.path.suffix.lower()

    @property
    def name(self) -> str:
        """What to call the data in a message."""
        return self.table.name if isinstance(self.data, pd.DataFrame) else self.path.name

    def refuse_options(self, *names: str) -> None:
        """Refuse any of these options that was given, since the layout would ignore it."""
        for name in names:
            value = getattr(self.options, name)
            if isinstance(value, pd.DataFrame) or value:
                raise HbpplError(f"{spell(name)} does not apply to the layout of {self.name}. Leave it out.")


class Strength(IntEnum):
    """How sure a claim is. The strongest wins, and a tie is refused."""

    FALLBACK = 1
    """Nothing in the file points to the layout, but it is the usual one for these options."""
    PATTERN = 2
    """Headers or cells follow a pattern that another kind of file could follow by chance."""
    SIGNATURE = 3
    """The file has a mark that only this layout has, or an option asks for the layout."""


@dataclass(frozen=True)
class Claim:
    name: str
    """Completes "Read data.csv as ..."."""
    strength: Strength
    evidence: str = ""
    """Completes "because ...". Only a fallback has none."""

    def __str__(self) -> str:
        return f"{self.name}, because {self.evidence}" if self.evidence else self.name


@dataclass(frozen=True)
class Layout:
    """One way in which a study is laid out in a file. `choose.py` lists them all."""

    claim: Callable[[Source], Claim | None]
    """Whether the data are in this layout. Most layouts are asked, so it is quick and never raises."""
    long_table: Callable[[Source], LongTable | Rows]
    """The data with one row per concept: a `LongTable` if any role is left to find, or else `Rows`."""
    suffixes: tuple[str, ...] = ()
    """For a layout that is not a table, how the names of its files end. No other layout sees those."""
    labels_beside: Callable[[Source], str | None] | None = None
    """The path of a file of labels that came with the data, for use unless the user names another."""
    at_most: Strength = Strength.SIGNATURE
    """The strongest claim that it ever makes. It is not asked once another layout has made a stronger one."""
