"""How a message names an option: as a keyword in Python, and as a flag on the command line."""

import contextlib
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextvars import ContextVar

Value = str | bool | float | Sequence[str]

_is_command_line = ContextVar("is_command_line", default=False)
_NEEDS_NO_QUOTES = re.compile(r"[\w.,:/\\=+-]+")


@contextlib.contextmanager
def on_command_line() -> Iterator[None]:
    """Messages made inside name flags. Elsewhere they name keywords."""
    token = _is_command_line.set(True)
    try:
        yield
    finally:
        _is_command_line.reset(token)


def flag(name: str) -> str:
    """The flag of an option: `--prior-variance` for `prior_variance`."""
    return "--" + name.replace("_", "-")


def spell(name: str, value: Value | None = None) -> str:
    """An option, with a value if one is given, as the user would type it where they are.

    | Call | Command line | Python |
    |---|---|---|
    | `spell("prior_df")` | `--prior-df` | `prior_df`, in backticks |
    | `spell("model", "linear")` | `--model linear` | `model="linear"` |
    | `spell("linear", ["a", "b"])` | `--linear a,b` | `linear=["a", "b"]` |
    | `spell("none", False)` | `--no-none` | `none=False` |
    """
    if _is_command_line.get():
        return _as_flag(name, value)
    return _as_keyword(name, value)


def spell_command(name: str, path: str | os.PathLike[str]) -> str:
    """A command on a file or folder: `hbppl resume out`, or `hbppl.resume("out")`."""
    if _is_command_line.get():
        return f"hbppl {name} {_quoted(str(path))}"
    return f"hbppl.{name}({json.dumps(str(path), ensure_ascii=False)})"


def _as_flag(name: str, value: Value | None) -> str:
    if value is None or value is True:
        return flag(name)
    if value is False:
        return flag(f"no_{name}")
    text = str(value) if isinstance(value, str | int | float) else ",".join(value)
    return f"{flag(name)} {_quoted(text)}"


def _as_keyword(name: str, value: Value | None) -> str:
    if value is None:
        return f"`{name}`"
    if isinstance(value, bool | int | float):
        return f"{name}={value}"
    return f"{name}={json.dumps(value if isinstance(value, str) else list(value), ensure_ascii=False)}"


def _quoted(text: str) -> str:
    """Double quotes, which every shell on every system understands."""
    if _NEEDS_NO_QUOTES.fullmatch(text):
        return text
    return '"' + text.replace('"', '\\"') + '"'
