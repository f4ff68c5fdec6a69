"""Showing each option in `help()` and in a notebook's tooltips, as if it were an ordinary parameter."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import TypeVar, get_args, get_type_hints

from hbppl.options.base import Declaration, Options

Function = TypeVar("Function", bound=Callable[..., object])

_OPTIONS_ENTRY = re.compile(r"^\*\*options\n(    .*\n)+", re.MULTILINE)
_MODULE_PREFIX = re.compile(r"(\w+\.)+")
_WIDTH = 100


def with_options(*classes: type[Options]) -> Callable[[Function], Function]:
    """Replace `**options`, in a function's signature and docstring, by the options of these classes.

    The types come from its annotation, `Unpack[...Keywords]`. How the function is called does not change.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        parameters = dict(signature.parameters)
        (keywords,) = get_args(parameters.pop("options").annotation)
        types = get_type_hints(keywords)
        entries = []
        for options in classes:
            for name, declaration in options.declarations().items():
                annotation = types.get(name, inspect.Parameter.empty)
                parameters[name] = inspect.Parameter(
                    name, inspect.Parameter.KEYWORD_ONLY, default=declaration.default, annotation=annotation
                )
                entries.append(_entry(parameters[name], declaration))
        function.__signature__ = signature.replace(parameters=list(parameters.values()))  # type: ignore[attr-defined]
        if function.__doc__:  # Python drops docstrings when it optimises.
            docstring = inspect.cleandoc(function.__doc__)
            function.__doc__ = _OPTIONS_ENTRY.sub(lambda _: "".join(entries), docstring)
        return function

    return decorate


def _entry(parameter: inspect.Parameter, declaration: Declaration) -> str:
    """One option in the Parameters section of a NumPy-style docstring."""
    kind = _MODULE_PREFIX.sub("", inspect.formatannotation(parameter.annotation)).removesuffix(" | None")
    default = "optional" if declaration.default in (None, ()) else f"default {declaration.default!r}"
    description = declaration.help
    if declaration.repeat:
        description += " Give a list for several."
    lines = textwrap.fill(
        description, _WIDTH, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
    )
    return f"{parameter.name} : {kind}, {default}\n{lines}\n"
