"""What a reader has to tell its user."""

import warnings

import numpy as np

from hbppl.errors import HbpplWarning


class Notes(list[str]):
    def warn(self, sentence: str) -> None:
        """Note something that the user must not miss."""
        self.append(sentence)
        warnings.warn(sentence, HbpplWarning, stacklevel=2)


def counted(count: int | np.integer, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
