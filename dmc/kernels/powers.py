"""A sample's mean, spread, skewness and kurtosis, from the sums of its first four powers.

The NumPy code here defines the bits, and c/sums.c repeats its additions in the same order.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dmc.kernels.loader import Loop, is_readable, require_same
from dmc.values import Samples, Values, every, plain

# Between these mean squares, fourth powers neither overflow nor lose digits to underflow.
_SAFE_SQUARES = (1e-120, 1e120)
# While mean²/variance is below this, powers about 0 give the variance to 13 digits or so.
_MOST_CANCELLED = 30
_RUN = 8192  # einsum adds a lone column in runs of this many rows.

Standard = tuple[Values, Values, Values, Values]  # the mean, spread, skewness and kurtosis


def standard_moments(samples: Samples) -> Standard:
    """Reduce an (n,) or (n, k) array. A non-finite sample leaves a non-finite mean."""
    loops = POWERS.get()
    if loops and is_readable(samples):
        return loops.standard_moments(samples)
    with np.errstate(all="ignore"):
        return (samples.ndim == 1 and _about_zero(samples)) or _about_mean(samples)


def standardise(
    mean: Values, unit: Values, second: Values, third: Values, fourth: Values
) -> Standard:
    """The last three are the mean powers of the deviations from the mean, in that unit."""
    root = math.sqrt(second) if isinstance(second, float) else np.sqrt(second)
    constant = second == 0
    skewness = third / (second * root + constant)
    return mean, unit * root, skewness, fourth / (second * second + constant)


def _about_zero(samples: Samples) -> Standard | None:
    """The quick way, with no pass to centre the samples. None if that would cost digits."""
    values = samples.astype(float, copy=False)
    squares = values * values
    mean, second = _mean(values), _mean(squares)
    if not _keeps_digits(mean, second):
        return None
    return _centred(mean, second, *_higher_powers(values, squares))


def _centred(mean: float, second: float, third: float, fourth: float) -> Standard:
    square = mean * mean
    fourth += square * (6 * second - 3 * square) - 4 * mean * third
    third += mean * (2 * square - 3 * second)
    return standardise(mean, 1.0, second - square, third, fourth)


def _about_mean(samples: Samples) -> Standard:
    mean, deviations = _centre(samples)
    unit: Values = 1.0
    squares = deviations * deviations
    second = _mean(squares)
    if not _is_safe(second):
        unit = plain(np.maximum(deviations.max(axis=0), -deviations.min(axis=0)))
        unit = unit + (unit == 0)
        deviations /= unit
        second = _mean(np.multiply(deviations, deviations, out=squares))
    return standardise(mean, unit, second, *_higher_powers(deviations, squares))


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


@dataclass
class _Compiled:
    module: Any
    # Whether the last column lay too far from 0 for the quick way, as the next then probably does.
    # This guess decides which way is tried first, and never the result.
    expects_far: bool = False

    def standard_moments(self, samples: Samples) -> Standard:
        if samples.ndim > 1:
            return self.about_mean(samples)
        if self.expects_far and _is_surely_far(*(moments := self.about_mean(samples))):
            return moments
        moments = self.about_zero(samples) or self.about_mean(samples)
        self.expects_far = _is_surely_far(*moments)
        return moments

    def about_zero(self, samples: Samples) -> Standard | None:
        mean, second, third, fourth = self.module.raw_powers(samples, _RUN)
        if not samples.flags.c_contiguous and samples.dtype == float:
            mean = _mean(samples)  # einsum adds strided doubles in another order.
        return _centred(mean, second, third, fourth) if _keeps_digits(mean, second) else None

    def about_mean(self, samples: Samples) -> Standard:
        out = np.empty((7, *samples.shape[1:]))
        self.module.central_moments(samples, _RUN, _SAFE_SQUARES, out)
        if samples.ndim == 1:
            return tuple(out.tolist()[:4])
        # The mean outlives the rest, and a view would keep all seven rows in memory.
        return out[0].copy(), out[1], out[2], out[3]


def _is_surely_far(mean: float, spread: float, *_: float) -> bool:
    """Whether `_keeps_digits` would fail by so wide a margin that no rounding could change that."""
    return abs(mean) >= spread * math.sqrt(2 * _MOST_CANCELLED)


def _prepare(module: Any) -> _Compiled:
    """Compare a long column, and tall and wide arrays that take each way through the loop."""
    numbers = np.random.Generator(np.random.SFC64(1)).random(2 * 8219) - 0.45
    shapes = (8219, 2), (27, 5), (27, 9), (9, 27)
    loops = _Compiled(module)
    require_same("einsum", loops.about_zero(numbers), _about_zero(numbers))
    for table in (numbers[: n * k].reshape(n, k) for n, k in shapes):
        require_same("einsum", loops.about_mean(table), _about_mean(table))
    return loops


POWERS = Loop(_prepare)
