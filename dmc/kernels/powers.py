"""Means of a sample's first four powers, about zero and about its own mean.

The NumPy code here defines the bits, and c/moments.c repeats its additions in the same order.
"""

import sys
from typing import Any, NamedTuple

import numpy as np

from dmc.kernels.loader import Differs, Loop, require_same
from dmc.values import Samples, Values, every, plain

# Between these mean squares, fourth powers neither overflow nor lose digits to underflow.
_SAFE_SQUARES = (1e-120, 1e120)
# While mean²/variance is below this, powers about 0 give the variance to 13 digits or so.
_MOST_CANCELLED = 30
# einsum adds a lone column in runs of 8,192 rows; older versions of NumPy add it in one run.
_RUNS = (8192, sys.maxsize)

Raw = tuple[float, float, float, float]


class Central(NamedTuple):
    """The mean, and the mean powers of the deviations from it, measured in `unit`."""

    mean: Values
    unit: Values
    second: Values
    third: Values
    fourth: Values


def about_zero(samples: Samples) -> Raw | None:
    """The mean powers of an (n,) array, or None if centring them afterwards would cost digits."""
    loops = POWERS.get()
    if loops and _is_plain(samples):
        return loops.about_zero(samples)
    with np.errstate(all="ignore"):
        return _about_zero(samples)


def about_mean(samples: Samples) -> Central:
    """The central powers of an (n,) or (n, k) array. Call it with NumPy's warnings off."""
    loops = POWERS.get()
    return loops.about_mean(samples) if loops and _is_plain(samples) else _about_mean(samples)


def _is_plain(samples: Samples) -> bool:
    kind = samples.dtype
    return kind.char in "dfbBhHiIlLqQ?" and kind.isnative and samples.flags.aligned


def _about_zero(samples: Samples) -> Raw | None:
    values = samples.astype(float, copy=False)
    squares = values * values
    mean, second = _mean(values), _mean(squares)
    return (mean, second, *_higher_powers(values, squares)) if _keeps_digits(mean, second) else None


def _about_mean(samples: Samples) -> Central:
    mean, deviations = _centre(samples)
    unit: Values = 1.0
    squares = deviations * deviations
    second = _mean(squares)
    if not _is_safe(second):
        unit = plain(np.maximum(deviations.max(axis=0), -deviations.min(axis=0)))
        unit = unit + (unit == 0)
        deviations /= unit
        second = _mean(np.multiply(deviations, deviations, out=squares))
    return Central(mean, unit, second, *_higher_powers(deviations, squares))


def _centre(samples: Samples) -> tuple[Values, Samples]:
    # Subtracting a sample first is what makes a constant's deviations exactly 0.
    origin = plain(samples[0].astype(float))
    # NumPy is fast only when the longer axis is the contiguous one.
    tall = samples.ndim == 2 and samples.shape[0] > samples.shape[1]
    deviations = np.subtract(samples, origin, dtype=float, order="F" if tall else "C")
    shift = _mean(deviations)
    deviations -= shift
    return origin + shift, deviations


def _higher_powers(values: Samples, squares: Samples) -> tuple[Values, Values]:
    # A dot product would be quicker, but a threaded BLAS changes its bits with the threads.
    third = _mean(np.multiply(squares, values, out=squares))
    return third, _mean(np.multiply(squares, values, out=squares))


def _mean(columns: Samples) -> Values:
    return plain(np.einsum("i...->...", columns)) / len(columns)


def _is_safe(second: Values) -> bool:
    return every((second > _SAFE_SQUARES[0]) & (second < _SAFE_SQUARES[1]))


def _keeps_digits(mean: float, second: float) -> bool:
    square = mean * mean
    return _is_safe(second) and square < _MOST_CANCELLED * (second - square)


class _Compiled(NamedTuple):
    module: Any
    run: int

    def about_zero(self, samples: Samples) -> Raw | None:
        mean, second, third, fourth = self.module.raw_powers(samples, self.run)
        if not samples.flags.c_contiguous and samples.dtype == float:
            mean = _mean(samples)  # einsum adds strided doubles in another order.
        return (mean, second, third, fourth) if _keeps_digits(mean, second) else None

    def about_mean(self, samples: Samples) -> Central:
        out = np.ones((7, *samples.shape[1:]))
        self.module.central_powers(samples, self.run, out, False)
        if not (safe := _is_safe(out[4])):
            self.module.central_powers(samples, self.run, out, True)
        origin, shift, unit, _, *powers = out.tolist() if samples.ndim == 1 else out
        return Central(origin + shift, 1.0 if safe else unit, *powers)


def _prepare(module: Any) -> _Compiled:
    """Compare a long column, and tall and wide arrays that take each way through the loop."""
    numbers = np.random.Generator(np.random.SFC64(1)).random(2 * 8219) - 0.45
    shapes = (8219, 2), (27, 5), (27, 9), (9, 27)
    tables = [numbers[: n * k].reshape(n, k) for n, k in shapes]
    raw, central = _about_zero(numbers), [np.hstack(_about_mean(table)) for table in tables]
    for run in _RUNS:
        loops = _Compiled(module, run)
        try:
            require_same("einsum", loops.about_zero(numbers), raw)
            for table, expected in zip(tables, central, strict=True):
                require_same("einsum", np.hstack(loops.about_mean(table)), expected)
        except Differs:
            continue
        return loops
    raise Differs("einsum adds in another order")


POWERS = Loop(_prepare)
