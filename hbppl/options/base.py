"""Declaring an option, and turning what a user typed into its value."""

import dataclasses
import math
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

from hbppl.errors import HbpplError, suggestion

Parser = Callable[[Any], Any]
# What other programs call an option. By spelling alone, these would suggest the wrong one or none.
_ELSEWHERE = {
    **dict.fromkeys(("iterations", "iter", "num_samples", "samples"), "draws"),
    **dict.fromkeys(("burn_in", "burnin", "tune"), "warmup"),
    **dict.fromkeys(("output", "folder"), "out"),
    "random_state": "seed",
}


def option(
    parse: Parser, help: str, default: Any = None, *, metavar: str = "TEXT", panel: str, repeat: bool = False
) -> Any:
    """Declare a field of an `Options` class. `parse` raises ValueError with what it expected."""
    metadata = {"parse": parse, "help": help, "metavar": metavar, "panel": panel, "repeat": repeat}
    return dataclasses.field(default=default, metadata=metadata)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclasses.dataclass(frozen=True)
class Options:
    """A set of options. Values are plain (text, numbers, tuples), so they go to JSON and TOML as they are."""

    @classmethod
    def names(cls) -> tuple[str, ...]:
        return tuple(field.name for field in dataclasses.fields(cls))

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Self:
        """Check and convert keywords, flags or the keys of a study file. None means not given."""
        refuse_unknown(given, cls.names())
        values = {}
        for field in dataclasses.fields(cls):
            value = given.get(field.name)
            if value is None:
                continue
            try:
                values[field.name] = field.metadata["parse"](value)
            except (TypeError, ValueError) as error:
                shown = repr(value) if len(repr(value)) < 80 else "that value"
                raise HbpplError(f"{flag(field.name)} cannot be {shown}: {error}.") from None
        return cls(**values)

    def given(self) -> dict[str, Any]:
        """The options that differ from their defaults; `parse` takes them back."""
        pairs = ((field, getattr(self, field.name)) for field in dataclasses.fields(self))
        return {
            field.name: value
            for field, value in pairs
            if type(value) is not type(field.default) or value != field.default
        }


def refuse_unknown(given: Iterable[str], known: Iterable[str]) -> None:
    known = sorted(known)
    for name in given:
        if name not in known:
            mend = suggestion(_ELSEWHERE.get(name, name), known) or f" The options are: {', '.join(known)}."
            raise HbpplError(f"There is no option {name!r}.{mend}")


def text(value: Any) -> str:
    if not isinstance(value, str | int) or isinstance(value, bool):
        raise ValueError("give text")
    return str(value).strip()


def texts(value: Any) -> tuple[str, ...]:
    """One text, or a list of them. Commas do not split."""
    return (text(value),) if isinstance(value, str | int) else tuple(text(item) for item in value)


def names(value: Any) -> tuple[str, ...]:
    """A list, or one text with commas between its items."""
    if isinstance(value, str):
        return tuple(item.strip() for item in value.split(",") if item.strip())
    if isinstance(value, int) or not isinstance(value, Iterable):
        return (text(value),)
    return tuple(str(item).strip() for item in value)


def path(value: Any) -> Any:
    """A file's path as text. From Python a DataFrame may stand in for the file."""
    if hasattr(value, "columns"):
        return value
    if not isinstance(value, str | os.PathLike):
        raise ValueError("give the path of a file")
    return os.fspath(value)


def boolean(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("give true or false")
    return value


def one_of(*choices: str) -> Parser:
    def parse(value: Any) -> str:
        chosen = str(value).strip().lower().replace("_", "-")
        if chosen not in choices:
            raise ValueError(f"choose from {', '.join(choices)}")
        return chosen

    return parse


def whole(least: int, most: int) -> Parser:
    def parse(value: Any) -> int:
        number = _as_float(value)
        if not (least <= number <= most and number.is_integer()):
            raise ValueError(f"give a whole number from {least:,} to {most:,}")
        return int(number)

    return parse


def between(low: float = -math.inf, high: float = math.inf) -> Parser:
    """A finite number strictly between the bounds."""

    def parse(value: Any) -> float:
        number = _as_float(value)
        if not low < number < high:
            above = f" above {low:g}" if math.isfinite(low) else ""
            below = f" and below {high:g}" if math.isfinite(high) else ""
            raise ValueError(f"give a number{above}{below}")
        return number

    return parse


def numbers(value: Any) -> tuple[float, ...]:
    return tuple(between()(item) for item in names(str(value) if isinstance(value, float) else value))


def _as_float(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
