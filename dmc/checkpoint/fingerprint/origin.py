"""A fingerprint reads the user's code, and only names a library's. This tells the two apart."""

import itertools
import sys
from types import FunctionType, ModuleType
from typing import Any

from dmc.sources.scanning import Place, place_of


class Origins:
    """Says which of the functions, classes and modules of one sampler are the user's."""

    def __init__(self) -> None:
        # The first package that we meet holds the sampler, and is the user's even if installed.
        self._home: str | None = None

    def is_users(self, thing: Any) -> bool:
        return self.is_users_module(*_whereabouts(thing))

    def is_users_module(self, module: str, file: str | None) -> bool:
        package = module.partition(".")[0]
        place = place_of(package, file)
        if place is Place.FOUNDATION:
            return False
        self._home = self._home or package
        return place is Place.LOOSE or package == self._home


def is_dmcs(thing: Any) -> bool:
    return _whereabouts(thing)[0].partition(".")[0] == "dmc"


def library_name(thing: Any) -> str:
    """The public name, as private modules move between releases, and a package's version."""
    module, file = _whereabouts(thing)
    package, *inner = module.split(".")
    # dmc's own modules are left out, so that a release may move a class to another file.
    public = [] if package == "dmc" else itertools.takewhile(lambda p: p[:1] != "_", inner)
    names = [package.lstrip("_"), *public]
    if not isinstance(thing, ModuleType):
        names.append(getattr(thing, "__qualname__", None) or thing.__name__)
    version = getattr(sys.modules.get(package), "__version__", None)
    counts = version is not None and place_of(package, file) is Place.INSTALLED
    return ".".join(names) + (f" {version}" if counts else "")


def _whereabouts(thing: Any) -> tuple[str, str | None]:
    if isinstance(thing, FunctionType):  # Its `__module__` may be copied by `functools.wraps`.
        return thing.__globals__.get("__name__") or "__main__", thing.__code__.co_filename
    if isinstance(thing, ModuleType):
        return thing.__name__, vars(thing).get("__file__")
    module = getattr(thing, "__module__", None) or type(thing).__module__
    return module, getattr(sys.modules.get(module), "__file__", None)
