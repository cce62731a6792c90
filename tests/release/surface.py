"""The public names, their parameters and members, and the command's flags."""

import dataclasses
import inspect

import dmc
from dmc.cli.main import main

METHODS = ("to_dict", "to_xarray", "finished", "integrand", "domain", "mean", "std", "kurtosis")


def surface():
    names = {name: getattr(dmc, name) for name in dmc.__all__}
    names |= {f"problems.{name}": getattr(dmc.problems, name) for name in dmc.problems.__all__}
    commands = {name: main.get_command(None, name) for name in main.list_commands(None)}
    return {
        "parameters": {name: parameters(thing) for name, thing in names.items()},
        "members": {name: members(kind) for name, kind in names.items() if inspect.isclass(kind)},
        "flags": {
            name: sorted(flag for option in command.params for flag in option.opts)
            for name, command in commands.items()
        },
    }


def parameters(thing):
    """For each parameter, in order: its name, its kind and its default."""
    try:
        found = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def members(kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    bases = [
        f"is a {base.__name__}" for base in kind.__mro__[1:] if issubclass(base, BaseException)
    ]
    return sorted({*fields, *bases, *(name for name in METHODS if hasattr(kind, name))})
