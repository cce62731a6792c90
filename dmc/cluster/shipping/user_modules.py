"""Tell the user's own modules, which workers cannot import, from installed ones."""

import functools
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from dmc.sources.scanning import Import, Place, imports_in, place_of


def is_users(module: object) -> bool:
    """Whether this is Python source from outside dmc, the standard library and site-packages."""
    if not isinstance(module, ModuleType):
        return False
    namespace = vars(module)
    location = namespace.get("__file__") or next(iter(namespace.get("__path__") or ()), None)
    return _is_users_location(namespace.get("__name__", ""), location)


@functools.cache
def _is_users_location(name: str, location: str | None) -> bool:
    package = name.partition(".")[0]
    if not location or place_of(package, location) is not Place.LOOSE:
        return False
    path = Path(location).resolve()
    if path.suffix != ".py" and not path.is_dir():
        return False  # Compiled code cannot travel in a pickle.
    # `pip install --target` uses any folder, and leaves its record beside the package.
    roots = (folder.parent for folder in (path, *path.parents) if folder.name == package)
    return not any(any(root.glob(f"{package}-*.dist-info")) for root in roots)


def imported_in_body(function: Any) -> dict[Import, ModuleType]:
    """The user's modules that import statements inside the function would give, imported now."""
    namespace = function.__globals__
    # The methods of a named tuple are made without builtins.
    importer = function.__builtins__.get("__import__", __import__)
    # A function that was itself shipped here has its modules with it.
    found = dict(importer.modules) if isinstance(importer, Importer) else {}
    for statement in imports_in(function.__code__):
        name, names, level = statement
        package = (namespace.get("__package__") or "") if level else name
        if statement in found or not _is_users_package(package.partition(".")[0]):
            continue
        try:
            found[statement] = importer(name, namespace, None, names, level)
        except ImportError:
            continue  # The function may expect this; if not, it fails with its own traceback.
    return found


def _is_users_package(name: str) -> bool:
    if name in sys.modules:
        return is_users(sys.modules[name])
    spec = importlib.util.find_spec(name) if name else None
    if spec is None:
        return False
    folders = spec.submodule_search_locations or ()
    return _is_users_location(name, spec.origin if spec.has_location else next(iter(folders), None))


class Importer:
    """The `__import__` of shipped functions: their own modules first, then the worker's.

    Nothing enters `sys.modules`, so runs that share a worker may each have their own `model.py`.
    """

    def __init__(self) -> None:
        self.modules: dict[Import, ModuleType] = {}

    def __call__(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        shipped = self.modules.get(Import(name, tuple(fromlist or ()), level))
        return shipped or __import__(name, globals, locals, fromlist, level)
