"""Labels that give only a place on the screen, such as 2, "Option B" or "right"."""

import re
from collections.abc import Iterable
from typing import NamedTuple

_NUMBERED = re.compile(r"(?P<before>\D*?)(?P<place>\d{1,4})(?P<after>\D*)")
_LETTERED = re.compile(r"(?P<before>|.*[\W_]|.*[a-z](?=[A-Z]))(?P<place>[A-Za-z])\W*")
_LEFT = ("left", "links", "gauche", "izquierda", "sinistra", "esquerda")
_MIDDLE = ("middle", "mid", "centre", "center", "mitte", "milieu", "centro")
_RIGHT = ("right", "rechts", "droite", "derecha", "destra", "direita")
_ORDINALS = {"first": 1, "second": 2, "third": 3, "fourth": 4}
_OF_TWO = dict.fromkeys(_LEFT, 1) | dict.fromkeys(_RIGHT, 2) | _ORDINALS
_OF_THREE = _OF_TWO | dict.fromkeys(_MIDDLE, 2) | dict.fromkeys(_RIGHT, 3)


class Place(NamedTuple):
    wording: str
    """What the labels of one question have in common, as "option #"."""
    number: int


def has_middle(labels: Iterable[str]) -> bool:
    """Whether one of the labels is a word such as "middle", so that "right" is the third place."""
    return any(label.casefold() in _MIDDLE for label in labels)


def place_in(label: str, with_middle: bool = False) -> Place | None:
    """The place that a label gives, if it gives one. A is 1."""
    if match := _NUMBERED.fullmatch(label):
        if match["before"].strip() == "-":
            return None
        return Place(f"{match['before']}#{match['after']}".casefold(), int(match["place"]))
    if match := _LETTERED.fullmatch(label):
        return Place(f"{match['before']}@".casefold(), ord(match["place"].lower()) - ord("a") + 1)
    words = _OF_THREE if with_middle else _OF_TWO
    if label.casefold() in words:
        return Place("side", words[label.casefold()])
    return None
