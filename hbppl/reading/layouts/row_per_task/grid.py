"""The columns of a table with one row per task, by attribute and alternative."""

from dataclasses import dataclass
from functools import cached_property

from hbppl.reading.assembly.none import is_none_label
from hbppl.reading.layouts.places import has_middle, place_in
from hbppl.reading.tables.column import Column

Family = dict[str, Column]
"""The columns of one attribute, by alternative, in the order of the file."""

_HIGHEST_PLACE = 100
"""A higher number, such as a year, is a label."""


@dataclass(frozen=True, eq=False)
class Grid:
    """One way to read the headers."""

    alternatives: tuple[str, ...]
    families: dict[str, Family]
    """By attribute. Some alternatives may lack an attribute."""

    @cached_property
    def shared(self) -> dict[str, Family]:
        """The families of the attributes that at least two alternatives have."""
        return {name: family for name, family in self.families.items() if len(family) > 1}

    @cached_property
    def columns(self) -> frozenset[Column]:
        """The columns of the shared attributes."""
        return frozenset(column for family in self.shared.values() for column in family.values())

    @cached_property
    def numbers(self) -> dict[str, int] | None:
        """The number of each alternative, if they are 1, 2, 3 or A, B, C. None if they are labelled."""
        names = [name for name in self.alternatives if not is_none_label(name)]
        places = {name: place for name in names if (place := place_in(name, has_middle(names)))}
        numbers = {name: place.number for name, place in places.items()}
        if not places or len(places) < len(names) or len({place.wording for place in places.values()}) > 1:
            return None
        are_digits = all(name.isdecimal() for name in names) and max(numbers.values()) <= _HIGHEST_PLACE
        if not are_digits and sorted(numbers.values()) != list(range(1, len(names) + 1)):
            return None
        for name in self.alternatives:
            if name not in numbers:
                is_first = name == self.alternatives[0] and not self.width(name)
                numbers[name] = min(numbers.values()) - 1 if is_first else max(numbers.values()) + 1
        return numbers

    def width(self, alternative: str) -> int:
        """How many of the shared attributes an alternative has."""
        return sum(alternative in family for family in self.shared.values())

    def example(self) -> str:
        """Two headers of one attribute, for a message."""
        first, second, *_ = next(iter(self.shared.values())).values()
        return f"{first.name} and {second.name}"
