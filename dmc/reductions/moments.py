"""A sample reduced to its count and first four moments, and how two such reductions merge."""

import math
from typing import NamedTuple

import numpy as np

from dmc.values import Samples, Values, every, plain

# Between these sums of squares, fourth powers neither overflow nor lose digits to underflow.
_SAFE_SQUARES = (1e-120, 1e120)
# While mean²/variance is below this, powers about 0 give the variance to 13 digits or so.
_MOST_CANCELLED = 30


class Moments(NamedTuple):
    """Count, mean and *standardised* central moments, so that no scale overflows them.

    `spread` is the root mean square deviation (divisor n). A constant has a spread of exactly 0,
    and then a skewness and kurtosis of 0.
    """

    n: int
    mean: Values
    spread: Values
    skewness: Values
    kurtosis: Values

    @property
    def shape(self) -> tuple[int, ...]:
        return getattr(self.mean, "shape", ())

    @property
    def std(self) -> Values:
        """The standard deviation with divisor n − 1; 0 for a single sample."""
        return self.spread * math.sqrt(self.n / max(self.n - 1, 1))

    def merge(self, other: "Moments") -> "Moments":
        """The moments of both samples together, in a unit that keeps every power near 1."""
        if not self.n or not other.n:
            return self if self.n else other
        n = self.n + other.n
        left, right = self.n / n, other.n / n
        gap = other.mean - self.mean
        unit = self.spread + other.spread + abs(gap)
        unit = unit + (unit == 0)
        a2, a3, a4 = self._about(-right * gap / unit, unit)
        b2, b3, b4 = other._about(left * gap / unit, unit)
        powers = left * a2 + right * b2, left * a3 + right * b3, left * a4 + right * b4
        return _standardise(n, self.mean + right * gap, unit, *powers)

    def _about(self, offset: Values, unit: Values) -> tuple[Values, Values, Values]:
        """Mean second to fourth powers about a point `offset` units below the mean."""
        spread = self.spread / unit
        second, square = spread * spread, offset * offset
        third = self.skewness * second * spread
        fourth = self.kurtosis * second * second
        return (
            second + square,
            third + offset * (3 * second + square),
            fourth + 4 * offset * third + square * (6 * second + square),
        )


EMPTY = Moments(0, math.nan, 0.0, 0.0, 0.0)


def moments_of(samples: Samples) -> Moments:
    """Reduce an (n,) or (n, k) array. A non-finite sample leaves a non-finite mean."""
    if samples.dtype == bool and samples.ndim == 1:
        return _of_events(int(np.count_nonzero(samples)), len(samples))
    with np.errstate(all="ignore"):
        return (samples.ndim == 1 and _about_zero(samples)) or _about_mean(samples)


def _about_zero(samples: Samples) -> Moments | None:
    """The quick way, with no pass to centre the samples. None if that would cost digits."""
    values = samples.astype(float, copy=False)
    powers = values * values
    mean, second = _mean(values), _mean(powers)
    square = mean * mean
    if not (_is_safe(second) and square < _MOST_CANCELLED * (second - square)):
        return None
    third, fourth = _higher_powers(values, powers)
    fourth += square * (6 * second - 3 * square) - 4 * mean * third
    third += mean * (2 * square - 3 * second)
    return _standardise(len(values), mean, 1.0, second - square, third, fourth)


def _about_mean(samples: Samples) -> Moments:
    mean, deviations = _centre(samples)
    unit: Values = 1.0
    powers = deviations * deviations
    second = _mean(powers)
    if not _is_safe(second):
        unit = plain(np.maximum(deviations.max(axis=0), -deviations.min(axis=0)))
        unit = unit + (unit == 0)
        deviations /= unit
        second = _mean(np.multiply(deviations, deviations, out=powers))
    return _standardise(len(samples), mean, unit, second, *_higher_powers(deviations, powers))


def _higher_powers(values: Samples, squares: Samples) -> tuple[Values, Values]:
    # No dot products: a threaded BLAS changes the bits with its number of threads.
    third = _mean(np.multiply(squares, values, out=squares))
    return third, _mean(np.multiply(squares, values, out=squares))


def _is_safe(second: Values) -> bool:
    return every((second > _SAFE_SQUARES[0]) & (second < _SAFE_SQUARES[1]))


def _centre(samples: Samples) -> tuple[Values, Samples]:
    # Subtracting a sample first is what makes a constant's deviations exactly 0.
    origin = plain(samples[0].astype(float))
    # NumPy is fast only when the longer axis is the contiguous one.
    tall = samples.ndim == 2 and samples.shape[0] > samples.shape[1]
    deviations = np.subtract(samples, origin, dtype=float, order="F" if tall else "C")
    shift = _mean(deviations)
    deviations -= shift
    return origin + shift, deviations


def _mean(columns: Samples) -> Values:
    return plain(np.einsum("i...->...", columns)) / len(columns)  # faster than sum


def _of_events(hits: int, n: int) -> Moments:
    p, q = hits / n, (n - hits) / n
    return _standardise(n, p, 1.0, p * q, p * q * (q - p), p * q * (1 - 3 * p * q))


def _standardise(
    n: int, mean: Values, unit: Values, second: Values, third: Values, fourth: Values
) -> Moments:
    root = math.sqrt(second) if isinstance(second, float) else np.sqrt(second)
    constant = second == 0
    skewness = third / (second * root + constant)
    return Moments(n, mean, unit * root, skewness, fourth / (second * second + constant))
