"""Let the user's files import those beside them, without hiding a module from anyone else.

`python FILE` puts the file's folder first on the path, where a random.py or a dask.py replaces the
real one for every library, and for the workers. Here the folder goes last, and a finder gives the
user's own imports the files that they would get from Python.
"""

import importlib.abc
import importlib.util
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from dmc.cluster.shipping.user_modules import is_users


def make_importable(folder: Path) -> None:
    if sys.path and Path(sys.path[0]).resolve() == folder:  # `python -m dmc` puts it there.
        del sys.path[0]
    sys.path.append(str(folder))
    sys.meta_path[:] = [finder for finder in sys.meta_path if not isinstance(finder, _Beside)]
    sys.meta_path.insert(sys.meta_path.index(PathFinder), _Beside(str(folder)))


def module_name(path: Path) -> str:
    """Return the name under which a file can be loaded without replacing another module."""
    taken = path.stem in sys.modules or _hides_another(path.stem, str(path))
    return (_alias(path.stem) if taken else path.stem).replace(".", "_")


def _alias(name: str) -> str:
    return f"_dmc_target_{name}"


def _hides_another(name: str, file: str) -> bool:
    if name in sys.stdlib_module_names:
        return True
    other = PathFinder.find_spec(name)
    return bool(other and other.origin and Path(other.origin).resolve() != Path(file).resolve())


class _Beside(importlib.abc.MetaPathFinder):
    def __init__(self, folder: str) -> None:
        self._folder = folder

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if path is not None or self._folder not in sys.path:
            return None
        own = PathFinder.find_spec(name, [self._folder])
        if own is None or own.origin is None or not _hides_another(name, own.origin):
            return None  # The path itself leads to the right module.
        is_package = own.submodule_search_locations is not None
        if is_package and name not in sys.stdlib_module_names:
            return own  # It is the user's checkout of a package that is also installed.
        importer = _importer()
        if not is_users(importer) or getattr(importer, "__file__", None) == own.origin:
            return None
        if is_package or not own.origin.endswith(".py"):
            return own
        if _alias(name) in sys.modules:
            return ModuleSpec(_alias(name), _Loaded(), origin=own.origin)
        return importlib.util.spec_from_file_location(_alias(name), own.origin)


class _Loaded(importlib.abc.Loader):
    """Gives a module that is already loaded under its alias, so that its file runs only once."""

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return sys.modules[spec.name]

    def exec_module(self, module: ModuleType) -> None:
        pass


def _importer() -> ModuleType | None:
    """Return the module whose code asked for the import that is under way."""
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        name = frame.f_globals.get("__name__", "")
        if name != __name__ and name.partition(".")[0] != "importlib":
            return sys.modules.get(name)
        frame = frame.f_back
    return None
