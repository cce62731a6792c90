"""Pickles by value the standard library's wrappers, which pickle would only name, or refuse."""

import functools
import sys
import typing
from collections.abc import Callable
from types import FunctionType
from typing import Any

from dmc.cluster.shipping.user_modules import is_users
from dmc.sources.sharing.generators import reduce_global_generator

_CachedFunction = type(functools.cache(len))
_DISPATCHING_CODE = typing.cast(FunctionType, functools.singledispatch(len)).__code__


def reduce_wrapper(obj: Any) -> tuple[Any, ...] | None:
    """What `__reduce__` should give, for a global generator or a wrapper of the user's code."""
    if reduced := reduce_global_generator(obj):
        return reduced
    kind = type(obj)
    if kind is functools.cached_property:  # In Python 3.11 it holds a lock.
        return kind, (obj.func,), {"attrname": obj.attrname}
    if kind is _CachedFunction and _from_user(obj):
        return _cached, (obj.__wrapped__, obj.cache_parameters())
    if kind is typing.NewType and _from_user(obj):
        return kind, (obj.__name__, obj.__supertype__)
    if kind is FunctionType and obj.__code__ is _DISPATCHING_CODE and _from_user(obj):
        return _dispatching, (dict(obj.registry),)
    return None


def _from_user(obj: Any) -> bool:
    module = sys.modules.get(obj.__module__)
    return module is None or obj.__module__ == "__main__" or is_users(module)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _dispatching(registry: dict[type, Callable[..., Any]]) -> Any:
    function = functools.singledispatch(registry[object])
    for kind, implementation in registry.items():
        function.register(kind, implementation)
    return function
