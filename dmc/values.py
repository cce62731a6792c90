"""Arithmetic that serves one output and several alike."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# A float for one output, an array of k floats for k outputs. One output stays with Python
# floats because they are many times faster than NumPy's scalars.
Values = Any
Samples = NDArray[Any]


def plain(values: Any) -> Values:
    """A Python float for one output, the array itself for several."""
    return values if getattr(values, "ndim", 0) else float(values)


def larger(a: Values, b: Values) -> Values:
    return max(a, b) if type(a) is type(b) is float else plain(np.maximum(a, b))


def smaller(a: Values, b: Values) -> Values:
    return min(a, b) if type(a) is type(b) is float else plain(np.minimum(a, b))


def every(flags: Values) -> bool:
    return bool(flags.all() if isinstance(flags, np.ndarray) else flags)


def some(flags: Values) -> bool:
    return bool(flags.any() if isinstance(flags, np.ndarray) else flags)
