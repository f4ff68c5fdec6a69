"""Flags made from the option classes, so that keywords, flags and study files cannot drift apart."""

import dataclasses
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from hbppl.options import base


def with_flags(*classes: type[base.Options], omit: tuple[str, ...] = ()) -> Callable[[Any], Any]:
    """Give a command a flag for each option. They arrive in its `**options`, as None when not given."""

    def decorate(command: Any) -> Any:
        signature = inspect.signature(command)
        own = [item for item in signature.parameters.values() if item.kind is not item.VAR_KEYWORD]
        fields = [field for cls in classes for field in dataclasses.fields(cls) if field.name not in omit]
        command.__signature__ = signature.replace(parameters=own + [_parameter(field) for field in fields])
        return command

    return decorate


def _parameter(field: dataclasses.Field[Any]) -> inspect.Parameter:
    about, name = field.metadata, base.flag(field.name)
    shown = f" Default: {field.default}." if field.default else ""
    common = {"help": about["help"] + shown, "rich_help_panel": about["panel"], "show_default": False}
    annotation: Any
    if about["parse"] is base.boolean:
        annotation = Annotated[bool | None, typer.Option(f"{name}/--no-{name[2:]}", **common)]
    elif about["repeat"]:
        annotation = Annotated[list[str] | None, typer.Option(name, metavar=about["metavar"], **common)]
    else:
        annotation = Annotated[str | None, typer.Option(name, metavar=about["metavar"], **common)]
    return inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
