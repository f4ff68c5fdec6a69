"""The public surface of the installed package, as plain data."""

import dataclasses
import inspect

import typer.main

import hbppl
from hbppl.cli.app import app
from hbppl.options.fitting import FitOptions
from hbppl.options.reading import ReadOptions
from hbppl.options.simulating import SimulateOptions

KERNELS = ("AdaptiveMetropolisGibbs", "InterweavedGibbs")


def describe(result):
    """Names, signatures, options and flags. `result` is any `Result`."""
    owners = {"hbppl": hbppl, "Study": result.study, "Result": result}
    return {
        "members": {name: dict.fromkeys(dir(owner), True) for name, owner in owners.items()},
        "signatures": signatures(owners),
        "options": {
            options.__name__: {field.name: repr(field.default) for field in dataclasses.fields(options)}
            for options in (ReadOptions, FitOptions, SimulateOptions)
        },
        "commands": commands(),
    }


def signatures(owners):
    found = {}
    for prefix, owner in owners.items():
        for name in dir(owner):
            member = getattr(owner, name)
            if inspect.isroutine(member) or name in KERNELS:
                found[f"{prefix}.{name}"] = parameters(member)
    for name in KERNELS:
        for method in ("init", "sample", "postprocess_fn"):
            found[f"{name}.{method}"] = parameters(getattr(getattr(hbppl, name), method))
    return found


def parameters(function):
    """For each named parameter, how it may be passed and its default."""
    found = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
            continue
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"position {position}"
        default = "required" if parameter.default is parameter.empty else f"default {parameter.default!r}"
        found[parameter.name] = f"{place}, {default}"
    return found


def commands():
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        found[name] = {"arguments": sum(each.param_type_name == "argument" for each in command.params)}
        for option in (each for each in command.params if each.param_type_name == "option"):
            kind = "switch" if option.is_flag else "repeatable" if option.multiple else "value"
            found[name] |= dict.fromkeys((*option.opts, *option.secondary_opts), kind)
    return found
