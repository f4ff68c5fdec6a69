"""What a reader has to tell its user."""

from collections.abc import Iterable

from hbppl.errors import warn
from hbppl.reading.tables.column import folded


class Notes(list[str]):
    """Sentences on what was guessed or dropped, which become the study's notes."""

    def warn(self, sentence: str) -> None:
        """Note something that the user must not miss."""
        self.append(sentence)
        warn(sentence)

    def warn_of_spellings(self, column: str, texts: Iterable[str]) -> None:
        """Warn of the first two texts that differ only in case, spacing or quotation marks."""
        seen: dict[str, str] = {}
        for text in texts:
            first = seen.setdefault(folded(text), text)
            if first != text:
                self.warn(
                    f"{column} has both {first!r} and {text!r}. If they are the same, spell them alike."
                )
                return
