"""Pickle a sampler so that a worker can load it without the user's files.

Functions, classes and modules of the user's own travel by value, as they are in this process:
no file of the user's runs again on a worker. Installed packages travel by name.
"""

import builtins
import io
import pickle
import sys
import threading
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import cloudpickle

from dmc.cluster.shipping.source_lines import Origin, origin_of, with_origin
from dmc.cluster.shipping.user_modules import Importer, imported_in_body, is_users
from dmc.cluster.shipping.wrappers import reduce_wrapper
from dmc.engine.versions import PYTHON, dmc_build
from dmc.errors import ClusterError, SettingTypeError
from dmc.sources.scanning import names_in

# cloudpickle has one registry of by-value modules for the whole process.
_REGISTRY_LOCK = threading.RLock()
_IMPORT_MACHINERY = {"__builtins__", "__cached__", "__loader__", "__path__", "__spec__"}


def pack(obj: object) -> bytes:
    """Bytes from which `unpack` rebuilds the object in a process that lacks the user's files."""
    try:
        try:
            body = _dumps(obj, trim=False)
        except Exception:
            body = _dumps(obj, trim=True)
    except Exception as error:
        raise SettingTypeError(
            f"The sampler cannot be sent to the workers: {type(error).__name__}: {error}. "
            "It, or a value that it uses, cannot be pickled. Create open files, locks, "
            "connections and generators inside the sampler, or in a function that it calls "
            "(under functools.cache to do so once a worker), not beside it."
        ) from error
    return _label() + b"\n" + body


def unpack(data: bytes) -> Any:
    """Rebuild what `pack` was given.

    The versions are checked here too, because a worker may join after the run's own check.
    """
    label, _, body = data.partition(b"\n")
    if label != _label():
        raise ClusterError(
            f"A worker has {_label().decode()}, but the run was started with {label.decode()}. "
            "Install the same on every node and restart the workers; `dmc doctor` lists them."
        )
    try:
        return pickle.loads(body)
    except ImportError as error:
        raise ClusterError(
            f"A worker cannot load the sampler: {error}. dmc ships your own Python files, but not "
            "installed packages or compiled modules: install it on every worker."
        ) from error


def _label() -> bytes:
    return f"dmc {dmc_build()} on Python {PYTHON}".encode()


def _dumps(obj: object, trim: bool) -> bytes:
    """With `trim`, ship only those attributes of the user's modules that the shipped code names.

    A module often holds a lock or an open file that the sampler never touches.
    """
    names: set[str] = set()
    while True:
        n_modules = len(sys.modules)
        pickler = _Pickler(kept_names=names if trim else None)
        body = pickler.dumps(obj)
        # Following an import can add a submodule to a package that is already written.
        if len(sys.modules) == n_modules and (not trim or pickler.names_in_code <= names):
            return body
        names |= pickler.names_in_code


class _Namespace:
    """Stands for one module's globals, so that it and its functions still share them."""

    def __init__(self, namespace: dict[str, Any]) -> None:
        keys = ("__name__", "__package__", "__path__", "__file__")
        self.header = {key: namespace[key] for key in keys if key in namespace}
        if "__path__" in self.header:
            self.header["__path__"] = list(self.header["__path__"])

    def __reduce__(self) -> tuple[Any, ...]:
        return _new_module, (self.header,)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, kept_names: set[str] | None) -> None:
        self._file = io.BytesIO()
        super().__init__(self._file)
        self._kept_names = kept_names
        self._namespaces: dict[int, _Namespace] = {}
        self._registered: list[ModuleType] = []
        self._compiled: set[int] = set()
        self.names_in_code: set[str] = set()

    def dumps(self, obj: object) -> bytes:
        with _REGISTRY_LOCK:
            try:
                self.dump(obj)
            finally:
                for module in self._registered:
                    cloudpickle.unregister_pickle_by_value(module)
        return self._file.getvalue()

    def reducer_override(self, obj: Any) -> Any:
        kind = type(obj)
        if issubclass(kind, ModuleType) and is_users(obj):
            return self._reduce_module(obj)
        if (kind.__module__, kind.__name__) == ("numba.core.serialize", "_CustomPickled"):
            return self._reduce_numba(obj)
        if wrapper := reduce_wrapper(obj):
            return wrapper
        if issubclass(kind, FunctionType | type | TypeVar):
            self._register_module_of(obj)
        reduced = super().reducer_override(obj)
        if kind is FunctionType and reduced is not NotImplemented:
            return self._reduce_function(obj, reduced)
        return reduced

    def _reduce_numba(self, pickled: Any) -> tuple[Any, ...]:
        """Left alone, Numba uses a pickler of its own, which names the user's modules."""
        states = dict(pickled.states)
        if states.get("can_compile"):
            states["sigs"] = []  # Compile at the first call, when all that it uses has arrived.
        self._compiled.add(id(states.get("py_func")))
        return type(pickled), (pickled.ctor, states)

    def _register_module_of(self, obj: Any) -> None:
        module: Any = sys.modules.get(getattr(obj, "__module__", ""))
        if is_users(module) and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self._registered.append(module)

    def _namespace(self, namespace: dict[str, Any]) -> _Namespace:
        return self._namespaces.setdefault(id(namespace), _Namespace(namespace))

    def _reduce_module(self, module: ModuleType) -> tuple[Any, ...]:
        # The contents are state, not arguments, so that modules may import each other.
        contents = {
            name: value
            for name, value in vars(module).items()
            if name not in _IMPORT_MACHINERY
            and (self._kept_names is None or name in self._kept_names)
        }
        return _same, (self._namespace(vars(module)),), contents

    def _reduce_function(self, function: FunctionType, reduced: tuple[Any, ...]) -> tuple[Any, ...]:
        """cloudpickle's reduction, with shared globals and the modules that the body imports."""
        _, _, state, _, _, set_state = reduced
        code = function.__code__
        self.names_in_code |= names_in(code)
        arguments = (code, origin_of(code), self._namespace(function.__globals__))
        # Numba cannot link a recursive function whose module is not in sys.modules.
        home = "__main__" if id(function) in self._compiled else function.__module__
        state = (set_state, state, home, imported_in_body(function))
        return _new_function, arguments, state, None, None, _fill_function


def _same(module: ModuleType) -> ModuleType:
    return module


def _new_module(header: dict[str, Any]) -> ModuleType:
    module = ModuleType("shipped")
    vars(module).update(header, __builtins__={**vars(builtins), "__import__": Importer()})
    return module


def _new_function(code: CodeType, origin: Origin, module: ModuleType) -> FunctionType:
    cells = tuple(CellType() for _ in code.co_freevars)
    return FunctionType(with_origin(code, origin), vars(module), closure=cells)


def _fill_function(function: Any, state: tuple[Any, ...]) -> None:
    set_state, cloudpickle_state, home, modules = state
    set_state(function, cloudpickle_state)
    function.__module__ = home
    function.__globals__["__builtins__"] = function.__builtins__  # set_state replaced them.
    function.__builtins__["__import__"].modules.update(modules)
