"""Files of numbers between spaces, as Sawtooth's .cho, .chs and .hbu are."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hbppl.errors import HbpplError
from hbppl.reading.tables.column import Column
from hbppl.reading.tables.rows import changes


@dataclass(frozen=True, eq=False)
class Tokens:
    """The words of a file. Lines are indexed from 0, and those with no word are not counted."""

    source: str
    words: Column
    """Every word of the file, in order."""
    starts: np.ndarray
    """(lines,): the index of each line's first word."""
    widths: np.ndarray
    """(lines,): the number of words."""
    line_numbers: np.ndarray
    """(lines,): as an editor would number them."""

    @classmethod
    def of(cls, content: bytes, source: str) -> Self:
        """From UTF-8 text."""
        characters = np.frombuffer(content.replace(b"\r\n", b"\n").replace(b"\r", b"\n"), np.uint8)
        in_word = characters > ord(" ")
        offsets = np.flatnonzero(changes(in_word) & in_word)
        if not len(offsets):
            raise HbpplError(f"{source} is empty. Export the data again.")
        buffers = pa.py_buffer(np.append(offsets, len(characters))), pa.py_buffer(characters)
        words = pc.ascii_rtrim_whitespace(pa.LargeStringArray.from_buffers(len(offsets), *buffers))
        encoded = words.dictionary_encode()
        line_starts = np.searchsorted(offsets, np.append(0, np.flatnonzero(characters == ord("\n"))))
        widths = np.diff(line_starts, append=len(offsets))
        column = Column.of_text("", encoded.indices.to_numpy(), encoded.dictionary)
        return cls(source, column, line_starts[widths > 0], widths[widths > 0], np.flatnonzero(widths) + 1)

    def place(self, line: int | np.integer) -> str:
        return f"{self.source}, line {self.line_numbers[line]}"

    def numbers(self, words: np.ndarray) -> np.ndarray:
        """The words at these indices as numbers, or an error that names the line."""
        numbers = self.words.numbers[self.words.codes[words]]
        if np.isnan(numbers).any():
            word = words[np.isnan(numbers)].min()
            line = np.searchsorted(self.starts, word, side="right") - 1
            raise HbpplError(f"{self.place(line)}: {self.words.at(word)[:40]!r} is not a number. Fix it.")
        return np.asarray(numbers)
