"""The parts of functions, classes and modules."""

import contextlib
import enum
import functools
import importlib
import importlib.util
import inspect
from collections.abc import Iterator
from types import FunctionType, GetSetDescriptorType, MemberDescriptorType, ModuleType
from typing import Any, NamedTuple

from dmc.checkpoint.fingerprint import code
from dmc.checkpoint.fingerprint.origin import Origins, library_name
from dmc.sources.scanning import imports_in, names_in

# A text that says what a thing is (or several, of which one must match), and its parts by name.
Description = tuple[str | list[str], dict[str, Any]]

_BOOKKEEPING = {"_abc_impl", "_is_protocol", "_is_runtime_protocol"}


class UsedModule(NamedTuple):
    """A module, with the names that a function may look up in it."""

    module: ModuleType
    names: frozenset[str]


def describe_function(function: FunctionType, origins: Origins) -> Description:
    if not origins.is_users(function):
        # A function that a library made on request is told apart by what it captured.
        made = "<locals>" in function.__code__.co_qualname
        wrapped = inspect.unwrap(function)
        if isinstance(wrapped, FunctionType) and not origins.is_users(wrapped):
            made = "<locals>" in wrapped.__code__.co_qualname
        return library_name(function), _captured(function) if made else {}
    used = {
        name: function.__globals__[name]
        for name in code.global_names(function.__code__)
        if name in function.__globals__ and not _is_dunder(name)
    }
    used |= _captured(function) | dict(_imports(function, origins))
    used |= {f".{name}": v for name, v in vars(function).items() if not _is_dunder(name)}
    names = names_in(function.__code__)
    for name in used.keys() - code.names_used_whole(function.__code__):
        if isinstance(used[name], ModuleType):
            used[name] = UsedModule(used[name], names)
    return code.code_digests(function), used | _defaults(function)


def describe_module(used: UsedModule, origins: Origins) -> Description:
    module, names = used
    if not origins.is_users(module):
        return library_name(module), {}
    members = {name: value for name, value in vars(module).items() if not _is_dunder(name)}
    # If none is named, the module is handed on or searched, and any member may matter.
    chosen = names & members.keys() or members.keys()
    return "module", {
        f".{name}": UsedModule(value, names) if isinstance(value, ModuleType) else value
        for name, value in members.items()
        if name in chosen
    }


def describe_class(kind: type, origins: Origins) -> Description:
    if not origins.is_users(kind):
        return library_name(kind), {}
    parts = {f"base {i + 1}": base for i, base in enumerate(kind.__bases__) if base is not object}
    for name, member in vars(kind).items():
        if _is_written_by_user(kind, name, member, origins):
            parts[f".{name}"] = _functions_of(member)
    return "class", parts


def _is_written_by_user(kind: type, name: str, member: Any, origins: Origins) -> bool:
    """False for what Python adds to classes, which differs between its releases."""
    if name in _BOOKKEEPING or isinstance(member, MemberDescriptorType | GetSetDescriptorType):
        return False
    is_special = _is_dunder(name) or (name[0] == "_" and issubclass(kind, tuple | enum.Enum))
    if not is_special or name in ("__call__", "_fields"):
        return name not in getattr(kind, "_fields", ()) if issubclass(kind, tuple) else True
    function = inspect.unwrap(_functions_of(member)) if callable(member) else None
    return (
        isinstance(function, FunctionType)
        and not function.__code__.co_qualname.startswith(("__create_fn__", "<lambda>"))
        and not name.startswith("__annotate")
        and origins.is_users(function)
    )


def _functions_of(member: Any) -> Any:
    if isinstance(member, staticmethod | classmethod):
        return member.__func__
    if isinstance(member, property):
        return member.fget
    return member.func if isinstance(member, functools.cached_property) else member


def _captured(function: FunctionType) -> dict[str, Any]:
    values = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # The variable has no value yet.
            values[name] = cell.cell_contents
    return values


def _defaults(function: FunctionType) -> dict[str, Any]:
    positional = function.__code__.co_varnames[: function.__code__.co_argcount]
    pairs = zip(reversed(positional), reversed(function.__defaults__ or ()), strict=False)
    defaults = dict(pairs) | (function.__kwdefaults__ or {})
    return {f"default of {name}": value for name, value in defaults.items()}


def _imports(function: FunctionType, origins: Origins) -> Iterator[tuple[str, ModuleType]]:
    """The user's modules that the function imports when it runs."""
    for module, taken, level in imports_in(function.__code__):
        written = "." * level + module
        # If an import fails here, the sampler either copes or reports it itself.
        with contextlib.suppress(Exception):
            name = importlib.util.resolve_name(written, function.__globals__.get("__package__"))
            spec = importlib.util.find_spec(name.partition(".")[0])
            if spec and origins.is_users_module(name, spec.origin):
                importlib.__import__(name, fromlist=taken)
                yield f"import {written}", importlib.import_module(name)


def _is_dunder(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")
