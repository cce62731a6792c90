"""Tell the user's own modules, which workers cannot import, from installed ones."""

import dis
import functools
import importlib.util
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

# The arguments of an import statement: module, names after `import`, leading dots.
Import = tuple[str, tuple[str, ...], int]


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
    if not location or package == "dmc":
        return False
    path = Path(location).resolve()
    if path.suffix != ".py" and not path.is_dir():
        return False  # Compiled code cannot travel in a pickle.
    if {"site-packages", "dist-packages"} & set(path.parts):
        return False
    if path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve()):
        return False
    # `pip install --target` uses any folder, and leaves its record beside the package.
    roots = (folder.parent for folder in (path, *path.parents) if folder.name == package)
    return not any(any(root.glob(f"{package}-*.dist-info")) for root in roots)


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """The code, and that of the functions, classes and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def imported_in_body(function: Any) -> dict[Import, ModuleType]:
    """The user's modules that import statements inside the function would give, imported now."""
    namespace = function.__globals__
    importer = function.__builtins__.get("__import__", __import__)  # a namedtuple's has none
    # A function that was itself shipped here has its modules with it.
    found = dict(importer.modules) if isinstance(importer, Importer) else {}
    for statement in _import_statements(function.__code__):
        name, names, level = statement
        package = (namespace.get("__package__") or "") if level else name
        if statement in found or not _is_users_package(package.partition(".")[0]):
            continue
        try:
            found[statement] = importer(name, namespace, None, names, level)
        except ImportError:
            continue  # The function may expect this; if not, it fails with its own traceback.
    return found


@functools.lru_cache(maxsize=4096)
def _import_statements(code: CodeType) -> tuple[Import, ...]:
    statements = []
    for part in nested_code(code):
        steps = [step for step in dis.get_instructions(part) if step.opname != "EXTENDED_ARG"]
        for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                statements.append((step.argval, names.argval or (), level.argval))
    return tuple(statements)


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
        shipped = self.modules.get((name, tuple(fromlist or ()), level))
        return shipped or __import__(name, globals, locals, fromlist, level)
