"""Tells a model with a fixed seed of its own from a true constant, by reading its code.

With one sample a call the two give the same samples, so no look at those can.
"""

import dis
import inspect
import numbers
from collections.abc import Iterator
from functools import partial
from types import CodeType, ModuleType
from typing import Any

import numpy as np

_DATA = (numbers.Number, str, tuple, list, dict, np.ndarray, np.ufunc)
_PLAIN_MODULES = ("math", "time", "numpy")


def may_seed_itself(function: Any) -> bool:
    """Whether it never reads its first argument, yet calls something that could be random."""
    while isinstance(function, partial) and not function.args:
        function = function.func
    if not inspect.isroutine(function) and callable(function):
        function = function.__call__
    code, position = getattr(function, "__code__", None), int(inspect.ismethod(function))
    if code is None or code.co_argcount <= position or _reads(code, code.co_varnames[position]):
        return False
    if position and _reads(code, code.co_varnames[0]):  # The object may hold a generator.
        return True
    known = function.__globals__ | inspect.getclosurevars(function).nonlocals
    return any(_could_be_random(name, known.get(name, 0)) for name in _names(code))


def _reads(code: CodeType, name: str) -> bool:
    """An argument that is overwritten before anything else is done with it is not read."""
    if name in code.co_cellvars or {"locals", "vars", "eval"} & set(code.co_names):
        return True
    for step in dis.get_instructions(code):
        names = step.argval if isinstance(step.argval, tuple) else (step.argval,)
        if "FAST" in step.opname and name in names:
            return step.opname != "STORE_FAST"
    return False


def _names(code: CodeType) -> Iterator[str]:
    """The globals, attributes and closure variables that the code and its inner functions use."""
    yield from code.co_names + code.co_freevars
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _could_be_random(name: str, value: Any) -> bool:
    if isinstance(value, ModuleType):
        return value.__name__ not in _PLAIN_MODULES
    return "random" in name or not (value is None or isinstance(value, _DATA))
