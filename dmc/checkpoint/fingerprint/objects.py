"""The parts of objects: what pickling would keep, less what changes from process to process."""

import copyreg
import dataclasses
import enum
import functools
import inspect
import io
import random
import sys
import types
from collections.abc import Mapping
from typing import Any

import numpy as np

from dmc.checkpoint.fingerprint.data import plain_text
from dmc.checkpoint.fingerprint.definitions import Description
from dmc.checkpoint.fingerprint.origin import Origins, is_dmcs, library_name

OPAQUE = "an object that cannot be inspected: "


def describe_object(thing: Any, origins: Origins) -> Description:
    for describe in (_wrapper, _container, _of_dmc, _of_numpy, _of_scipy, _labelled):
        if description := describe(thing):
            return description
    if isinstance(thing, io.IOBase) or type(thing).__module__ in ("_thread", "threading"):
        return "a stream or a lock", {}
    try:
        return _as_pickled(thing, origins)
    except Exception:  # Pickling refuses an object with errors of every kind.
        return OPAQUE + type(thing).__name__, {}


def _wrapper(thing: Any) -> Description | None:
    if isinstance(thing, functools.partial | functools.partialmethod):
        positional = {f"argument {i + 1}": value for i, value in enumerate(thing.args)}
        return "partial", {".func": thing.func, **positional, **thing.keywords}
    if isinstance(thing, types.MethodType):
        return "method", {"function": thing.__func__, "self": thing.__self__}
    if isinstance(thing, enum.Enum):
        return f"member {thing.name}", {"class": type(thing), ".value": thing.value}
    if type(thing).__module__.startswith("numba."):
        compiled = getattr(thing, "_dispatcher", thing)  # `numba.vectorize` wraps a dispatcher.
        if function := getattr(compiled, "py_func", None) or getattr(thing, "_pyfunc", None):
            fastmath = getattr(compiled, "targetoptions", {}).get("fastmath", False)
            return "compiled by Numba", {"function": function, "fastmath": fastmath}
    if type(thing).__name__ == "_lru_cache_wrapper":
        return "cached", {"function": thing.__wrapped__}
    return None


def _container(thing: Any) -> Description | None:
    if type(thing) in (list, tuple):
        return type(thing).__name__, {f"[{i}]": item for i, item in enumerate(thing)}
    if type(thing) in (dict, types.MappingProxyType):
        # The order of the keys counts: it can decide the order of the outputs.
        return "dict", {"keys": list(thing), "values": list(thing.values())}
    return None


def _of_dmc(thing: Any) -> Description | None:
    """dmc's own wrappers count by their settings, so that a release may change their insides."""
    if not (is_dmcs(type(thing)) and dataclasses.is_dataclass(thing)):
        return None
    parts = {}
    for field in dataclasses.fields(thing):
        value = getattr(thing, field.name, None)
        # Leaving out defaults lets a later release add a field.
        text = plain_text(value)
        is_default = text is not None and text == plain_text(field.default)
        if field.init and not is_default:
            parts[f".{field.name}"] = value
    return library_name(type(thing)), parts


def _of_numpy(thing: Any) -> Description | None:
    # Every SciPy distribution holds this generator, whose state differs in each process.
    if thing is np.random.mtrand._rand:
        return "NumPy's global generator", {}
    if thing is random.seed.__self__:  # type: ignore[attr-defined]
        return "Python's global generator", {}
    if isinstance(thing, np.vectorize):
        return "numpy.vectorize", {"function": thing.pyfunc, ".otypes": thing.otypes}
    if isinstance(thing, np.ufunc):
        made = thing.__name__.endswith("(vectorized)")  # `frompyfunc` hides its function.
        return (OPAQUE if made else "ufunc ") + thing.__name__, {}
    if type(thing) is np.ndarray:
        return f"array of objects {thing.shape}", {"items": thing.ravel().tolist()}
    return None


def _of_scipy(thing: Any) -> Description | None:
    sparse, stats = sys.modules.get("scipy.sparse"), sys.modules.get("scipy.stats")
    if sparse and sparse.issparse(thing):
        entries = thing.tocoo(copy=True)
        entries.sum_duplicates()
        content = (*entries.coords, entries.data)
        return f"sparse {thing.shape}", {"class": type(thing), "entries": content}
    if stats is None:
        return None
    if isinstance(thing, stats.distributions.rv_frozen):
        return "frozen distribution", _attributes(thing, "dist", "args") | thing.kwds
    if isinstance(thing, stats.rv_continuous | stats.rv_discrete):
        common = vars(stats.norm).keys() | vars(stats.binom).keys() | {"vecentropy"}
        standard = type(getattr(stats, str(thing.name), None)) is type(thing)
        own = () if standard else vars(thing).keys() - common
        return "distribution", {"class": type(thing)} | _attributes(thing, "a", "b", *own)
    if type(thing).__name__ == "multivariate_normal_frozen":
        return "multivariate normal", _attributes(thing, "mean", "cov")
    if type(thing).__module__.startswith("scipy.") and hasattr(thing, "_original_parameters"):
        # The random variables of SciPy 1.15 fill caches as they are used.
        inner = _attributes(thing, "_dist") if hasattr(thing, "_dist") else {}
        return f"random variable {thing}", inner | thing._original_parameters
    return None


def _labelled(thing: Any) -> Description | None:
    """pandas and xarray keep caches, and lay out equal data in many ways."""
    pandas, xarray = sys.modules.get("pandas"), sys.modules.get("xarray")
    if xarray and isinstance(thing, xarray.DataArray | xarray.Dataset):
        return type(thing).__name__, thing.to_dict(data="array")
    if pandas and isinstance(thing, pandas.DataFrame):
        columns = [column.to_numpy() for _, column in thing.items()]
        return "DataFrame", _attributes(thing, "index", "columns") | {"values": columns}
    if pandas and isinstance(thing, pandas.Series):
        return "Series", _attributes(thing, "index", "name") | {"values": thing.to_numpy()}
    if pandas and isinstance(thing, pandas.Index):
        return "Index", {"values": thing.to_numpy()}
    return None


def _as_pickled(thing: Any, origins: Origins) -> Description:
    kind = type(thing)
    reducer = copyreg.dispatch_table.get(kind)
    recipe: Any = reducer(thing) if reducer else thing.__reduce_ex__(4)
    if isinstance(recipe, str):  # It is pickled by name, as compiled functions are.
        return library_name(thing) if hasattr(thing, "__name__") else recipe, {}
    maker, arguments = recipe[:2]
    state, items, pairs = (*recipe[2:], None, None, None)[:3]
    parts = {
        "class": kind,
        "maker": maker if inspect.isfunction(maker) and origins.is_users(maker) else None,
        "arguments": [argument for argument in arguments if argument is not kind] or None,
        "items": items and list(items),
        "pairs": pairs and dict(pairs),
    }
    parts = {name: part for name, part in parts.items() if part is not None}
    return "object", parts | _state(kind, state)


def _state(kind: type, state: Any) -> dict[str, Any]:
    if isinstance(state, tuple) and len(state) == 2 and hasattr(kind, "__slots__"):
        attributes, slots = state
        if isinstance(attributes, dict | None) and isinstance(slots, dict):
            state = (attributes or {}) | slots
    if not (isinstance(state, Mapping) and all(isinstance(name, str) for name in state)):
        return {} if state is None else {"state": state}
    return {
        f".{name}": value
        for name, value in state.items()
        if name != "__doc__"
        and not isinstance(inspect.getattr_static(kind, name, None), functools.cached_property)
    }


def _attributes(thing: Any, *names: str) -> dict[str, Any]:
    return {f".{name}": getattr(thing, name) for name in names}
