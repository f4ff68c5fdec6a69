"""Declaring an option, and turning what a user typed into its value.

An option is a field of an `Options` class. Its flag, its key in study files and its entry in `help()`
all come from that field. To add one, declare the field, and add its line to the matching class in
`keywords.py` or `analysis_keywords.py`.
"""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, Self, SupportsFloat, TypeAlias, TypeVar, cast

from hbppl.errors import HbpplError, suggestion
from hbppl.options.spelling import spell

T = TypeVar("T")
Parser: TypeAlias = Callable[[object], T]
"""Turns what a user typed into a value, or raises a ValueError that says what it expected."""

# What other programs call an option. By spelling alone, these would suggest the wrong one or none.
_NAMES_ELSEWHERE = {
    **dict.fromkeys(("iterations", "iter", "num_samples", "samples"), "draws"),
    **dict.fromkeys(("burn_in", "burnin", "tune"), "warmup"),
    **dict.fromkeys(("output", "folder"), "out"),
    "random_state": "seed",
}
_LONGEST_QUOTED_VALUE = 79


class Declaration(NamedTuple):
    """All that is known about one option."""

    parse: Parser[object]
    help: str
    """Shown by both `help()` and the command, so it names neither flags nor keywords."""
    default: object
    metavar: str
    """What stands for the value in the command's help."""
    panel: str
    repeat: bool
    """The flag may be given several times, and the keyword takes a list."""


@dataclasses.dataclass(frozen=True)
class Panel:
    """A group of options, shown under one title in the command's help."""

    title: str

    def option(
        self,
        parse: Parser[T],
        help: str,
        default: T | None = None,
        *,
        metavar: str = "",
        repeat: bool = False,
    ) -> T:
        """Declare a field of an `Options` class. A switch needs no `metavar`."""
        declaration = Declaration(parse, help, default, metavar, self.title, repeat)
        return cast(T, dataclasses.field(default=default, metadata={"declaration": declaration}))


@dataclasses.dataclass(frozen=True)
class Options:
    """A set of options. Values are plain (text, numbers, tuples), so they go to JSON and TOML as they are."""

    named: frozenset[str] = dataclasses.field(default=frozenset(), compare=False, repr=False, kw_only=True)
    """The options that `parse` was given a value for, even if it was the default."""

    @classmethod
    def declarations(cls) -> dict[str, Declaration]:
        """The options by name. A field without a declaration is the package's own."""
        fields = dataclasses.fields(cls)
        return {field.name: field.metadata["declaration"] for field in fields if field.metadata}

    @classmethod
    def names(cls) -> tuple[str, ...]:
        return tuple(cls.declarations())

    @classmethod
    def parse(cls, given: Mapping[str, object]) -> Self:
        """Check and convert keywords, flags or the keys of a study file. None means not given."""
        refuse_unknown(given, cls.names())
        values = {}
        for name, declaration in cls.declarations().items():
            value = given.get(name)
            if value is None:
                continue
            try:
                values[name] = declaration.parse(value)
            except (TypeError, ValueError) as error:
                shown = repr(value) if len(repr(value)) <= _LONGEST_QUOTED_VALUE else "that value"
                raise HbpplError(f"{spell(name)} cannot be {shown}: {error}.") from None
        return cls(**values, named=frozenset(values))

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults. `parse` takes them back."""
        changed = {}
        for name, declaration in self.declarations().items():
            value = getattr(self, name)
            # The types are compared first, because a DataFrame has no single truth value.
            if type(value) is not type(declaration.default) or value != declaration.default:
                changed[name] = value
        return changed

    def stated(self) -> dict[str, Any]:
        """The options of `given`, and those that the user set to their defaults. `parse` takes them back."""
        given = self.given()
        return {name: getattr(self, name) for name in self.names() if name in given or name in self.named}


def refuse_unknown(given: Iterable[str], known: Iterable[str]) -> None:
    """Raise for the first name that is not known, and suggest the nearest one that is."""
    known = sorted(known)
    for name in given:
        if name not in known:
            advice = suggestion(_NAMES_ELSEWHERE.get(name, name), known)
            if not advice:
                advice = f" The options are: {', '.join(known)}."
            raise HbpplError(f"There is no option {name!r}.{advice}")


def no_effect(name: str, reason: str) -> str:
    """The warning for an option that is ignored. `reason` is the rest of a sentence that begins with it."""
    return f"{spell(name)} {reason}. It has no effect, so leave it out."


def text(value: object) -> str:
    """Text without outer spaces. A whole number counts as text, because a column may be named by one."""
    if not isinstance(value, str | int) or isinstance(value, bool):
        raise ValueError("give text")
    return str(value).strip()


def texts(value: object) -> tuple[str, ...]:
    """One text, or a list of them. Commas do not split."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return (text(value),)
    return tuple(text(item) for item in value)


def names(value: object) -> tuple[str, ...]:
    """A list, or one text with commas between its items."""
    if isinstance(value, str):
        return tuple(item.strip() for item in value.split(",") if item.strip())
    if not isinstance(value, Iterable):
        return (text(value),)
    return tuple(str(item).strip() for item in value)


def boolean(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError("give true or false")
    return value


def one_of(*choices: str) -> Parser[str]:
    """One of the choices, in any case, and with underscores or hyphens."""

    def parse(value: object) -> str:
        chosen = str(value).strip().lower().replace("_", "-")
        if chosen not in choices:
            raise ValueError(f"choose from {', '.join(choices)}")
        return chosen

    return parse


def whole(least: int, most: int) -> Parser[int]:
    """A whole number, with both bounds allowed."""

    def parse(value: object) -> int:
        number = _as_float(value)
        if not (least <= number <= most and number.is_integer()):
            raise ValueError(f"give a whole number from {least:,} to {most:,}")
        return int(number)

    return parse


def between(low: float = -math.inf, high: float = math.inf) -> Parser[float]:
    """A finite number strictly between the bounds."""

    def parse(value: object) -> float:
        number = _as_float(value)
        if not low < number < high:
            above = f" above {low:g}" if math.isfinite(low) else ""
            below = f" and below {high:g}" if math.isfinite(high) else ""
            raise ValueError(f"give a number{above}{below}")
        return number

    return parse


def numbers(value: object) -> tuple[float, ...]:
    """One finite number, a list of them, or text with commas between them."""
    finite = between()
    if isinstance(value, float):
        return (finite(value),)
    return tuple(finite(item) for item in names(value))


def _as_float(value: object) -> float:
    """NaN for what is not a number, so that it fails every comparison."""
    if isinstance(value, bool) or not isinstance(value, str | SupportsFloat):
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
