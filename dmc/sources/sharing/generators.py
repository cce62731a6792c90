"""The global generators of `random` and NumPy, made to say when they are about to be seeded.

Replacing the function `seed` would miss every `from random import seed` that has run already. So
the generators themselves become subclasses, which give the same numbers at the same speed.
"""

import _random
import ctypes
import importlib.util
import random
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from types import MethodType
from typing import Any

import numpy as np

from dmc.sources.sharing import turns

_DASKS_MODULES = ("distributed", "dask.sizeof", "tornado")


@dataclass(frozen=True, eq=False)
class GlobalGenerator:
    get_state: Callable[[], Any]
    set_state: Callable[[Any], None]
    # The state in a form that is quick to get and compare, without any normal number in store.
    get_place: Callable[[], Any]


_mtrand: Any = np.random.mtrand


def _set_numpys_state(state: Any) -> None:
    """NumPy reads the 624 words one at a time, which is several times quicker from a list."""
    words = {name: np.asarray(part).tolist() for name, part in state["state"].items()}
    _mtrand.set_state({**state, "state": words})


def _numpys_place() -> Any:
    """The twister's 624 words and its position are read in place, 50 times quicker than `state`."""
    bits = _mtrand.get_bit_generator()
    if isinstance(bits, np.random.MT19937):
        return ctypes.string_at(bits.ctypes.state_address, 4 * 625)
    return repr(bits.state)


def _pythons_place() -> Any:
    """In CPython an id is an address, and after the header comes nothing but the twister."""
    if sys.implementation.name != "cpython":
        return random.getstate()[1]
    header = object.__basicsize__
    return ctypes.string_at(id(_pythons_instance) + header, _random.Random.__basicsize__ - header)


PYTHONS = GlobalGenerator(random.getstate, random.setstate, _pythons_place)
NUMPYS = GlobalGenerator(partial(_mtrand.get_state, legacy=False), _set_numpys_state, _numpys_place)
_pythons_instance: Any = random.seed.__self__  # type: ignore[attr-defined]


def watch(before_seeding: Callable[[GlobalGenerator], None]) -> None:
    """From now on, call `before_seeding` in whichever thread is about to set a global state."""
    with turns.lock():
        if type(_pythons_instance) is random.Random:
            _pythons_instance.__class__ = _watched_random(partial(before_seeding, PYTHONS))
        if type(_mtrand.get_bit_generator()) is np.random.MT19937:
            state = NUMPYS.get_state()
            _mtrand.set_bit_generator(_watched_twister(partial(before_seeding, NUMPYS))())
            NUMPYS.set_state(state)


def _watched_random(announce: Callable[[], None]) -> type:
    class Announcing(_random.Random):
        """It comes after `random.Random`, whose methods reach it through `super()`."""

        def seed(self, value: Any = None) -> None:
            announce()
            super().seed(value)

        def setstate(self, state: Any) -> None:
            announce()
            super().setstate(state)

    class Random(random.Random, Announcing):  # type: ignore[misc]
        def __reduce__(self) -> Any:
            return random.Random, (), self.getstate()

    return Random


def _watched_twister(announce: Callable[[], None]) -> type:
    plain: Any = np.random.MT19937

    class MT19937(plain):
        """It has the name of its base, since NumPy writes the name into every state."""

        lock = turns.lock()

        def _legacy_seeding(self, seed: Any) -> None:
            self._announce()
            super()._legacy_seeding(seed)

        @property
        def state(self) -> Any:
            return super().state

        @state.setter
        def state(self, state: Any) -> None:
            self._announce()
            plain.state.__set__(self, state)

        def _announce(self) -> None:
            if self is _mtrand.get_bit_generator():  # and not one that was spawned from it
                announce()

        def __reduce__(self) -> Any:
            return plain, (), self.__getstate__()

    return MT19937


def keep_dask_away() -> None:
    """Give Dask a `random` of its own, as its threads draw from it while they send messages."""
    for name, module in list(sys.modules.items()):
        if not name.startswith(_DASKS_MODULES):
            continue
        for key, value in list(getattr(module, "__dict__", {}).items()):
            if value is random:
                setattr(module, key, _another_random())
            elif isinstance(value, MethodType) and value.__self__ is _pythons_instance:
                setattr(module, key, getattr(_another_random(), value.__name__))


@cache
def _another_random() -> Any:
    spec: Any = random.__spec__
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def reduce_global_generator(thing: Any) -> tuple[Any, ...] | None:
    """What `__reduce__` should give for a global generator to become that of the other process.

    `from random import gauss` and SciPy's laws hold one, and a copy would be deaf to `seed`.
    """
    if thing is _pythons_instance:
        return _pythons_generator, ()
    return (_numpys_generator, ()) if thing is _numpys_generator() else None


def _pythons_generator() -> Any:
    return _pythons_instance


def _numpys_generator() -> Any:
    return _mtrand._rand
