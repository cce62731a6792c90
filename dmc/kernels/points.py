"""Shifting Sobol' and lattice points, and turning their integer coordinates into doubles."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dmc.kernels.loader import Loop, require_same

# Points are the centres of 2⁵² equal cells: exact as doubles, and never 0 or 1, which a quantile
# function would send to infinity.
BITS = 52
CELL = 2.0**-BITS


def shift_points(
    lattice: bool,
    head: np.ndarray,
    start: int,
    shifts: np.ndarray,
    out: np.ndarray,
    place: int,
    n: int,
) -> None:
    """Set `out[j, s, place : place + n]` to `head[j, start : start + n]` under `shifts[j, s]`.

    A lattice's shift is added modulo 2⁶⁴, and the sum is folded by the tent map. A Sobol' shift is
    an exclusive or, and carries the exponent of 1.0. `head` and `out` are in C order.
    """
    if loop := POINTS.get():
        loop(lattice, head, start, np.ascontiguousarray(shifts), out, place, n)
    else:
        _stand_in(lattice, head[:, start : start + n], shifts, out[:, :, place : place + n])


def _stand_in(lattice: bool, points: np.ndarray, shifts: np.ndarray, unit: np.ndarray) -> None:
    combine = np.add if lattice else np.bitwise_xor
    combine(points[:, None], shifts[:, :, None], out=unit.view(np.uint64))
    if lattice:
        # Read as signed, u ≥ ½ becomes u − 1, so the fold is an absolute value.
        np.add(unit.view(np.int64) >> 63 - BITS, 0.5, out=unit)
        unit *= CELL
        np.abs(unit, out=unit)
    else:
        unit -= 1 - CELL / 2


def _prepare(module: Any) -> Callable[..., None]:
    words = np.random.SFC64(1).random_raw((2, 40))
    digits = words >> 64 - BITS
    for lattice, head, shifts in (True, words, ~words), (False, digits, digits | 1023 << BITS):
        compiled, expected = np.zeros((2, 2, 40, 40))
        module.shift_points(lattice, head, 1, shifts, compiled, 2, 37)
        _stand_in(lattice, head[:, 1:38], shifts, expected[:, :, 2:39])
        require_same("shifting points", compiled, expected)
    return module.shift_points


POINTS = Loop(_prepare)
