"""Whose code is this? The user's is read; a library's is only named."""

import functools
import itertools
import sys
import sysconfig
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()
# An upgrade of one of these keeps the law of a sampler, so it does not void a checkpoint.
_FOUNDATIONS = {"dmc", "numba", "numpy", "pandas", "scipy", "xarray"}


class Origins:
    """Sorts functions, classes and modules while one sampler is walked."""

    def __init__(self) -> None:
        # The first package that we meet holds the sampler, and is the user's even if installed.
        self._home: str | None = None

    def is_users(self, thing: Any) -> bool:
        module, file = _whereabouts(thing)
        return self.is_users_module(module, file)

    def is_users_module(self, module: str, file: str | None) -> bool:
        package = module.partition(".")[0]
        place = _place(package, file)
        if place == "foundation":
            return False
        self._home = self._home or package
        return place == "loose" or package == self._home


def is_dmcs(thing: Any) -> bool:
    return _whereabouts(thing)[0].partition(".")[0] == "dmc"


def library_name(thing: Any) -> str:
    """A name without private modules, which move between releases; with a version if it counts."""
    module, file = _whereabouts(thing)
    package, *inner = module.split(".")
    # Where dmc keeps a thing is its own business.
    public = [] if package == "dmc" else itertools.takewhile(lambda p: p[:1] != "_", inner)
    names = [package.lstrip("_"), *public]
    if not isinstance(thing, ModuleType):
        names.append(getattr(thing, "__qualname__", None) or thing.__name__)
    version = getattr(sys.modules.get(package), "__version__", None)
    counts = version is not None and _place(package, file) == "installed"
    return ".".join(names) + (f" {version}" if counts else "")


def _whereabouts(thing: Any) -> tuple[str, str | None]:
    if isinstance(thing, FunctionType):  # `functools.wraps` falsifies `__module__`
        return thing.__globals__.get("__name__") or "__main__", thing.__code__.co_filename
    if isinstance(thing, ModuleType):
        return thing.__name__, vars(thing).get("__file__")
    module = getattr(thing, "__module__", None) or type(thing).__module__
    return module, getattr(sys.modules.get(module), "__file__", None)


@functools.lru_cache(maxsize=1024)
def _place(package: str, file: str | None) -> str:
    if package == "__main__":
        return "loose"
    if package in _FOUNDATIONS:
        return "foundation"
    if file is None or file.startswith("<") or file in ("built-in", "frozen"):
        return "foundation" if package in sys.stdlib_module_names else "loose"
    path = Path(file).resolve()
    if {"site-packages", "dist-packages"} & set(path.parts):
        return "installed"
    return "foundation" if path.is_relative_to(_STANDARD_LIBRARY) else "loose"
