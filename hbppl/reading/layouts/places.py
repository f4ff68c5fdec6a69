"""Labels that give only a place on the screen, such as 2, "Option B" or "right"."""

import re
from typing import NamedTuple

_NUMBERED = re.compile(r"(?P<before>\D*?)(?P<place>\d{1,4})(?P<after>\D*)")
_LETTERED = re.compile(r"(?P<before>|.*[\W_]|.*[a-z](?=[A-Z]))(?P<place>[A-Za-z])\W*")
_WORDS = {"left": 1, "right": 2, "first": 1, "second": 2, "third": 3, "fourth": 4}


class Place(NamedTuple):
    wording: str
    """What the labels of one question have in common, as "option #"."""
    number: int


def place_in(label: str) -> Place | None:
    """The place that a label gives, if it gives one. A is 1."""
    if match := _NUMBERED.fullmatch(label):
        if match["before"].strip() == "-":
            return None
        return Place(f"{match['before']}#{match['after']}".casefold(), int(match["place"]))
    if match := _LETTERED.fullmatch(label):
        return Place(f"{match['before']}@".casefold(), ord(match["place"].lower()) - ord("a") + 1)
    if label.casefold() in _WORDS:
        return Place("side", _WORDS[label.casefold()])
    return None
