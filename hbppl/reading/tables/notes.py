"""What a reader has to tell its user."""

from collections.abc import Iterable

from hbppl.errors import warn
from hbppl.reading.tables.column import folded


class Notes(list[str]):
    def warn(self, sentence: str) -> None:
        """Note something that the user must not miss."""
        self.append(sentence)
        warn(sentence)

    def doubt_spellings(self, column: str, texts: Iterable[str]) -> None:
        first: dict[str, str] = {}
        for text in texts:
            if (other := first.setdefault(folded(text), text)) != text:
                return self.warn(
                    f"{column} has both {other!r} and {text!r}. If they are one, spell them alike."
                )
