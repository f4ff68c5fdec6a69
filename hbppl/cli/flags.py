"""Flags made from the option classes, so that keywords, flags and study files cannot drift apart."""

import inspect
from collections.abc import Callable
from typing import Annotated, TypeAlias, TypeVar

import typer
from typer.core import TyperCommand, TyperGroup, TyperOption
from typer.models import OptionInfo

from hbppl.options.base import Declaration, Options, boolean
from hbppl.options.spelling import flag

Function = TypeVar("Function", bound=Callable[..., None])
FlagValue: TypeAlias = str | list[str] | bool | None
"""What a flag delivers: its text, the texts of a repeated flag, a switch's state, or None if not given."""


def as_text(value: object) -> str | None:
    """An option that takes more in Python, such as `by` or `program`, as the text that its flag gave."""
    return None if value is None else str(value)


def switch(*flags: str, help: str) -> OptionInfo:
    """A flag without a value. The empty metavar keeps `<bool>` out of the help."""
    return typer.Option(*flags, help=help, metavar="", show_default=False)


class _HelpAsSwitch:
    """Shows Typer's own help flag as `switch` shows ours."""

    def get_help_option(self, ctx: object) -> TyperOption | None:
        option = super().get_help_option(ctx)  # type: ignore[misc]
        if option is not None:
            option.metavar = ""
        return option


class Command(_HelpAsSwitch, TyperCommand):
    """The class of each command."""


class Group(_HelpAsSwitch, TyperGroup):
    """The class of `hbppl` itself."""


def with_flags(*classes: type[Options], omit: tuple[str, ...] = ()) -> Callable[[Function], Function]:
    """Give a command a flag for each option. They arrive in its `**options`, as None when not given."""

    def decorate(command: Function) -> Function:
        signature = inspect.signature(command)
        parameters = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        for options in classes:
            for name, declaration in options.declarations().items():
                if name not in omit:
                    parameters.append(_parameter(name, declaration))
        command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        return command

    return decorate


def _parameter(name: str, declaration: Declaration) -> inspect.Parameter:
    is_switch = declaration.parse is boolean
    option = typer.Option(
        f"{flag(name)}/{flag(f'no_{name}')}" if is_switch else flag(name),
        help=_help(declaration),
        metavar=declaration.metavar,
        rich_help_panel=declaration.panel,
        show_default=False,
    )
    annotation: object
    if is_switch:
        annotation = Annotated[bool | None, option]
    elif declaration.repeat:
        annotation = Annotated[list[str] | None, option]
    else:
        annotation = Annotated[str | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _help(declaration: Declaration) -> str:
    default = declaration.default
    if declaration.repeat:
        return f"{declaration.help} Repeatable."
    if default is True:
        return f"{declaration.help} Default: yes."
    if default is False or default in (None, ()):
        return declaration.help
    if isinstance(default, int | float):
        return f"{declaration.help} Default: {default:,g}."
    return f"{declaration.help} Default: {default}."
