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
    source: str
    words: Column
    """Every word of the file, in order."""
    starts: np.ndarray
    """The first word of each line that has any."""
    widths: np.ndarray
    line_numbers: np.ndarray

    @classmethod
    def of(cls, content: bytes, source: str) -> Self:
        """From UTF-8 text."""
        characters = np.frombuffer(content.replace(b"\r\n", b"\n").replace(b"\r", b"\n"), np.uint8)
        inked = characters > 32
        offsets = np.flatnonzero(changes(inked) & inked)
        if not len(offsets):
            raise HbpplError(f"{source} is empty. Export the data again.")
        buffers = pa.py_buffer(np.append(offsets, len(characters))), pa.py_buffer(characters)
        words = pc.ascii_rtrim_whitespace(pa.LargeStringArray.from_buffers(len(offsets), *buffers))
        encoded = words.dictionary_encode()
        line_starts = np.searchsorted(offsets, np.append(0, np.flatnonzero(characters == 10)))
        widths = np.diff(line_starts, append=len(offsets))
        column = Column.of_text("", encoded.indices.to_numpy(), encoded.dictionary)
        return cls(source, column, line_starts[widths > 0], widths[widths > 0], np.flatnonzero(widths) + 1)

    def place(self, line: int | np.integer) -> str:
        return f"{self.source}, line {self.line_numbers[line]}"

    def numbers(self, words: np.ndarray) -> np.ndarray:
        numbers = self.words.numbers[self.words.codes[words]]
        if np.isnan(numbers).any():
            word = words[np.isnan(numbers)].min()
            line = np.searchsorted(self.starts, word, side="right") - 1
            raise HbpplError(f"{self.place(line)}: {self.words.at(word)[:40]!r} is not a number. Mend it.")
        return np.asarray(numbers)
