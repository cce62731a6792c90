"""The standard normal quantile. SciPy's `ndtri` is the stand-in."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dmc.kernels.loader import Loop, require_same


def normal_quantile(probabilities: np.ndarray) -> np.ndarray:
    """Replace each of an array's probabilities by its quantile, and return the array."""
    loop = QUANTILE.get()
    if loop and probabilities.dtype == float and probabilities.flags.carray:
        loop(probabilities)
        return probabilities
    return _stand_in(probabilities)


def _stand_in(probabilities: np.ndarray) -> np.ndarray:
    from scipy.special import ndtri

    return ndtri(probabilities, out=probabilities)


def _prepare(module: Any) -> Callable[[np.ndarray], None]:
    tail = np.geomspace(1e-30, 0.2, 1024)
    probabilities = np.concatenate([np.linspace(0, 1, 1024), tail, 1 - tail])
    expected = _stand_in(probabilities.copy())
    module.normal_quantile(probabilities)
    require_same("ndtri", probabilities, expected)
    return module.normal_quantile


QUANTILE = Loop(_prepare)
