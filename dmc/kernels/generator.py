"""A `numpy.random.Generator` whose commonest draws are compiled. NumPy's own is the stand-in."""

import copy
import ctypes
from typing import Any, Self

import numpy as np

from dmc.kernels.loader import Loop, require_same

# For each compiled method, the arguments of its check. The sizes reach every layer of a ziggurat.
_CHECKS = {
    "random": (64,),
    "uniform": (-0.3, 1.7, 64),
    "standard_normal": (8192,),
    "normal": (0.3, 1.7, 64),
    "lognormal": (0.3, 1.7, 1024),
    "standard_exponential": (4096,),
    "exponential": (1.7, 64),
}


class Generator(np.random.Generator):
    """NumPy's generator, with the same numbers and the same state after every call.

    It has NumPy's name so that it prints as NumPy's does, and it pickles as NumPy's, so that a
    process without dmc can load it. c/generator.c adds the methods at first use.
    """

    __slots__ = ()

    def __copy__(self) -> Self:
        return type(self)(self.bit_generator)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return type(self)(copy.deepcopy(self.bit_generator, memo))


def generator(bits: np.random.BitGenerator) -> np.random.Generator:
    """The fastest generator on these bits that this process has."""
    return (DRAWS.get() or np.random.Generator)(bits)


def _prepare(module: Any) -> type[Generator]:
    # NumPy exports its C API for random numbers from this library, as its CFFI example shows.
    library = ctypes.CDLL(np.random._generator.__file__)
    functions = library.random_standard_normal, library.random_standard_exponential
    addresses = [ctypes.cast(function, ctypes.c_void_p).value for function in functions]
    _check_layout()
    module.equip(Generator, *addresses, np.random.SFC64, np.float64, np.ndarray, np.empty)
    ours, theirs = Generator(np.random.SFC64(1)), np.random.Generator(np.random.SFC64(1))
    for name, arguments in _CHECKS.items():
        require_same(name, getattr(ours, name)(*arguments), getattr(theirs, name)(*arguments))
        require_same(name, ours.bit_generator.random_raw(4), theirs.bit_generator.random_raw(4))
    return Generator


def _check_layout() -> None:
    """The loops write to SFC64's four words, so first make sure of where those lie."""
    bits: Any = np.random.SFC64(1)
    words = (ctypes.c_uint64 * 4).from_address(bits.ctypes.state_address)
    require_same("SFC64's state", words, bits.state["state"]["state"])


DRAWS = Loop(_prepare)
